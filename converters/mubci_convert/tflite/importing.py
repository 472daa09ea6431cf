"""Reads an int8 `.tflite` file back into a stage of a program."""

import struct
from math import inf

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages.graph import Graph, Node
from mubci_convert.lowering.network import lower_network
from mubci_convert.lowering.network.operators import SUPPORTED
from mubci_convert.tflite.graph import RESHAPING, Operator, Tensor, read_graph
from mubci_convert.tflite.options import ceiling_of, filters_of, mean_axes, sweep_of

_PLAIN = {
    **dict.fromkeys((*RESHAPING, "QUANTIZE", "DEQUANTIZE"), "reshape"),
    **{name: name.lower() for name in ("ADD", "SQUARED_DIFFERENCE", "MINIMUM", "MAXIMUM", "SQUARE", "LOG")},
    **{name: name.lower() for name in ("RELU", "ELU", "TANH", "RSQRT", "LOGISTIC")},
    "SUB": "subtract",
    "MUL": "multiply",
}


def gives_probabilities(content: bytes) -> bool:
    """Whether the network's outputs are probabilities. Otherwise they are logits."""
    names = [operator.name for operator in read_graph(content, SUPPORTED).operators]
    return [name for name in names if _PLAIN.get(name) != "reshape"][-1:] in (["SOFTMAX"], ["LOGISTIC"])


def import_graph(content: bytes) -> Graph:
    """The stage that a board runs as this file, and that means its dequantized weights in float."""
    graph = read_graph(content, SUPPORTED)
    nodes = [Node("reshape", (0,), graph.input.shape)]
    numbers = {graph.input: 1}

    def number_of(tensor: Tensor, rank: int) -> int:
        shape = (1,) * (rank - len(tensor.shape)) + tensor.shape
        if tensor.data is not None:
            nodes.append(Node("constant", (), shape, constants=(_real(tensor, tensor.data),)))
        elif shape != tensor.shape:
            nodes.append(Node("reshape", (numbers[tensor],), shape))
        else:
            return numbers[tensor]
        return len(nodes)

    try:
        lower_network(graph)
        for operator in graph.operators:
            shape = operator.output.shape
            rank = len(shape) if len(operator.activations) > 1 else 0
            inputs = tuple(number_of(tensor, rank) for tensor in operator.activations)
            operation, options, constants = _meaning(operator)
            nodes.append(Node(operation, inputs, shape, options, constants))
            if (ceiling := ceiling_of(operator)) is not None:
                nodes.append(Node("relu", (len(nodes),), shape, () if ceiling == inf else (int(ceiling),)))
            numbers[operator.output] = len(nodes)
        nodes.append(Node("reshape", (numbers[graph.output],), (graph.output.size,)))
        stage = Graph(tuple(nodes), np.frombuffer(content, np.uint8))
        stage.apply(np.zeros(graph.input.size))
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error) as error:
        raise InputError(f"the .tflite network is damaged ({error}).", "Convert it again.") from error
    return stage


def _real(tensor: Tensor, steps: NDArray[np.int8]) -> Floats:
    """Several scales go along the first axis."""
    if tensor.is_float:
        return steps.astype(np.float64)
    scales = tensor.scales.astype(np.float64).reshape(-1, *(1,) * max(0, steps.ndim - 1))
    return (steps.astype(np.float64) - tensor.zero_point) * scales


def _meaning(operator: Operator) -> tuple[str, tuple[int, ...], tuple[Floats, ...]]:
    name, settings, rank = operator.name, operator.settings, len(operator.input(0).shape)
    options: tuple[int, ...] = ()
    if name.endswith("_2D"):
        down, across = sweep_of(operator)
        options = (down.size, across.size, down.stride, across.stride, down.dilation, across.dilation)
        options += (down.before, down.after, across.before, across.after)
    match name:
        case "FULLY_CONNECTED" | "CONV_2D" | "DEPTHWISE_CONV_2D":
            weights = _real(operator.input(1), filters_of(operator) if options else operator.constant(1))
            steps = np.broadcast_to(operator.bias, len(weights))
            bias = steps * operator.input(0).scale * operator.input(1).scales.astype(np.float64)
            return "convolve" if options else "dense", options, (np.moveaxis(weights, 0, -1), bias)
        case "MAX_POOL_2D" | "AVERAGE_POOL_2D":
            return name.removesuffix("_2D").lower(), options, ()
        case "BATCH_MATMUL":
            return "matmul", (int(settings.AdjX()), int(settings.AdjY())), ()
        case "MEAN":
            return "mean", tuple(axis - rank for axis in mean_axes(operator)), ()
        case "SOFTMAX":
            if settings.Beta() != 1:
                raise operator.refusal("has a beta other than 1")
            return "softmax", (), ()
        case "LEAKY_RELU":
            return "leaky_relu", (), (np.array([settings.Alpha()]),)
        case "TRANSPOSE":
            return "transpose", tuple((operator.constant(1) % rank - rank).tolist()), ()
        case "PAD":
            return "pad", tuple(operator.constant(1).ravel().tolist()), ()
        case "CONCATENATION":
            return "concatenate", (settings.Axis() % rank - rank,), ()
    return _PLAIN[name], (), ()
