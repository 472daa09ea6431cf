"""Lowers an int8 `.tflite` graph to the parameters of firmware/core/network/mubci_network.c."""

import struct
from math import prod

import numpy as np

from mubci.arrays import Floats
from mubci.program.image import DeviceStage, Image
from mubci.program.kinds import Kind, Operation
from mubci.program.stages import Network
from mubci.program.stages.graph import Graph as FloatGraph
from mubci.program.stages.signals import Summary
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.network.float_runs import with_float_runs_whole
from mubci_convert.lowering.network.operators import LOWERINGS, SUPPORTED, constant
from mubci_convert.lowering.network.placement import Places, place
from mubci_convert.lowering.network.strips import CONVOLUTIONS, Strips, in_strips
from mubci_convert.lowering.network.sweeps import any_convolution
from mubci_convert.lowering.packing import pack_words
from mubci_convert.tflite.graph import Graph, Operator, Tensor, check_operators

_HEADER = struct.Struct("<5I")
_ROUNDING = struct.Struct("<fiI")


@lower_stage.register
def _network(stage: Network | FloatGraph, chain: Chain) -> None:
    graph = next(chain.graphs)
    _round_input(graph, chain)
    chain.add(Kind.NETWORK, lower_network(graph, chain.first_kernels))
    chain.add(Kind.DEQUANTIZE, struct.pack("<fi", graph.output.scale, graph.output.zero_point))


def _round_input(graph: Graph, chain: Chain) -> None:
    """A file's own QUANTIZE divides. A window of samples is kept in int8, in far less RAM."""
    scale, divides = graph.input.scale, graph.float_input
    rounding = _ROUNDING.pack(scale if divides else 1 / scale, graph.input.zero_point, divides)
    last = chain.stages[-1]
    if last.kind == Kind.WINDOW and not chain.forks and not chain.first_kernels:
        length, summary = struct.unpack("<II", last.parameters)
        if summary in (Summary.SAMPLES, Summary.TRACES):
            chain.source = chain.stages.pop().input
            chain.add(Kind.INT8_WINDOW, rounding + pack_words(length, summary == Summary.TRACES))
            return
    chain.add(*((Kind.ROUND, rounding) if divides else (Kind.QUANTIZE, rounding[:-4])))


def unrounded_steps(stage: DeviceStage, values: Floats) -> Floats:
    """What an INT8_WINDOW means by these samples."""
    factor, zero_point, divides = _ROUNDING.unpack_from(stage.parameters)
    return np.asarray(np.clip((values / factor if divides else values * factor) + zero_point, -128, 127))


def lower_network(graph: Graph, first_kernels: bool = False) -> bytes:
    check_operators((operator.name for operator in graph.operators), SUPPORTED)
    graph = with_float_runs_whole(graph)
    graph = graph if first_kernels else in_strips(graph)
    places, kinds = place(graph), set[int]()
    layers = _layers(graph, places, kinds, first_kernels)
    mask = sum(1 << kind for kind in kinds)
    header = _HEADER.pack(places.size, places.tensors[graph.output], graph.output.size, len(layers), mask)
    return header + b"".join(layers)


def _layers(graph: Graph, places: Places, kinds: set[int], first_kernels: bool = False) -> list[bytes]:
    """It adds the number of each `Operation` that they use to `kinds`."""
    layers, loaded = [], set()
    for operator in graph.operators:
        for tensor in operator.activations:
            if tensor.data is not None and tensor not in loaded:
                layers.append(constant(places.tensors[tensor], tensor.data))
                loaded.add(tensor)
        if isinstance(operator.settings, Strips):
            layers.append(_strips(operator, places, kinds))
        elif first_kernels and operator.name in CONVOLUTIONS:
            layers += any_convolution(operator, places)
        else:
            layers += LOWERINGS[operator.name](operator, places)
    kinds.update(layer[0] for layer in layers)
    return layers


def _strips(operator: Operator, places: Places, kinds: set[int]) -> bytes:
    strips, source = operator.settings, operator.input(0)
    room, axis = place(strips.graph), strips.axis
    layers = _layers(strips.graph, room, kinds)

    def side(whole: Tensor, strip: Tensor) -> tuple[int, ...]:
        rows = prod(whole.shape[:axis])
        return places.tensors[whole], rows, whole.size // rows, room.tensors[strip], strip.size // rows

    sides = (*side(source, strips.graph.input), *side(operator.output, strips.graph.output))
    column = prod(source.shape[axis + 1 :])
    header = (Operation.STRIPS, len(layers), places.spares[operator], room.size, *sides)
    moves = (strips.step * column, strips.before * column, source.zero_point)
    return pack_words(*header, *moves) + b"".join(layers)


def operators_in(image: Image) -> set[Operation]:
    """Those that the image's networks use."""
    masks = [_HEADER.unpack_from(s.parameters)[-1] for s in image.stages if s.kind == Kind.NETWORK]
    return {operation for operation in Operation for mask in masks if mask >> operation & 1}
