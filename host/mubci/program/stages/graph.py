"""A network of any shape, and what each of its operations means in float64."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.deferred import special
from mubci.program.stages import Stage

_BATCH = 32


@dataclass(frozen=True, eq=False)
class Node(Stage):
    """One of `OPERATIONS`. An input is 0 for the graph's own, or an earlier node's position plus 1.

    Values have a batch axis before `shape`, so axes in `options` count from the end. Images are (height,
    width, channels). A convolution's or a pool's options are two each of size, stride and dilation, and
    the padding above, below, left and right. Training leaves `fixed` constants alone.
    """

    kind = "node"
    operation: str
    inputs: tuple[int, ...]
    shape: tuple[int, ...]
    options: tuple[int, ...] = ()
    constants: tuple[Floats, ...] = ()
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Graph(Stage):
    """A vector through `nodes`, to the last one's values. `tflite` is its int8 file, if it came from one."""

    kind = "graph"
    discrete = True
    nodes: tuple[Node, ...]
    tflite: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))

    def apply(self, values: Floats) -> Floats:
        rows = values.reshape(-1, values.shape[-1])
        outputs = [self._run(rows[start : start + _BATCH]) for start in range(0, len(rows), _BATCH)]
        return np.vstack(outputs).reshape(*values.shape[:-1], -1)

    def _run(self, rows: Floats) -> Floats:
        found = [rows]
        for node in self.nodes:
            if node.operation == "constant":
                output = np.broadcast_to(node.constants[0], (len(rows), *node.shape))
            else:
                output = OPERATIONS[node.operation](node, *(found[at] for at in node.inputs))
            found.append(output.reshape(len(rows), *node.shape))
        return found[-1].reshape(len(rows), -1)

    @property
    def parameters(self) -> int:
        return sum(values.size for node in self.nodes if not node.fixed for values in node.constants)


def _patches(node: Node, images: Floats, fill: float) -> Floats:
    """(..., rows, columns, channels, height, width)."""
    height, width, down, across, tall, wide, above, below, left, right = node.options
    padding = [(0, 0)] * (images.ndim - 3) + [(above, below), (left, right), (0, 0)]
    reach = ((height - 1) * tall + 1, (width - 1) * wide + 1)
    patches = sliding_window_view(np.pad(images, padding, constant_values=fill), reach, axis=(-3, -2))
    return np.asarray(patches[..., ::down, ::across, :, ::tall, ::wide])


def _convolve(node: Node, images: Floats) -> Floats:
    weights, bias = node.constants  # (height, width, inputs, outputs)
    return np.tensordot(_patches(node, images, 0), weights, ((-2, -1, -3), (0, 1, 2))) + bias


def _dense(node: Node, values: Floats) -> Floats:
    weights, bias = node.constants
    return values.reshape(-1, len(weights)) @ weights + bias


def _matmul(node: Node, first: Floats, second: Floats) -> Floats:
    """The options tell which side is transposed."""
    return (first.mT if node.options[0] else first) @ (second.mT if node.options[1] else second)


OPERATIONS: dict[str, Callable[..., Floats]] = {
    "dense": _dense,
    "convolve": _convolve,
    "max_pool": lambda node, x: _patches(node, x, -np.inf).max(axis=(-2, -1)),
    "average_pool": lambda node, x: np.nanmean(_patches(node, x, np.nan), axis=(-2, -1)),
    "matmul": _matmul,
    "add": lambda node, x, y: x + y,
    "subtract": lambda node, x, y: x - y,
    "multiply": lambda node, x, y: x * y,
    "squared_difference": lambda node, x, y: (x - y) ** 2,
    "minimum": lambda node, x, y: np.minimum(x, y),
    "maximum": lambda node, x, y: np.maximum(x, y),
    "square": lambda node, x: x * x,
    "log": lambda node, x: np.log(np.maximum(x, 1e-30)),
    "rsqrt": lambda node, x: np.maximum(x, 1e-30) ** -0.5,
    "relu": lambda node, x: np.clip(x, 0, node.options[0] if node.options else np.inf),
    "leaky_relu": lambda node, x: np.where(x < 0, node.constants[0] * x, x),
    "elu": lambda node, x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0)),
    "tanh": lambda node, x: np.tanh(x),
    "logistic": lambda node, x: np.asarray(special.expit(x)),
    "softmax": lambda node, x: special.softmax(x, axis=-1),
    "mean": lambda node, x: x.mean(axis=node.options),
    "dropout": lambda node, x: x,  # In training it drops its option's percentage.
    "reshape": lambda node, x: x,
    "transpose": lambda node, x: x.transpose(0, *node.options),
    "concatenate": lambda node, *parts: np.concatenate(parts, axis=node.options[0]),
    "pad": lambda node, x: np.pad(x, np.reshape((0, 0, *node.options), (-1, 2))),
}
