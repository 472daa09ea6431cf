"""Finds the frequency of mains interference."""

from collections.abc import Iterable

import numpy as np
from scipy import signal

from mubci.recordings.recording import Recording

MAINS_HZ = (50, 60)
_MIN_PROMINENCE = 1.5
_MAX_LOOK_S = 120


def detect_mains(recordings: Iterable[Recording], channels: Iterable[str]) -> int | None:
    """50 or 60, whichever line stands higher above its surroundings; None if neither shows."""
    names = list(channels)
    prominences: dict[int, list[float]] = {hz: [] for hz in MAINS_HZ}
    for recording in recordings:
        rows, second = recording.rows_of(names), round(recording.rate_hz)
        spectra, seen = [], 0
        for stretch in recording.stretches:
            samples = stretch.samples_uv[rows, : _MAX_LOOK_S * second]
            if samples.shape[1] >= 2 * second and seen < _MAX_LOOK_S * second:
                frequencies, density = signal.welch(samples, recording.rate_hz, nperseg=2 * second)
                spectra.append(density)
                seen += samples.shape[1]
        for hz in MAINS_HZ:
            if spectra and hz + 1 < recording.rate_hz / 2:
                spectrum, distance = np.mean(spectra, axis=0), np.abs(frequencies - hz)
                floor = np.median(spectrum[:, (distance >= 2) & (distance <= 5)], axis=1)
                peak = spectrum[:, distance <= 0.5].max(axis=1)
                prominences[hz].extend(peak[floor > 0] / floor[floor > 0])
    typical = {hz: float(np.median(values)) for hz, values in prominences.items() if values}
    return max(
        (hz for hz in typical if typical[hz] >= _MIN_PROMINENCE), key=typical.__getitem__, default=None
    )
