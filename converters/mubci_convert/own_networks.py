"""A user's own int8 `.tflite` file, as the classifier of a pipeline."""

import os
import struct
from math import inf, prod
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mubci.arrays import Floats
from mubci.ensembles.base import StageClassifier
from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.program.graph import Graph, Node
from mubci.program.signals import Summary, Window
from mubci.program.stages import Dense, Log, Softmax, Stage, run_stages
from mubci_convert.lowering.network import lower_network
from mubci_convert.lowering.operators import LOWERINGS
from mubci_convert.lowering.placement import RESHAPING
from mubci_convert.tflite_graph import Operator, Tensor, read_graph
from mubci_convert.tflite_options import ceiling_of, filters_of, mean_axes, sweep_of

_MAX_BYTES = 64 * 2**20
_HALF_STEP = 1 / 512  # Of an int8 probability.
_PLAIN = {
    **dict.fromkeys((*RESHAPING, "QUANTIZE"), "reshape"),
    **{
        name: name.lower()
        for name in ("ADD", "SQUARED_DIFFERENCE", "RELU", "ELU", "TANH", "RSQRT", "LOGISTIC")
    },
    "SUB": "subtract",
    "MUL": "multiply",
}


class TFLiteClassifier(StageClassifier):
    """A trained full-int8 network, given as a path or as bytes. Fitting changes nothing in it.

    It takes features, or a window as (channels, samples) or (samples, channels), as its input's shape
    says. It gives logits or probabilities: one for each class in order, or of two only the second's.
    """

    def __init__(self, network: str | os.PathLike[str] | bytes) -> None:
        self.network = network

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        given = self.network
        content = given if isinstance(given, bytes) else read_bytes(Path(given), _MAX_BYTES)
        graph, values = read_graph(content, LOWERINGS), np.asarray(X, np.float64)
        self.front_ = [_window_for(graph.input, values.shape[1:])] if values.ndim == 3 else []
        features, _ = self._training_data(run_stages(self.front_, values), y)
        classes = len(self.classes_)
        if graph.input.size != features.shape[1]:
            raise InputError(
                f"the network takes {graph.input.size} values, and the pipeline gives {features.shape[1]}.",
                "Use the channels, the window and the features that it was trained on.",
            )
        if graph.output.size != classes and (graph.output.size, classes) != (1, 2):
            raise InputError(
                f"the network has {graph.output.size} outputs, and there are {classes} classes.",
                "Name the classes, in the order of its outputs.",
            )
        self.stages_: list[Stage] = [import_graph(content)]
        last = [operator.name for operator in graph.operators if _PLAIN.get(operator.name) != "reshape"][-1:]
        shares = last in (["SOFTMAX"], ["LOGISTIC"])
        if graph.output.size == 1:
            weights, bias = ([[-1.0, 1.0]], [1.0, 0.0]) if shares else ([[-0.5, 0.5]], [0.0, 0.0])
            self.stages_.append(Dense(np.array(weights), np.array(bias), relu=False))
        self.stages_ += [Log(_HALF_STEP), Softmax()] if shares else [Softmax()]
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        return super().predict_proba(run_stages(self.front_, np.asarray(X, np.float64)))

    def to_stages(self) -> list[Stage]:
        stages = super().to_stages()
        return [*self.front_, *stages]


def _window_for(tensor: Tensor, window: tuple[int, ...]) -> Window:
    wanted, offered = ([size for size in shape if size > 1] for shape in (tensor.shape, window))
    if wanted not in (offered, offered[::-1], [prod(window)]):
        raise InputError(
            f"the network takes {tensor.shape}, and a window's (channels, samples) are {window}.",
            "Use the channels, the window and the rate that it was trained on.",
        )
    return Window(int(Summary.TRACES if wanted in (offered, [prod(window)]) else Summary.SAMPLES))


def import_graph(content: bytes) -> Graph:
    """The stage that a board runs as this file, and that means its dequantized weights in float."""
    graph = read_graph(content, LOWERINGS)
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
