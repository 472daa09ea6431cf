"""Packs a FULLY_CONNECTED for the core's mubci_dense.c, whose header explains the arithmetic."""

import math
import struct
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci_convert.tflite.graph import Operator, Tensor
from mubci_convert.tflite.options import bounds

_ROWS = 4
_CHUNK_INPUTS = 512
_REMEDY = "Quantize it with TensorFlow's converter, with ReLU or no activation."


def lower_dense(operator: Operator, places: Mapping[Tensor, int]) -> bytes:
    """The operator's parameters after its kind."""
    source, weights = (*operator.inputs, None)[:2]
    if source is None or source not in places or weights is None or weights.data is None:
        raise InputError("a FULLY_CONNECTED does not multiply an activation by constant weights.", _REMEDY)
    outputs, inputs = weights.shape

    # TFLite Micro multiplies the scales in float32 for a whole tensor, and in float64 for each channel.
    if len(weights.scales) == 1:
        products = np.full(outputs, float(source.scales[0] * weights.scales[0]))
    else:
        products = float(source.scales[0]) * weights.scales.astype(np.float64)
    ends = (places[source], places[operator.output])
    return pack_dense(operator, weights.data, products, ends, source.size // inputs)


def pack_dense(
    operator: Operator, weights: NDArray[np.int8], products: Floats, ends: tuple[int, int], batches: int
) -> bytes:
    """`weights` is (outputs, inputs), and `products` each row's scale times the input's.

    `ends` are the places of input and output.
    """
    output, (outputs, inputs) = operator.output, weights.shape
    matrix = np.pad(weights.astype(np.int64), ((0, -outputs % _ROWS), (0, -inputs % 4)))
    scalings = np.pad(filter_scales(operator, weights, products), ((0, -outputs % _ROWS), (0, 0)))
    for start in range(0, inputs, _CHUNK_INPUTS):
        scalings[:, 0] -= 127 * matrix[:, start : start + _CHUNK_INPUTS : 2].sum(axis=1) >> 8

    pairs = (
        (256 * matrix[:, 1::2] + matrix[:, ::2]).reshape(len(matrix) // _ROWS, _ROWS, -1, 2).swapaxes(1, 2)
    )
    blocks = zip(pairs.astype("<i2"), scalings.astype("<i4").reshape(len(pairs), -1), strict=True)
    shape = (ends[0], inputs, ends[1], outputs, batches)
    header = struct.pack("<5I3i", *shape, output.zero_point, *bounds(operator))
    return header + b"".join(quads.tobytes() + scaling.tobytes() for quads, scaling in blocks)


def filter_scales(operator: Operator, weights: NDArray[np.int8], products: Floats) -> NDArray[np.int64]:
    """Each row's bias less the products with the input's zero point, and its fixed point."""
    if operator.input(1).zero_point != 0 or weights.min() < -127:
        raise operator.refusal("has weights that are not symmetric")
    biases = operator.bias - operator.input(0).zero_point * weights.sum(axis=1, dtype=np.int64)
    return np.column_stack([biases, [fixed_point(product / operator.output.scale) for product in products]])


def fixed_point(factor: float) -> tuple[int, int]:
    """(multiplier, shift) with factor = multiplier × 2^(shift − 31)."""
    fraction, shift = math.frexp(factor)
    multiplier = math.floor(fraction * 2**31 + 0.5)
    if multiplier == 2**31:
        multiplier, shift = 2**30, shift + 1
    return (multiplier, shift) if shift >= -31 else (0, 0)
