"""Finds the operators that need less RAM if they run on one strip of their input after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import prod

from mubci_convert.lowering.network.float_runs import POOLS, FloatRun
from mubci_convert.tflite.graph import Graph, Operator, Tensor
from mubci_convert.tflite.options import Slide, sweep_of

CONVOLUTIONS = ("CONV_2D", "DEPTHWISE_CONV_2D")
TABLES = ("RELU", "LEAKY_RELU", "TANH", "LOGISTIC", "RSQRT", "LOG", "QUANTIZE")

_COLUMNS = 64  # Of the first operator's output. Narrower strips spend more on starting each.
_MOST_REPEATED = 1 / 8  # Where strips overlap, that output is computed twice.
_LEAST_SAVED_BYTES = 4096


@dataclass(frozen=True)
class Strips:
    """`graph` turns one strip along `axis` into one. They start `step` apart, the first at -`before`."""

    graph: Graph
    axis: int
    step: int
    before: int


def in_strips(graph: Graph) -> Graph:
    """Each such run of operators becomes one called STRIPS, whose settings are its `Strips`."""
    operators: list[Operator] = []
    rest = list(graph.operators)
    while rest:
        options = [
            (_bytes_saved(run, strips.graph), run, strips)
            for axis in (1, 2)
            for run in _runs(graph, rest, axis)
            if (strips := _strips(run, axis))
        ]
        best = max(options, key=lambda option: option[0], default=None)
        if best and best[0] >= _LEAST_SAVED_BYTES:
            _, run, strips = best
            operators.append(Operator("STRIPS", run[0].inputs[:1], run[-1].output, strips))
            del rest[: len(run)]
        else:
            operators.append(rest.pop(0))
    return replace(graph, operators=tuple(operators))


def _slide(operator: Operator, axis: int) -> Slide | None:
    """None unless each of its outputs depends only on inputs nearby."""
    if operator.name in (*CONVOLUTIONS, *POOLS):
        return sweep_of(operator)[axis - 1]
    shape = operator.output.shape
    is_table = operator.name in TABLES or (
        isinstance(operator.settings, FloatRun) and not operator.settings.pool
    )
    return Slide(1, 1, 1, 0, 0) if is_table and len(shape) == 4 and operator.input(0).shape == shape else None


def _runs(graph: Graph, operators: Sequence[Operator], axis: int) -> Iterator[Sequence[Operator]]:
    """From the first operator on. Only a first convolution may have padding, which a strip then holds."""
    for index, operator in enumerate(operators):
        slide = _slide(operator, axis)
        if slide is None or ((slide.before or slide.after) and (index or operator.name in POOLS)):
            return
        if index:
            if graph.only_reader(operators[index - 1].output) is not operator:
                return
            yield operators[: index + 1]


def _strips(run: Sequence[Operator], axis: int) -> Strips | None:
    slides = [slide for operator in run if (slide := _slide(operator, axis))]
    later, length = prod(slide.stride for slide in slides[1:]), run[-1].output.shape[axis]

    def widths(last: int) -> list[int]:
        """Of the strips of the input, and of each output."""
        found = [last]
        for slide in reversed(slides):
            found.insert(0, (found[0] - 1) * slide.stride + (slide.size - 1) * slide.dilation + 1)
        return found

    width = max(1, _COLUMNS // later)
    while width < length and widths(width)[1] > (1 + _MOST_REPEATED) * width * later:
        width += 1
    if (count := -(-length // width)) < 2:
        return None
    width = -(-length // count)
    tensors = [
        replace(whole, shape=(*whole.shape[:axis], size, *whole.shape[axis + 1 :]), data=None)
        for whole, size in zip(_tensors(run), widths(width), strict=True)
    ]
    narrow = tuple(
        replace(operator, inputs=(source, *operator.inputs[1:]), output=output)
        for operator, (source, output) in zip(run, pairwise(tensors), strict=True)
    )
    return Strips(
        Graph(tensors[0], tensors[-1], narrow, ()), axis, width * later * slides[0].stride, slides[0].before
    )


def _tensors(run: Sequence[Operator]) -> list[Tensor]:
    return [run[0].input(0), *(operator.output for operator in run)]


def _bytes_saved(run: Sequence[Operator], strip: Graph) -> int:
    def peak(operators: Sequence[Operator]) -> int:
        return max(source.size + output.size for source, output in pairwise(_tensors(operators)))

    return peak(run) - run[0].input(0).size - run[-1].output.size - peak(strip.operators)
