"""Works out where the marks of each figure go. The templates draw them as SVG."""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from mubci.decoder import Decision
from mubci.models.figures import ControlFigures
from mubci_hil.delay import Step
from mubci_studio.electrodes import place_of
from mubci_studio.reports.evidence import BANDS, MIN_FOR_LOCAL_REFERENCE, Patterns, Trials

_MOST_SPECTRA, _MOST_POINTS = 8, 600
_UNPLACED_IN_A_ROW = 6
_MOST_TICKS = 6


def delay_bars(steps: Sequence[Step]) -> dict[str, Any]:
    """Each step's bar begins where the last ended. Both its start and its width are shares of the total."""
    lengths_ms = np.array([step.ms or 0.0 for step in steps])
    shares = lengths_ms / lengths_ms.sum()
    return {
        "total_s": lengths_ms.sum() / 1e3 if steps[0].ms is not None else None,
        "whole": all(step.ms is not None for step in steps),
        "bars": list(zip(steps, (np.cumsum(shares) - shares).tolist(), shares.tolist(), strict=True)),
    }


def control_curve(control: ControlFigures | None) -> dict[str, Any] | None:
    """The shares of cues against measured false activations, in a plot that is 100 wide and 100 high.

    Each line has a point for every stored threshold, and then the one in force. None if there is no curve.
    """
    if not (control and control.curve and control.cues and control.rest_minutes):
        return None
    points, keys = [*control.curve, control], {"detected": "detection_rate"}
    if control.can_be_wrong:
        keys["wrong"] = "wrong_command_rate"
    rates = [point.false_activations_per_minute or 0.0 for point in points]
    step = next(
        digit * 10**power
        for power in count()
        for digit in (0.5, 1, 2)
        if digit * 10**power * _MOST_TICKS >= max(rates)
    )
    steps = max(2, math.ceil(max(rates) / step))
    return {
        "x_ticks": [(100 * tick / steps, tick * step) for tick in range(steps + 1)],
        "lines": {
            name: [
                (100 * rate / (steps * step), 100 * (1 - getattr(point, key)))
                for rate, point in zip(rates, points, strict=True)
            ]
            for name, key in keys.items()
        },
    }


def spectra(trials: Trials) -> dict[str, Any]:
    """For the channels where the classes differ most, on one scale. A plot is 100 wide and 100 high."""
    by_class = trials.spectra_by_class()
    curves = np.array(list(by_class.values()))
    differences = np.sort(np.ptp(curves, axis=0), axis=1)[:, -5:].mean(axis=1)
    rows = np.sort(np.argsort(-differences)[:_MOST_SPECTRA])
    low, high = 10 * np.floor(curves[:, rows].min() / 10), 5 * np.ceil(curves[:, rows].max() / 5 + 0.01)
    xs, ys = 100 * trials.hz / trials.hz[-1], 100 * (high - curves) / (high - low)
    levels = np.arange(low, high + 1, 10 if high - low <= 60 else 20)
    return {
        "classes": [(trials.layout.answers.index(label), label) for label in by_class],
        "of": len(trials.layout.channels),
        "local": len(trials.layout.channels) >= MIN_FOR_LOCAL_REFERENCE,
        "x_ticks": [(100 * hz / trials.hz[-1], hz) for hz in (10, 20, 30, 40)],
        "y_ticks": [(100 * (high - level) / (high - low), int(level)) for level in levels],
        "plots": [
            (
                trials.layout.channels[row],
                [
                    " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, curve, strict=True))
                    for curve in ys[:, row]
                ],
            )
            for row in rows
        ],
    }


def scalp_maps(patterns: Patterns) -> dict[str, Any]:
    """A disc for each electrode, on a head of radius 100. Those with no known place go in rows under it."""
    spots, unplaced = [], 0
    for channel in patterns.channels:
        if place := place_of(channel):
            spots.append((100 * place[0], -100 * place[1]))
        else:
            row, column = divmod(unplaced, _UNPLACED_IN_A_ROW)
            spots.append((38.0 * column - 95, 124.0 + 36 * row))
            unplaced += 1
    apart = np.linalg.norm(np.array(spots)[:, None] - np.array(spots), axis=2)
    largest = float(np.clip(0.58 * apart[apart > 1].min(initial=100), 5, 17))
    rows = [
        [
            [
                {"name": name, "x": x, "y": y, "r": r, "radius": max(1.5, largest * abs(r) ** 0.5)}
                for name, (x, y), r in zip(patterns.channels, spots, of_band.tolist(), strict=True)
            ]
            for of_band in of_output
        ]
        for of_output in patterns.correlations
    ]
    return {
        "bands": BANDS,
        "rows": list(zip(patterns.outputs, rows, strict=True)),
        "threshold": patterns.threshold,
        "reading": patterns.reading(),
        "local": len(spots) >= MIN_FOR_LOCAL_REFERENCE,
        "named": largest > 9 and len(spots) <= 32,
        "unplaced": unplaced,
        "height": 234 + 36 * -(-unplaced // _UNPLACED_IN_A_ROW),
    }


def agreement(in_float: Sequence[Decision], in_int8: Sequence[Decision]) -> dict[str, Any] | None:
    """Compares the same decisions in both arithmetics, and plots the first class's probability."""
    if not in_float:
        return None
    pairs = list(zip(in_float, in_int8, strict=True))
    probabilities = np.array([[a.probabilities, b.probabilities] for a, b in pairs])
    gaps = np.abs(probabilities[:, 0] - probabilities[:, 1]).max(axis=1)
    return {
        "decisions": len(pairs),
        "same_best": np.mean([a.choice == b.choice for a, b in pairs]),
        "same_label": np.mean([a.label == b.label for a, b in pairs]),
        "median_gap": np.median(gaps),
        "largest_gap": gaps.max(),
        "points": probabilities[:: 1 + len(pairs) // _MOST_POINTS, :, 0].tolist(),
    }
