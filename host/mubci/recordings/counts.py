"""Microvolts and the ADS1299's 24-bit counts at gain 24, which are what every decoder receives."""

import numpy as np

from mubci.arrays import Counts, Floats
from mubci.recordings.gains import FULL_GAIN, RAILED_SHARE, range_uv

FULL_SCALE = 2**23 - 1
UV_PER_COUNT = range_uv(FULL_GAIN) / FULL_SCALE
RAIL_UV = FULL_SCALE * UV_PER_COUNT


def foreign_offsets(samples_uv: Floats) -> Floats:
    """What to subtract from (channels, samples) before they become counts, as (channels, 1).

    It is 0 for all that an ADS1299 at gain 24 could have measured, railed or not. A signal beyond its rails
    is from a lower gain or another amplifier, and each channel with a large offset is then centred. Every
    decoder filters the offset out, so nothing else changes.
    """
    offsets_uv = np.zeros((len(samples_uv), 1))
    peak_uv = max(np.fmax.reduce(samples_uv, None, initial=0), -np.fmin.reduce(samples_uv, None, initial=0))
    if peak_uv > 1.001 * RAIL_UV:
        for offset_uv, row in zip(offsets_uv, samples_uv, strict=True):
            known = row[np.isfinite(row)]
            if len(known) and abs(middle_uv := np.median(known)) > RAIL_UV / 2:
                offset_uv[0] = middle_uv
    return offsets_uv


class Centring:
    """Takes `foreign_offsets` off a live signal, block by block.

    If it is known to come from ADS1299s at a `gain`, what is railed at that gain is given as railed.
    """

    def __init__(self, gain: int | None = None) -> None:
        self._railed_uv = RAILED_SHARE * range_uv(gain) if gain and gain != FULL_GAIN else np.inf
        self._offsets_uv: Floats | float = 0.0

    def take(self, samples_uv: Floats) -> tuple[Floats, bool]:
        """The block within the range of counts, and whether an offset has changed, which leaves a step."""
        railed = np.abs(samples_uv) >= self._railed_uv
        further_uv = foreign_offsets(np.where(railed, np.nan, samples_uv - self._offsets_uv))
        self._offsets_uv = self._offsets_uv + further_uv
        centred_uv = np.where(railed, np.sign(samples_uv) * RAIL_UV, samples_uv - self._offsets_uv)
        return centred_uv, bool(further_uv.any())


def to_counts(samples_uv: Floats) -> Counts:
    """Round to the nearest count. As in the converter, what lies beyond a rail stays at that rail."""
    counts = np.rint(np.nan_to_num(samples_uv, nan=np.inf, posinf=1e9, neginf=-1e9) / UV_PER_COUNT)
    return np.clip(counts, -FULL_SCALE - 1, FULL_SCALE).astype(np.int32)


def as_measured(samples_uv: Floats) -> Floats:
    """The microvolts that a board would have measured."""
    return to_counts(samples_uv).astype(np.float64) * UV_PER_COUNT
