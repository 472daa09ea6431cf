"""Brings a recording to a board's rate without looking ahead."""

from fractions import Fraction

import numpy as np

from mubci.arrays import Floats
from mubci.deferred import signal

_HALF_LENGTH = 12  # In samples of the slower rate: also the filter's delay.
_KAISER_BETA = 8.0


def resample(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    """Causal polyphase resampling of (channels, samples).

    A sample of the result depends on no later input, so the signal comes out late by 12 samples of
    the slower rate.
    """
    ratio = _ratio(from_hz, to_hz)
    if ratio == 1:
        return samples
    up, down = ratio.numerator, ratio.denominator
    widest = max(up, down)
    taps = signal.firwin(2 * _HALF_LENGTH * widest + 1, 1 / widest, window=("kaiser", _KAISER_BETA))
    # Branches of unequal gain would turn an electrode's offset into a tone.
    for branch in range(up):
        taps[branch::up] /= taps[branch::up].sum()
    first = samples[:, :1]
    length = -(-samples.shape[1] * up // down)
    return np.asarray(signal.upfirdn(taps, samples - first, up, down)[:, :length] + first, np.float64)


class Resampler:
    """`resample` for a signal that comes in blocks."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._rates_hz = from_hz, to_hz
        self._up, self._down = _ratio(from_hz, to_hz).as_integer_ratio()
        self._past: Floats | None = None

    def feed(self, samples: Floats) -> Floats:
        known = samples if self._past is None else np.hstack([self._past, samples])
        given = -(-(known.shape[1] - samples.shape[1]) * self._up // self._down)
        # Keep what the filter spans, from a sample that falls on one of the result's.
        spanned = 2 * _HALF_LENGTH * max(self._up, self._down) // self._up + 1
        self._past = known[:, max(0, known.shape[1] - spanned) // self._down * self._down :]
        return resample(known, *self._rates_hz)[:, given:]


def _ratio(from_hz: float, to_hz: float) -> Fraction:
    return Fraction(to_hz / from_hz).limit_denominator(10_000)
