"""TFLite Micro's int8 functions of one value, worked out for all 256 inputs in its fixed-point arithmetic.

A board only looks them up. Qn below is a 32-bit number with n integer bits.
"""

import math
from collections.abc import Callable

import numpy as np

from mubci_convert.lowering.network.dense import fixed_point
from mubci_convert.tflite.graph import Tensor

_ONE = 2**31 - 1
_INPUTS = range(-128, 128)


def softmax_odds(source: Tensor, beta: float) -> list[int]:
    """The exponential of each distance under the largest value, in Q0."""
    multiplier, shift = fixed_point(min(beta * source.scale * 2**26, _ONE))
    reach = math.floor(31 * 2 ** (26 - shift))
    return [_exp(_rescale(-steps, multiplier, shift), 5) if steps <= reach else 0 for steps in range(256)]


def rescaled(source: Tensor, output: Tensor, factor: float, lowest: int = -128) -> list[int]:
    scale = fixed_point(factor)
    return [max(lowest, output.zero_point + _rescale(x - source.zero_point, *scale)) for x in _INPUTS]


def inverse_roots(source: Tensor, output: Tensor) -> list[int]:
    multiplier, shift = fixed_point(1 / float(np.sqrt(source.scales[0]) * output.scales[0]))
    return [
        output.zero_point + _rescale(_inverse_root(x - source.zero_point), multiplier, shift - 20)
        if x > source.zero_point
        else 127
        for x in _INPUTS
    ]


def leaky(source: Tensor, output: Tensor, slope: float) -> list[int]:
    below, above = (
        rescaled(source, output, float(source.scales[0] * np.float32(factor) / output.scales[0]))
        for factor in (slope, 1)
    )
    return below[: source.zero_point + 128] + above[source.zero_point + 128 :]


def logistics(source: Tensor) -> list[int]:
    def logistic(x: int) -> int:
        upper = _shifted(_reciprocal_of_one_plus(_exp(-abs(x), 4)), 1) if x else 2**30
        return _shifted(upper if x >= 0 else _ONE - upper, -23) - 128

    return _saturating(source, logistic)


def tanhs(source: Tensor) -> list[int]:
    def tanh(x: int) -> int:
        """2 / (1 + exp(−2 |x|)) − 1, with the sign of x. Read as Q5, x is doubled."""
        size = _shifted(_reciprocal_of_one_plus(_exp(-abs(x), 5)) - 2**29, 2) if x else 0
        return _shifted(size if x >= 0 else -size, -24)

    return _saturating(source, tanh)


def _saturating(source: Tensor, function: Callable[[int], int]) -> list[int]:
    """`function` takes Q4. An input that is too large for that gives an end of the range."""
    multiplier, shift = fixed_point(source.scale * 2**27)
    reach = math.floor(15 * 2 ** (27 - shift))
    return [
        function(_rescale(steps, multiplier, shift)) if abs(steps) < reach else 127 if steps > 0 else -128
        for steps in (x - source.zero_point for x in _INPUTS)
    ]


def _times(a: int, b: int) -> int:
    return (a * b + 2**30) >> 31


def _shifted(value: int, by: int) -> int:
    """Saturates to the left, and rounds halves away from zero to the right."""
    if by >= 0:
        return max(-_ONE - 1, min(_ONE, value << by))
    return (value + (1 << -by - 1) - (value < 0)) >> -by


def _rescale(value: int, multiplier: int, shift: int) -> int:
    return _shifted(_times(value << max(shift, 0), multiplier), min(shift, 0))


def _exp(x: int, integer_bits: int) -> int:
    """Of a negative number, in Q0: a Taylor series about −1/8, and a factor for each higher bit."""
    quarter = 1 << 29 - integer_bits
    small = x % quarter - quarter
    t = (small << integer_bits) + 2**28
    square = _times(t, t)
    cubic_on = _shifted(_times(square, square), -2) + _times(square, t)
    centre = round(math.exp(-1 / 8) * 2**31)
    result = centre + _times(centre, t + _shifted(_times(cubic_on, round(2**31 / 3)) + square, -1))
    for bit in range(integer_bits + 2):
        if (small - x) & quarter << bit:
            result = _times(result, round(math.exp(-(2.0 ** (bit - 2))) * 2**31))
    return result if x else _ONE


def _reciprocal_of_one_plus(x: int) -> int:
    """Of Q0, in Q1."""
    half = (x + 2**31) // 2
    guess = round(48 / 17 * 2**29) + _times(half, round(-32 / 17 * 2**29))
    for _ in range(3):
        guess += _shifted(_times(guess, 2**29 - _times(half, guess)), 2)
    return guess


def _inverse_root(value: int) -> int:
    """2^20 / √value, by five Newton steps in Q3."""
    if value == 1:
        return 2**20
    pairs = (31 - value.bit_length()) // 2 - 1
    half, guess = _shifted(value << 2 * pairs >> 1, -1), 2**28
    for _ in range(5):
        cube = _shifted(_times(_times(guess, guess), guess), 6)
        guess = _shifted(_times(3 * 2**27, guess) - _times(half, cube), 3)
    root = _times(guess, round(2**30.5))
    return _rescale(1, root << max(pairs - 11, 0), 20 + min(pairs - 11, 0))
