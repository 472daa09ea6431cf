"""Packs `.tflite` operators for the kernels in firmware/core, with TFLite Micro's choice of precision."""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from mubci.program.image import MAX_VALUES, padded
from mubci.program.kinds import Operation
from mubci_convert.lowering.network import float_runs, int8_tables, sweeps
from mubci_convert.lowering.network.dense import fixed_point, lower_dense
from mubci_convert.lowering.network.placement import Places
from mubci_convert.lowering.network.strips import CONVOLUTIONS, TABLES
from mubci_convert.lowering.packing import pack_words
from mubci_convert.tflite.graph import RESHAPING, Operator, Tensor
from mubci_convert.tflite.options import bounds, mean_axes

WALK_AXES = 5
MAX_SOFTMAX_VALUES = 511
MAX_DEPTH = 32768
MAX_PARTS = 10
"""The most that TFLite Micro concatenates at once."""


class Binary(IntEnum):
    ADD = 0
    SUB = 1
    SQUARED_DIFFERENCE = 2
    MUL = 3
    MINIMUM = 4
    MAXIMUM = 5


def constant(at: int, values: ArrayLike) -> bytes:
    data = np.asarray(values, np.int8).tobytes()
    return pack_words(Operation.CONSTANT, at, len(data)) + padded(data)


def _output_scale(output: Tensor, factor: float, limits: tuple[int, int] = (-128, 127)) -> tuple[int, ...]:
    return *fixed_point(factor), output.zero_point, *limits


def _strides(shape: Sequence[int]) -> list[int]:
    """0 along an axis of one, so that it broadcasts."""
    return [prod(shape[axis + 1 :]) * (size > 1) for axis, size in enumerate(shape)]


def _walk(operator: Operator, shape: Sequence[int], *views: tuple[int, Sequence[int]]) -> list[int]:
    """Each view is a place and its strides."""
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    if (spare := WALK_AXES - len(axes)) < 0:
        raise operator.refusal(f"has more than {WALK_AXES} axes")
    words = [1] * spare + [shape[axis] for axis in axes]
    for at, strides in views:
        words += [at] + [0] * spare + [strides[axis] for axis in axes]
    return words


def _dense(operator: Operator, places: Places) -> list[bytes]:
    return [pack_words(Operation.DENSE) + lower_dense(operator, places.tensors)]


def _matmul(operator: Operator, places: Places) -> list[bytes]:
    left, right, output, options = operator.input(0), operator.input(1), operator.output, operator.settings
    batches, (rows, columns) = prod(output.shape[:-2]), output.shape[-2:]
    if not prod(left.shape[:-2]) == prod(right.shape[:-2]) == batches:
        raise operator.refusal("broadcasts its batches")
    depth = left.size // batches // rows
    operator.require_at_most(MAX_DEPTH, max(rows, columns, depth), "along one axis")
    sides = (
        *(places.tensors[left], *((1, rows) if options.AdjX() else (depth, 1)), left.zero_point),
        *(places.tensors[right], *((depth, 1) if options.AdjY() else (1, columns)), right.zero_point),
    )
    scale = _output_scale(output, float(left.scales[0] * right.scales[0]) / output.scale)
    return [
        pack_words(Operation.MATMUL, places.tensors[output], batches, rows, columns, depth, *sides, *scale)
    ]


def _mean(operator: Operator, places: Places) -> list[bytes]:
    source, output, axes = operator.input(0), operator.output, mean_axes(operator)
    count = prod(source.shape[axis] for axis in axes)
    if count != prod(source.shape[axes[0] : axes[-1] + 1]):
        raise operator.refusal("is over axes that are not neighbours")
    operator.require_at_most(MAX_VALUES, count, "in one mean")
    multiplier, shift = fixed_point(source.scale / output.scale)
    finer = min(count.bit_length() - 1, 31 + shift)
    scale = ((multiplier << finer) // count, shift - finer, output.zero_point, -128, 127)
    shape = (prod(source.shape[: axes[0]]), count, prod(source.shape[axes[-1] + 1 :]))
    ends = (places.tensors[source], places.tensors[output])
    return [pack_words(Operation.MEAN, *ends, *shape, source.zero_point, *scale)]


def _softmax(operator: Operator, places: Places) -> list[bytes]:
    source, output = operator.input(0), operator.output
    if source.shape[-1] > MAX_SOFTMAX_VALUES:
        raise operator.refusal(f"is over more than {MAX_SOFTMAX_VALUES} values")
    if (output.scale, output.zero_point) != (1 / 256, -128):
        raise operator.refusal("does not count in steps of 1/256")
    odds = int8_tables.softmax_odds(source, operator.settings.Beta())
    shape = (source.size // source.shape[-1], source.shape[-1])
    return [pack_words(Operation.SOFTMAX, places.tensors[source], places.tensors[output], *shape, *odds)]


def _binary(operator: Operator, places: Places) -> list[bytes]:
    sides, output, binary = (operator.input(0), operator.input(1)), operator.output, Binary[operator.name]
    if binary in (Binary.MINIMUM, Binary.MAXIMUM):
        for side in sides:
            operator.require_same_scale(side)
    common = 2 * max(side.scale for side in sides)
    factor = {
        Binary.MUL: sides[0].scale * sides[1].scale / output.scale,
        Binary.SQUARED_DIFFERENCE: common * common / (2**14 * output.scale),
        Binary.MINIMUM: 1,
        Binary.MAXIMUM: 1,
    }.get(binary, common / (2**20 * output.scale))
    views = [
        (places.tensors[side], _strides((1,) * (len(output.shape) - len(side.shape)) + side.shape))
        for side in sides
    ]
    scales = [word for side in sides for word in (side.zero_point, *fixed_point(side.scale / common))]
    header = (Operation.BINARY, binary, places.tensors[output], *_walk(operator, output.shape, *views))
    return [pack_words(*header, *scales, *_output_scale(output, factor, bounds(operator)))]


def _table(operator: Operator, places: Places) -> list[bytes]:
    source, output = operator.input(0), operator.output
    table: ArrayLike
    match operator.name:
        case "RSQRT":
            table = int8_tables.inverse_roots(source, output)
        case "LOGISTIC":
            table = int8_tables.logistics(source)
        case "TANH":
            table = int8_tables.tanhs(source)
        case "DEQUANTIZE":
            table = float_runs.steps_of(float_runs.values_of(source, operator.settings.before), output)
        case "LOG":
            table = float_runs.steps_of(float_runs.logarithms(source, operator), output)
        case "LEAKY_RELU":
            table = int8_tables.leaky(source, output, operator.settings.Alpha())
        case "RELU":
            table = int8_tables.rescaled(
                source, output, float(source.scales[0] / output.scales[0]), output.zero_point
            )
        case _:
            table = int8_tables.rescaled(source, output, source.scale / output.scale)
    header = pack_words(Operation.TABLE, places.tensors[source], places.tensors[output], source.size)
    return [header + np.clip(table, -128, 127).astype(np.int8).tobytes()]


def _float_run(operator: Operator, places: Places) -> list[bytes]:
    return (sweeps.float_pool if operator.settings.pool else _table)(operator, places)


def _transpose(operator: Operator, places: Places) -> list[bytes]:
    source, output = operator.input(0), operator.output
    read = (places.tensors[source], [_strides(source.shape)[axis] for axis in operator.constant(1)])
    written = (places.tensors[output], _strides(output.shape))
    return [pack_words(Operation.ARRANGE, *_walk(operator, output.shape, read, written))]


def _copy_into(operator: Operator, part: Tensor, corner: Sequence[int], places: Places) -> bytes:
    operator.require_same_scale(part)
    strides = _strides(operator.output.shape)
    written = (places.tensors[operator.output] + int(np.dot(corner, strides)), strides)
    read = (places.tensors[part], _strides(part.shape))
    return pack_words(Operation.ARRANGE, *_walk(operator, part.shape, read, written))


def _pad(operator: Operator, places: Places) -> list[bytes]:
    output, at = operator.output, places.tensors[operator.output]
    return [
        constant(at, [output.zero_point]),
        pack_words(Operation.ARRANGE, *_walk(operator, [output.size], (at, [0]), (at, [1]))),
        _copy_into(operator, operator.input(0), operator.constant(1)[:, 0].tolist(), places),
    ]


def _concatenation(operator: Operator, places: Places) -> list[bytes]:
    if bounds(operator) != (-128, 127):
        raise operator.refusal("has an activation")
    if len(operator.inputs) > MAX_PARTS:
        raise operator.refusal(f"has more than {MAX_PARTS} inputs")
    corner, axis, copies = [0] * len(operator.output.shape), operator.settings.Axis(), []
    for index, part in enumerate(operator.activations):
        copy = _copy_into(operator, part, corner, places)
        copies += [] if (operator, index) in places.in_place else [copy]
        corner[axis] += part.shape[axis]
    return copies


LOWERINGS: Mapping[str, Callable[[Operator, Places], list[bytes]]] = {
    "FULLY_CONNECTED": _dense,
    **dict.fromkeys(CONVOLUTIONS, sweeps.convolution),
    **dict.fromkeys(float_runs.POOLS, sweeps.pool),
    "BATCH_MATMUL": _matmul,
    "MEAN": _mean,
    "SOFTMAX": _softmax,
    **dict.fromkeys(Binary.__members__, _binary),
    **dict.fromkeys(TABLES, _table),
    "DEQUANTIZE": _float_run,
    "TRANSPOSE": _transpose,
    "PAD": _pad,
    "CONCATENATION": _concatenation,
    **dict.fromkeys(RESHAPING, lambda operator, places: []),
}
"""What each supported operator becomes. A reshaped tensor shares its source's place, and needs nothing."""

SUPPORTED = {*LOWERINGS, *float_runs.ONLY_IN_FLOAT}
