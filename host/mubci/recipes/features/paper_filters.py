"""The causal filters of the CSP, AAR and deep ensembles. Odd orders give each a zero at DC."""

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.program.stages import Biquads, Stage
from mubci.recipes.features.base import StageTransformer

_STOPBAND_DB = 60


class _BandPass(StageTransformer):
    streams = True

    def __init__(self, rate_hz: float, low_hz: float, high_hz: float) -> None:
        self.rate_hz = rate_hz
        self.low_hz = low_hz
        self.high_hz = high_hz


class ChebyshevBandPass(_BandPass):
    """Type II, of order 7, and 3 dB down at the edges."""

    def _design(self, X: Floats) -> list[Stage]:
        # SciPy takes this type's stopband edges. They lie wider by a known factor, in warped frequency.
        order = 7
        low, high = np.tan(np.pi * np.array([self.low_hz, self.high_hz]) / self.rate_hz)
        half = (high - low) / 2 * np.cosh(np.arccosh(np.sqrt(10 ** (_STOPBAND_DB / 10) - 1)) / order)
        stops = np.arctan(np.sqrt(half**2 + low * high) + np.array([-half, half])) * 2 / np.pi
        return [Biquads(signal.cheby2(order, _STOPBAND_DB, stops, "bandpass", output="sos"))]


class EllipticBandPass(_BandPass):
    """Of order 5, with 0.5 dB of ripple between the edges."""

    def _design(self, X: Floats) -> list[Stage]:
        edges_hz = (self.low_hz, self.high_hz)
        return [
            Biquads(signal.ellip(5, 0.5, _STOPBAND_DB, edges_hz, "bandpass", output="sos", fs=self.rate_hz))
        ]


class SmoothedBandPass(_BandPass):
    """A Butterworth filter of order 5, then a moving average of 10 samples whose weights fall linearly."""

    def _design(self, X: Floats) -> list[Stage]:
        band = signal.butter(5, (self.low_hz, self.high_hz), "bandpass", output="sos", fs=self.rate_hz)
        weights = np.arange(10.0, 0, -1)
        return [Biquads(np.vstack([band, signal.tf2sos(weights / weights.sum(), np.eye(10)[0])]))]
