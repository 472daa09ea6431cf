"""Band power by Welch's method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages import BandPower, Log, Stage
from mubci.recipes.features.base import StageTransformer


class Band(NamedTuple):
    """The frequencies in (low, high], or in [low, high] if `includes_low`."""

    low_hz: float
    high_hz: float
    includes_low: bool = False


class WelchBandPower(StageTransformer):
    """Mean density of each band, in µV²/Hz: (trials, channels, samples) → (trials, channels × bands).

    A window shorter than `segment_s` is one segment. Segments are padded to a power of two.
    """

    def __init__(
        self, rate_hz: float, bands: Sequence[Band], segment_s: float = 4.0, overlap: float = 0.75
    ) -> None:
        self.rate_hz = rate_hz
        self.bands = bands
        self.segment_s = segment_s
        self.overlap = overlap

    def _design(self, X: Floats) -> list[Stage]:
        segment = min(round(self.segment_s * self.rate_hz), X.shape[-1])
        fft_size = max(8, 1 << (segment - 1).bit_length())
        frequencies_hz = np.arange(fft_size // 2) * self.rate_hz / fft_size
        bins = []
        for low_hz, high_hz, includes_low in self.bands:
            above = frequencies_hz >= low_hz if includes_low else frequencies_hz > low_hz
            inside = np.flatnonzero(above & (frequencies_hz <= high_hz) & (frequencies_hz > 0))
            if not inside.size:
                raise InputError(
                    f"a window of {segment / self.rate_hz:g} s cannot resolve {low_hz:g}-{high_hz:g} Hz.",
                    "Use a longer --window.",
                )
            bins.append((inside[0], inside[-1] + 1))
        step = max(1, segment - round(self.overlap * segment))
        return [BandPower(float(self.rate_hz), segment, step, fft_size, np.array(bins, np.int64))]


class LogPower(StageTransformer):
    """The natural logarithm of powers, each taken as at least `floor`."""

    def __init__(self, floor: float = 1e-12) -> None:
        self.floor = floor

    def _design(self, X: Floats) -> list[Stage]:
        return [Log(self.floor)]
