"""Finds the frequency of mains interference."""

from collections.abc import Iterable

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.recordings.recording import Recording

MAINS_HZ = (50, 60)
_MIN_PROMINENCE = 1.5
_MAX_LOOK_S = 120


def detect_mains(recordings: Iterable[Recording], channels: Iterable[str]) -> int | None:
    """50 or 60, whichever line stands higher above its surroundings; None if neither shows."""
    names = list(channels)
    heights: dict[int, list[float]] = {hz: [] for hz in MAINS_HZ}
    for recording in recordings:
        rows, longest = recording.rows_of(names), _MAX_LOOK_S * round(recording.rate_hz)
        for hz in MAINS_HZ:
            parts = (stretch.samples_uv[rows, :longest] for stretch in recording.stretches)
            heights[hz] += prominences(parts, recording.rate_hz, hz)
    typical = {hz: float(np.median(values)) for hz, values in heights.items() if values}
    return max(
        (hz for hz in typical if typical[hz] >= _MIN_PROMINENCE), key=typical.__getitem__, default=None
    )


def prominences(parts: Iterable[Floats], rate_hz: float, line_hz: float) -> list[float]:
    """How many times higher than its surroundings the line stands, in each channel that can show it."""
    second, spectra, seen = round(rate_hz), [], 0
    for samples in parts if line_hz + 1 < rate_hz / 2 else ():
        if seen >= _MAX_LOOK_S * second:
            break
        if samples.shape[1] >= 2 * second:
            frequencies, density = signal.welch(samples, rate_hz, nperseg=2 * second)
            spectra.append(density)
            seen += samples.shape[1]
    if not spectra:
        return []
    spectrum, distance = np.mean(spectra, axis=0), np.abs(frequencies - line_hz)
    floor = np.median(spectrum[:, (distance >= 2) & (distance <= 5)], axis=1)
    peak = spectrum[:, distance <= 0.5].max(axis=1)
    return list((peak[floor > 0] / floor[floor > 0]).tolist())
