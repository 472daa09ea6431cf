"""Microvolts and the ADS1299's 24-bit counts at gain 24, which are what every decoder receives."""

import numpy as np

from mubci.arrays import Counts, Floats

FULL_SCALE = 2**23 - 1
UV_PER_COUNT = 4.5e6 / 24 / FULL_SCALE
RAIL_UV = FULL_SCALE * UV_PER_COUNT


def foreign_offsets(samples_uv: Floats) -> Floats:
    """What to subtract from (channels, samples) before they become counts, as (channels, 1).

    It is 0 for all that an ADS1299 at gain 24 could have measured, railed or not. A signal beyond its rails
    is another amplifier's, and each channel with a large offset is then centred. Every decoder filters the
    offset out, so nothing else changes.
    """
    offsets_uv = np.zeros((len(samples_uv), 1))
    peak_uv = max(np.fmax.reduce(samples_uv, None, initial=0), -np.fmin.reduce(samples_uv, None, initial=0))
    if peak_uv > 1.001 * RAIL_UV:
        for offset_uv, row in zip(offsets_uv, samples_uv, strict=True):
            known = row[np.isfinite(row)]
            if len(known) and abs(middle_uv := np.median(known)) > RAIL_UV / 2:
                offset_uv[0] = middle_uv
    return offsets_uv


def to_counts(samples_uv: Floats) -> Counts:
    """Round to the nearest count. As in the converter, what lies beyond a rail stays at that rail."""
    counts = np.rint(np.nan_to_num(samples_uv, nan=np.inf, posinf=1e9, neginf=-1e9) / UV_PER_COUNT)
    return np.clip(counts, -FULL_SCALE - 1, FULL_SCALE).astype(np.int32)


def as_measured(samples_uv: Floats) -> Floats:
    """The microvolts that a board would have measured."""
    return to_counts(samples_uv).astype(np.float64) * UV_PER_COUNT
