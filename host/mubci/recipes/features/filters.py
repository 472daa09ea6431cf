"""Causal filters."""

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.program.band import sensorimotor_sections
from mubci.program.filter_bank import FixedBiquads
from mubci.program.stages import Biquads, Stage
from mubci.recipes.features.base import StageTransformer

_HIGHEST_EDGE = 0.45  # Of the sampling rate.
_NOTCH_QUALITY = 30.0


class CausalBandPass(StageTransformer):
    """A Butterworth band-pass of `order` biquads, and a notch at `mains_hz` if that is given.

    The upper edge is lowered to 0.45 of the rate where it lies above that, and a notch at or above
    the Nyquist frequency is left out.
    """

    streams = True

    def __init__(
        self, rate_hz: float, low_hz: float, high_hz: float, order: int = 4, mains_hz: float | None = None
    ) -> None:
        self.rate_hz = rate_hz
        self.low_hz = low_hz
        self.high_hz = high_hz
        self.order = order
        self.mains_hz = mains_hz

    def _design(self, X: Floats) -> list[Stage]:
        edges_hz = (self.low_hz, min(self.high_hz, _HIGHEST_EDGE * self.rate_hz))
        sections = [signal.butter(self.order, edges_hz, "bandpass", output="sos", fs=self.rate_hz)]
        if self.mains_hz is not None and self.mains_hz < self.rate_hz / 2:
            sections.append(np.hstack(signal.iirnotch(self.mains_hz, _NOTCH_QUALITY, self.rate_hz))[None])
        return [Biquads(np.vstack(sections))]


class SensorimotorBand(StageTransformer):
    """5-32 Hz. The upper stopband is 70 dB deep, so mains needs no notch and cannot alias into the band.

    With `fixed_point`, a board runs it in integers, which is far quicker if it has no FPU.
    """

    streams = True

    def __init__(self, rate_hz: float, fixed_point: bool = False) -> None:
        self.rate_hz = rate_hz
        self.fixed_point = fixed_point

    def _design(self, X: Floats) -> list[Stage]:
        return [(FixedBiquads if self.fixed_point else Biquads)(sensorimotor_sections(self.rate_hz))]
