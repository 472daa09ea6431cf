"""What short gaps do to control under mains hum, for each way to fill them, on real recordings.

The hum and the losses are simulated. `--weights` prints the table of firmware/app/mubci_bridge.c.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

import mubci
from mubci.arrays import Floats, Indices
from mubci.decoder import Layout
from mubci.evaluation.control import Control, Played, play
from mubci.link.protocol import ADS1299_RATE_HZ
from mubci.recordings.counts import FULL_SCALE, UV_PER_COUNT, to_counts
from mubci.recordings.gaps import bridge, longest_bridge
from mubci.recordings.streams import prepare
from mubci.text import table
from tasks import Split, tasks

HISTORY, WEIGHT_BITS, MAINS_HZ = 12, 13, (50, 60)
_LOST, _HARMONICS = 0.01, 0.03
_HUMS = ((0, 50.0), (20, 59.9), (100, 50.1), (100, 59.9), (1000, 50.1), (1000, 59.9))
_BURSTS = (1, 5)


def bridge_weights(mains_hz: int) -> Indices:
    """A row for each number of missing samples: the least-squares weights that give the first of them.

    They apply to the history but for its last sample, and to the sample after the gap, all less that last
    one. The signal is taken to be EEG under 3 mV of hum, which has harmonics and is a little off frequency.
    A little hum at the other frequency is allowed for, since faint hum can be mistaken for that.
    """
    hz = np.arange(0.01, ADS1299_RATE_HZ / 2, 0.01)

    def peak(centre_hz: float, width_hz: float) -> Floats:
        return np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2)

    density = 60 / (hz**1.5 + 0.05) + 3 * peak(10.5, 2) + 0.02
    lines = [(number, mains_hz, 3000 * share) for number, share in enumerate((1, _HARMONICS, _HARMONICS), 1)]
    for number, base_hz, amplitude_uv in [*lines, (1, sum(MAINS_HZ) - mains_hz, 60)]:
        alias_hz, width_hz = min(number * base_hz, ADS1299_RATE_HZ - number * base_hz), 0.3 * number
        density += amplitude_uv**2 / 2 * peak(alias_hz, width_hz) / (width_hz * np.sqrt(2 * np.pi))
    longest = longest_bridge(ADS1299_RATE_HZ)
    by_lag = np.cos(2 * np.pi * np.outer(np.arange(HISTORY + longest + 2), hz) / ADS1299_RATE_HZ) @ density
    rows = []
    for missing in range(1, longest + 1):
        # Counted from the history's last sample. The one that is wanted comes last.
        times = np.array([*range(1 - HISTORY, 0), missing + 1, 1])
        to_last = by_lag[np.abs(times)]
        covariance = by_lag[np.abs(times[:, None] - times)] - to_last[:, None] - to_last + by_lag[0]
        rows.append(np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1]))
    return np.asarray(np.rint(np.array(rows) * 2**WEIGHT_BITS), np.int64)


def bridged_on_a_board(samples_uv: Floats, starts: Indices, burst: int) -> Floats:
    """As mubci_bridge.c, count for count."""
    counts = to_counts(samples_uv).astype(np.int64)
    weights = np.array([bridge_weights(hz) for hz in MAINS_HZ])
    for start, done in product(starts.tolist(), range(burst)):
        history = counts[:, start + done - HISTORY : start + done]
        steps = np.diff(history)
        outer, middle = 8 * (steps[:, 2:] + steps[:, :-2]), steps[:, 1:-1]
        at_60_hz = 11 * np.abs(outer - middle).sum() < 15 * np.abs(outer - 5 * middle).sum()
        known = np.column_stack([history[:, :-1], counts[:, start + burst]]) - history[:, -1:]
        change = (known * weights[int(at_60_hz), burst - done - 1]).sum(axis=1) >> WEIGHT_BITS
        counts[:, start + done] = np.clip(history[:, -1] + change, -FULL_SCALE - 1, FULL_SCALE)
    return counts.astype(np.float64) * UV_PER_COUNT


def with_hum(samples_uv: Floats, amplitude_uv: float, hz: float, chance: np.random.Generator) -> Floats:
    """Each channel has its own phases, and half to one and a half times the amplitude."""
    channels, angles = len(samples_uv), 2 * np.pi * hz * np.arange(samples_uv.shape[1]) / ADS1299_RATE_HZ
    hum = sum(
        share * np.sin(number * angles + chance.uniform(0, 2 * np.pi, (channels, 1)))
        for number, share in enumerate((1, _HARMONICS, _HARMONICS), 1)
    )
    return samples_uv + amplitude_uv * chance.uniform(0.5, 1.5, (channels, 1)) * hum


def _filled(samples_uv: Floats, starts: Indices, burst: int) -> Iterator[tuple[str, Floats, Indices]]:
    """Each way's signal, and which of the original samples it has."""
    every, lost = np.arange(samples_uv.shape[1]), np.add.outer(starts, np.arange(burst)).ravel()
    kept = np.delete(every, lost)
    yield "no loss", samples_uv, every
    yield (
        "the host's bridge",
        bridge(np.where(np.isin(every, lost), np.nan, samples_uv), ADS1299_RATE_HZ),
        every,
    )
    yield "a board's bridge", bridged_on_a_board(samples_uv, starts, burst), every
    yield "a straight line", np.array([np.interp(every, kept, row[kept]) for row in samples_uv]), every
    yield "a splice", samples_uv[:, kept], kept


def _run(split: Split, recipe: str) -> tuple[list[tuple[tuple[str, int], str, Played]], Layout]:
    logging.disable()
    model = mubci.train(split.train, split.settings(recipe=recipe), validate=False)
    streams, played = prepare(list(map(mubci.read, split.test)), model.layout, model.task), []
    chance = np.random.default_rng(split.subject)
    for stream, (amplitude_uv, hz), burst in product(streams, _HUMS, _BURSTS):
        length = stream.samples_uv.shape[1]
        places = np.arange(ADS1299_RATE_HZ, length - burst - 1, burst + 1)
        starts = np.sort(chance.choice(places, round(_LOST * length / burst), replace=False))
        hum = f"{amplitude_uv:,} µV at {hz} Hz" if amplitude_uv else "none"
        for way, samples_uv, kept in _filled(
            with_hum(stream.samples_uv, amplitude_uv, hz, chance), starts, burst
        ):
            (run,) = play(mubci.Twin(model), [replace(stream, samples_uv=samples_uv)])
            played.append(((hum, burst), way, Played(stream, kept[run.ends - 1] + 1, run.decisions)))
    return played, model.layout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="on the development splits")
    parser.add_argument("--recipe", default="default")
    parser.add_argument("--weights", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if args.weights:
        print(str([bridge_weights(hz).tolist() for hz in MAINS_HZ]).replace("[", "{").replace("]", "}"))
        return
    splits = tasks(args.development)["grasp-8"]
    runs = Parallel(args.jobs, return_as="generator")(delayed(_run)(split, args.recipe) for split in splits)
    controls: dict[tuple[str, int], dict[str, Control]] = defaultdict(lambda: defaultdict(Control))
    for played, layout in tqdm(runs, total=len(splits)):
        for damage, way, run in played:
            controls[damage][way].add(run, layout)
    rows: list[tuple[object, ...]] = [("hum", "burst", *next(iter(controls.values())))]
    for damage, ways in controls.items():
        found = [control.figures() for control in ways.values()]
        rows.append(
            (
                *damage,
                *(f"{f.detection_rate:.3f} ({f.false_activations_per_minute:.1f})" for f in found),
            )
        )
    print("Cues detected (false activations a minute)", table(rows), sep="\n")


if __name__ == "__main__":
    main()
