"""Packs the operators that slide a patch over an image: convolutions and pools."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.program.image import MAX_VALUES
from mubci.program.kinds import Operation
from mubci_convert.lowering.network.dense import filter_scales, pack_dense
from mubci_convert.lowering.network.float_runs import thresholds_of, values_of
from mubci_convert.lowering.network.placement import Places
from mubci_convert.lowering.packing import pack_floats, pack_words
from mubci_convert.tflite.graph import Operator
from mubci_convert.tflite.options import bounds, filters_of, sweep_of

MAX_EXTENT = 16384
FIELD_BITS = 21
GROUP = 4

_FEWEST_TEMPORAL_TAPS = 4


def convolution(operator: Operator, places: Places) -> list[bytes]:
    """With the fastest kernel for its shape."""
    source, filters, slides = operator.input(0), filters_of(operator), sweep_of(operator)
    _, height, width, channels = filters.shape
    steady = all(slide.stride == slide.dilation == 1 for slide in slides)
    if steady and channels == min(height, width) == 1 and max(height, width) >= _FEWEST_TEMPORAL_TAPS:
        return [_temporal(operator, places, filters.reshape(len(filters), -1), axis=1 if height > 1 else 2)]
    if operator.name == "DEPTHWISE_CONV_2D" and source.shape[3] >= GROUP:
        return [_depthwise(operator, places)]
    return any_convolution(operator, places)


def any_convolution(operator: Operator, places: Places) -> list[bytes]:
    source, filters = operator.input(0), filters_of(operator)
    matrix = filters.reshape(len(filters), -1)
    patch_at = places.spares[operator]
    result_at = patch_at + matrix.shape[1]
    header = (
        *_ends(operator, places),
        *_sweep(operator),
        len(matrix),
        patch_at,
        result_at,
        source.zero_point,
    )
    dense = pack_dense(operator, matrix, _products(operator), (patch_at, result_at), batches=1)
    return [pack_words(Operation.CONVOLUTION, *header, Operation.DENSE) + dense]


def _products(operator: Operator) -> Floats:
    products = operator.input(0).scale * operator.input(1).scales.astype(np.float64)
    return np.broadcast_to(products, operator.output.shape[3])


def _padding_and_range(operator: Operator) -> tuple[int, ...]:
    return operator.input(0).zero_point, operator.output.zero_point, *bounds(operator)


def _temporal(operator: Operator, places: Places, weights: NDArray[Any], axis: int) -> bytes:
    source, output = operator.input(0), operator.output
    _sweep(operator)  # It has the same limits.
    taps = np.pad(weights.astype(np.int64), ((0, 0), (0, -weights.shape[1] % 4)))
    pairs = (taps[:, ::2] << FIELD_BITS) + taps[:, 1::2]
    line = (source.shape[axis], output.shape[axis], sweep_of(operator)[axis - 1].before)
    header = (
        *_ends(operator, places),
        source.shape[3 - axis],
        axis == 1,
        *line,
        *pairs.shape[::-1],
        *_padding_and_range(operator),
    )
    scales = filter_scales(operator, weights, _products(operator))
    return (
        pack_words(Operation.TEMPORAL, *header)
        + scales.astype("<i4").tobytes()
        + pairs.astype("<i4").tobytes()
    )


def _depthwise(operator: Operator, places: Places) -> bytes:
    channels, outputs = operator.input(0).shape[3], operator.output.shape[3]
    copies, weights = outputs // channels, operator.constant(1).reshape(-1, outputs).T
    scales = filter_scales(operator, weights, _products(operator))
    packed = pack_words(
        Operation.DEPTHWISE,
        *_ends(operator, places),
        *_sweep(operator),
        copies,
        *_padding_and_range(operator),
    )
    for group in range(0, channels, GROUP):
        for copy in range(copies):
            filters = (min(group, channels - GROUP) + np.arange(GROUP)) * copies + copy
            taps = weights[filters[[0, 2, 1, 3]]].T
            packed += scales[filters].astype("<i4").tobytes() + taps.astype("<i2").tobytes()
    return packed


def pool(operator: Operator, places: Places) -> list[bytes]:
    operator.require_same_scale(operator.input(0))
    averages = operator.name == "AVERAGE_POOL_2D"
    return [
        pack_words(Operation.POOL, *_ends(operator, places), *_sweep(operator), averages, *bounds(operator))
    ]


def float_pool(operator: Operator, places: Places) -> list[bytes]:
    """The operator's settings are a `FloatRun` with a pool."""
    source, output, run = operator.input(0), operator.output, operator.settings
    sweep = (*_ends(operator, places), *_sweep(run.pool))
    header = pack_words(Operation.FLOAT_POOL, *sweep, run.pool.name == "AVERAGE_POOL_2D")
    return [header + pack_floats(values_of(source, run.before)) + pack_floats(thresholds_of(run, output))]


def _ends(operator: Operator, places: Places) -> tuple[int, int]:
    return places.tensors[operator.input(0)], places.tensors[operator.output]


def _sweep(operator: Operator) -> list[int]:
    source, output = operator.input(0), operator.output
    words = [source.shape[3]]
    slides = sweep_of(operator)
    operator.require_at_most(MAX_EXTENT, max(*source.shape[1:3], *output.shape[1:3]), "along one axis")
    operator.require_at_most(MAX_VALUES, prod(s.size for s in slides) * source.shape[3], "in one patch")
    for axis, slide in zip((1, 2), slides, strict=True):
        words += [
            source.shape[axis],
            output.shape[axis],
            slide.size,
            slide.stride,
            slide.dilation,
            slide.before,
        ]
    return words
