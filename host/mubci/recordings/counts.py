"""Microvolts and the ADS1299's 24-bit counts at gain 24, which are what every decoder receives."""

import numpy as np

from mubci.arrays import Counts, Floats

FULL_SCALE = 2**23 - 1
UV_PER_COUNT = 4.5e6 / 24 / FULL_SCALE


def to_counts(samples_uv: Floats) -> Counts:
    """Round to the nearest count. As in the converter, what lies beyond a rail stays at that rail."""
    counts = np.rint(np.nan_to_num(samples_uv, nan=np.inf, posinf=1e9, neginf=-1e9) / UV_PER_COUNT)
    return np.clip(counts, -FULL_SCALE - 1, FULL_SCALE).astype(np.int32)


def as_measured(samples_uv: Floats) -> Floats:
    """The microvolts that a board would have measured."""
    return to_counts(samples_uv).astype(np.float64) * UV_PER_COUNT
