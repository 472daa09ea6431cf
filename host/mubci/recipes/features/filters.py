"""Causal filters, and the average reference."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.band import sensorimotor_sections
from mubci.program.stages import Biquads, Project, Stage
from mubci.program.stages.filter_bank import FixedBiquads
from mubci.program.stages.signals import MAX_COPIES, Cascades, Copies
from mubci.recipes.features.base import StageTransformer

_HIGHEST_EDGE = 0.45  # Of the sampling rate.
_NOTCH_QUALITY = 30.0
_BANDS_ADVICE = "Give the edges of each, below half the rate, as in [(8, 12), (12, 16)]."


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
        sections = [_butterworth(self.order, edges_hz, self.rate_hz)]
        if self.mains_hz is not None and self.mains_hz < self.rate_hz / 2:
            sections.append(np.hstack(signal.iirnotch(self.mains_hz, _NOTCH_QUALITY, self.rate_hz))[None])
        return [Biquads(np.vstack(sections))]


def _butterworth(order: int, edges_hz: tuple[float, float], rate_hz: float) -> Floats:
    """SciPy's band-pass, with one zero at DC and one at the Nyquist frequency in every section.

    Such a section costs a board two multiplications. High and low poles take turns, from the highest: in
    SciPy's order, a wide band would then have a hundred times the rounding error in float32.
    """
    sos: Floats = signal.butter(order, edges_hz, "bandpass", output="sos", fs=rate_hz)
    gain, rising = sos[:, 0].prod(), np.argsort(sos[:, 4] / (1 + sos[:, 5]))
    sos = sos[np.column_stack([rising[::-1], rising]).ravel()[:order]]
    sos[:, :3] = 1, 0, -1
    sos[0, :3] *= gain
    return sos


class CausalFilterBank(StageTransformer):
    """(trials, channels, samples) → (trials, channels, samples, bands), as MOABB's `FilterBank` takes them.

    Each of `bands_hz` is the two edges of a Butterworth band-pass of `order` biquads.
    """

    streams = True

    def __init__(self, rate_hz: float, bands_hz: Sequence[Sequence[float]], order: int = 4) -> None:
        self.rate_hz = rate_hz
        self.bands_hz = bands_hz
        self.order = order

    def _design(self, X: Floats) -> list[Stage]:
        if not 1 <= len(self.bands_hz) <= MAX_COPIES:
            raise InputError(
                f"a filter bank has 1 to {MAX_COPIES} bands, not {len(self.bands_hz)}.", _BANDS_ADVICE
            )
        for band in self.bands_hz:
            if np.shape(band) != (2,) or not 0 < band[0] < band[1] < self.rate_hz / 2:
                raise InputError(f"{band} is no band at {self.rate_hz:g} Hz.", _BANDS_ADVICE)
        sos = [
            signal.butter(self.order, band, "bandpass", output="sos", fs=self.rate_hz)
            for band in self.bands_hz
        ]
        return [Copies(len(sos)), Cascades(np.repeat(sos, X.shape[-2], axis=0))]

    def transform(self, X: ArrayLike) -> Floats:
        return np.stack(np.split(super().transform(X), len(self.bands_hz), axis=-2), axis=-1)


class AverageReference(StageTransformer):
    """Subtracts the mean of the channels from each, as MNE's `set_eeg_reference("average")` does."""

    streams = True

    def _design(self, X: Floats) -> list[Stage]:
        return [Project(np.eye(X.shape[-2]) - 1 / X.shape[-2], 1)]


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
