"""Reads a `.tflite` file into plain tensors and operators."""

import struct
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from math import prod
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from mubci.errors import InputError
from mubci_convert.tflite.folding import Step, without_shapes

_DTYPES = {tflite.TensorType.INT8: "i1", tflite.TensorType.INT32: "<i4", tflite.TensorType.FLOAT32: "<f4"}
_TYPE_NAMES = {code: name for name, code in vars(tflite.TensorType).items() if name.isupper()}
_OPTION_TYPES = {
    code: getattr(tflite, name)
    for name, code in vars(tflite.BuiltinOptions).items()
    if name.endswith("Options")
}
RESHAPING = ("RESHAPE", "SQUEEZE", "EXPAND_DIMS")
_JOINING = ("ADD", "SUB", "MUL", "SQUARED_DIFFERENCE", "MINIMUM", "MAXIMUM", "BATCH_MATMUL", "CONCATENATION")
INT8_REMEDY = (
    "Convert it to full int8: give TensorFlow's converter a representative_dataset and Optimize.DEFAULT."
)


@dataclass(frozen=True, eq=False)
class Tensor:
    """`scales` has one entry, or one for each output channel. Only a constant has `data`."""

    shape: tuple[int, ...]
    scales: NDArray[np.float32]
    zero_point: int
    data: NDArray[Any] | None
    is_float: bool = False

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def scale(self) -> float:
        return float(self.scales[0])


@dataclass(frozen=True, eq=False)
class Operator:
    """An optional input that is absent is None. `settings` is the file's table of options, if any."""

    name: str
    inputs: tuple[Tensor | None, ...]
    output: Tensor
    settings: Any

    @property
    def activations(self) -> tuple[Tensor, ...]:
        """The inputs that it reads from the network's buffer: all but weights and options."""
        count = len(self.inputs) if self.name in _JOINING else 1
        return tuple(map(self.input, range(count)))

    @property
    def bias(self) -> NDArray[Any] | int:
        return 0 if (*self.inputs, None)[2] is None else self.constant(2)

    def input(self, position: int) -> Tensor:
        if position >= len(self.inputs) or (tensor := self.inputs[position]) is None:
            raise self.refusal("lacks an input")
        return tensor

    def constant(self, position: int) -> NDArray[Any]:
        if (data := self.input(position).data) is None:
            raise self.refusal("computes its weights or its options as it runs")
        return data

    def require_same_scale(self, source: Tensor) -> None:
        if (source.scale, source.zero_point) != (self.output.scale, self.output.zero_point):
            raise self.refusal("changes the scale of its values")

    def require_at_most(self, most: int, found: int, what: str) -> None:
        if found > most:
            raise self.refusal(f"has {found:,} values {what}, and a board takes {most:,}")

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"a {self.name} of the network {reason}.",
            "The firmware has no kernel for that: change the layer.",
        )


@dataclass(frozen=True, eq=False)
class Graph:
    """`operators` are what a board runs. `stored` names, once each, those that an interpreter needs.

    `input` and `output` are int8. The file may have a QUANTIZE before the one, which `float_input` tells,
    and a DEQUANTIZE after the other.
    """

    input: Tensor
    output: Tensor
    operators: tuple[Operator, ...]
    stored: tuple[str, ...]
    float_input: bool = False
    float_output: bool = False

    def only_reader(self, tensor: Tensor) -> Operator | None:
        """The operator that reads it, if nothing else needs it."""
        readers = [operator for operator in self.operators if tensor in operator.inputs]
        return readers[0] if len(readers) == 1 and tensor is not self.output else None


def check_operators(names: Iterable[str], supported: Collection[str]) -> None:
    if unsupported := sorted(set(names) - set(supported)):
        raise InputError(
            f"the firmware has no kernel for {', '.join(unsupported)}.",
            f"Build the network from {', '.join(sorted(supported))}.",
        )


def read_graph(content: bytes, supported: Collection[str] | None = None) -> Graph:
    """The graph of an int8 model with one input and one output, and only `supported` operators if given."""
    if content[4:8] != b"TFL3":
        raise InputError(
            "the network is not a .tflite file.", "Give the file that TensorFlow's converter wrote."
        )
    try:
        model = tflite.Model.GetRootAs(content)
        graph = model.Subgraphs(0)
        if (model.SubgraphsLength(), graph.InputsLength(), graph.OutputsLength()) != (1, 1, 1):
            raise InputError("the network has more than one graph, input or output.", "Give it one of each.")
        stored = [_step(model, graph.Operators(index)) for index in range(graph.OperatorsLength())]
        steps = without_shapes(stored, graph.Outputs(0))
        if supported is not None:
            check_operators((step.name for step in steps), supported)

        @cache
        def tensor(index: int) -> Tensor:
            return _tensor(model, graph.Tensors(range(graph.TensorsLength())[index]))

        operators = []
        for step in steps:
            inputs = tuple(tensor(index) if index >= 0 else None for index in step.inputs)
            operators.append(Operator(step.name, inputs, tensor(step.output), _settings(step.stored)))
        names = tuple(sorted({step.name for step in stored}))
        return _int8_body(Graph(tensor(graph.Inputs(0)), tensor(graph.Outputs(0)), tuple(operators), names))
    except InputError:
        raise
    except (struct.error, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the .tflite network is damaged ({error}).", "Convert it again.") from error


def _int8_body(graph: Graph) -> Graph:
    """Without the float ends, which TensorFlow's converter gives a network unless it is told otherwise."""
    if graph.input.is_float:
        first = graph.only_reader(graph.input)
        if first is None or first.name != "QUANTIZE":
            raise InputError("the network computes on its input in FLOAT32.", INT8_REMEDY)
        others = tuple(operator for operator in graph.operators if operator is not first)
        graph = replace(graph, input=first.output, operators=others, float_input=True)
    if graph.output.is_float:
        last = graph.operators[-1]
        if last.name != "DEQUANTIZE":
            raise InputError(f"the network ends in a {last.name} in FLOAT32.", INT8_REMEDY)
        graph = replace(graph, output=last.input(0), operators=graph.operators[:-1], float_output=True)
    return graph


def _step(model: Any, operator: Any) -> Step:
    name = tflite.opcode2name(model.OperatorCodes(operator.OpcodeIndex()).BuiltinCode())
    inputs = tuple(operator.InputsAsNumpy().tolist()) if operator.InputsLength() else ()
    return Step(name, inputs, operator.Outputs(0), operator)


def _settings(operator: Any) -> Any:
    if (table := operator.BuiltinOptions()) is None:
        return None
    settings = _OPTION_TYPES[operator.BuiltinOptionsType()]()
    settings.Init(table.Bytes, table.Pos)
    return settings


def _tensor(model: Any, tensor: Any) -> Tensor:
    if tensor.Type() not in _DTYPES:
        raise InputError(f"the network has a {_TYPE_NAMES.get(tensor.Type())} tensor.", INT8_REMEDY)
    shape = tuple(tensor.Shape(axis) for axis in range(tensor.ShapeLength()))
    buffer, quantization = model.Buffers(tensor.Buffer()), tensor.Quantization()
    data = buffer.DataAsNumpy().view(_DTYPES[tensor.Type()]).reshape(shape) if buffer.DataLength() else None
    is_float = tensor.Type() == tflite.TensorType.FLOAT32
    if is_float or quantization is None or not quantization.ScaleLength():
        return Tensor(shape, np.empty(0, np.float32), 0, data, is_float)
    return Tensor(shape, quantization.ScaleAsNumpy(), int(quantization.ZeroPoint(0)), data)
