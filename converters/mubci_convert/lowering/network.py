"""Lowers an int8 `.tflite` graph to the parameters of firmware/core/network/mubci_network.c."""

import struct

from mubci.program.graph import Graph as FloatGraph
from mubci.program.image import Image
from mubci.program.kinds import Kind, Operation
from mubci.program.stages import Network
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.operators import LOWERINGS, constant
from mubci_convert.lowering.placement import place
from mubci_convert.tflite_graph import Graph, check_operators

_HEADER = struct.Struct("<5I")


@lower_stage.register
def _network(stage: Network | FloatGraph, chain: Chain) -> None:
    graph = next(chain.graphs)
    chain.add(Kind.QUANTIZE, struct.pack("<fi", 1 / graph.input.scale, graph.input.zero_point))
    chain.add(Kind.NETWORK, lower_network(graph))
    chain.add(Kind.DEQUANTIZE, struct.pack("<fi", graph.output.scale, graph.output.zero_point))


def lower_network(graph: Graph) -> bytes:
    check_operators((operator.name for operator in graph.operators), LOWERINGS)
    places, layers, loaded = place(graph), [], set()
    for operator in graph.operators:
        for tensor in operator.activations:
            if tensor.data is not None and tensor not in loaded:
                layers.append(constant(places.tensors[tensor], tensor.data))
                loaded.add(tensor)
        layers += LOWERINGS[operator.name](operator, places)
    kinds = sum({1 << layer[0] for layer in layers})
    header = _HEADER.pack(places.size, places.tensors[graph.output], graph.output.size, len(layers), kinds)
    return header + b"".join(layers)


def operators_in(image: Image) -> set[Operation]:
    """Those that the image's networks use."""
    masks = [_HEADER.unpack_from(s.parameters)[-1] for s in image.stages if s.kind == Kind.NETWORK]
    return {operation for operation in Operation for mask in masks if mask >> operation & 1}
