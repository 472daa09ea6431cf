"""Reads a `.tflite` file into plain tensors and operators."""

import struct
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from mubci.errors import InputError
from mubci_convert.tflite_folding import Step, folded

_DTYPES = {tflite.TensorType.INT8: "i1", tflite.TensorType.INT32: "<i4"}
_TYPE_NAMES = {code: name for name, code in vars(tflite.TensorType).items() if name.isupper()}
_OPTION_TYPES = {
    code: getattr(tflite, name)
    for name, code in vars(tflite.BuiltinOptions).items()
    if name.endswith("Options")
}
_JOINING = ("ADD", "SUB", "MUL", "SQUARED_DIFFERENCE", "BATCH_MATMUL", "CONCATENATION")
_REMEDY = "Convert it to full int8, with int8 input and output."


@dataclass(frozen=True, eq=False)
class Tensor:
    """`scales` has one entry, or one for each output channel. Only a constant has `data`."""

    shape: tuple[int, ...]
    scales: NDArray[np.float32]
    zero_point: int
    data: NDArray[Any] | None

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

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"a {self.name} of the network {reason}.",
            "The firmware has no kernel for that: change the layer.",
        )


@dataclass(frozen=True, eq=False)
class Graph:
    """`operators` are what a board runs. `stored` names, once each, those that an interpreter needs."""

    input: Tensor
    output: Tensor
    operators: tuple[Operator, ...]
    stored: tuple[str, ...]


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
            raise InputError("the network has more than one graph, input or output.", _REMEDY)
        stored = [_step(model, graph.Operators(index)) for index in range(graph.OperatorsLength())]
        steps = folded(stored, graph.Outputs(0))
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
        return Graph(tensor(graph.Inputs(0)), tensor(graph.Outputs(0)), tuple(operators), names)
    except InputError:
        raise
    except (struct.error, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the .tflite network is damaged ({error}).", "Convert it again.") from error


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
        raise InputError(f"the network has a {_TYPE_NAMES.get(tensor.Type())} tensor.", _REMEDY)
    shape = tuple(tensor.Shape(axis) for axis in range(tensor.ShapeLength()))
    buffer, quantization = model.Buffers(tensor.Buffer()), tensor.Quantization()
    data = buffer.DataAsNumpy().view(_DTYPES[tensor.Type()]).reshape(shape) if buffer.DataLength() else None
    if quantization is None or not quantization.ScaleLength():
        return Tensor(shape, np.empty(0, np.float32), 0, data)
    return Tensor(shape, quantization.ScaleAsNumpy(), int(quantization.ZeroPoint(0)), data)
