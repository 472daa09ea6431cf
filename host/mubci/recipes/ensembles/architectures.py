"""The deep ensemble's networks, as graphs with random weights. A trial is (samples, sources), flattened."""

from dataclasses import dataclass
from math import prod

import numpy as np

from mubci.arrays import Floats
from mubci.program.stages.graph import Graph, Node

_EPSILON = 1e-2  # Of layer normalization. In int8, a much smaller one would be 0.


@dataclass(frozen=True)
class Size:
    """`pool` is in samples. With `image`, the transformer sees a trial resized to
    that many pixels square, and has a class token; without, its patches are cut from the trial itself.
    """

    mlp_units: tuple[int, ...]
    filters: tuple[int, int, int]
    pool: int
    cnn_units: tuple[int, int]
    image: int | None
    width: int
    heads: int
    blocks: int
    patch: int = 6


class _Builder:
    """Each method adds nodes and returns the number of the last. Number 0 is the input."""

    def __init__(self, inputs: int, chance: np.random.RandomState) -> None:
        self.nodes: list[Node] = []
        self.shapes: list[tuple[int, ...]] = [(inputs,)]
        self._chance = chance

    def add(
        self,
        operation: str,
        *inputs: int,
        shape: tuple[int, ...] | None = None,
        options: tuple[int, ...] = (),
        constants: tuple[Floats, ...] = (),
        fixed: bool = False,
    ) -> int:
        self.shapes.append(shape or self.shapes[inputs[0]])
        self.nodes.append(Node(operation, inputs, self.shapes[-1], options, constants, fixed))
        return len(self.nodes)

    def constant(self, values: Floats, fixed: bool = False) -> int:
        return self.add("constant", shape=values.shape, constants=(values,), fixed=fixed)

    def _weights(self, *shape: int, gain: float) -> tuple[Floats, Floats]:
        return self._chance.normal(0, np.sqrt(gain / prod(shape[:-1])), shape), np.zeros(shape[-1])

    def dense(self, x: int, units: int, relu: bool = False, gain: float = 1) -> int:
        *outer, inputs = self.shapes[x]
        constants = self._weights(inputs, units, gain=2 if relu else gain)
        x = self.add("dense", x, shape=(*outer, units), constants=constants)
        return self.add("relu", x) if relu else x

    def convolve(self, x: int, filters: int, size: int) -> int:
        """With ReLU and no padding. The kernel shrinks to an image that is smaller."""
        height, width, channels = self.shapes[x]
        tall, wide = min(size, height), min(size, width)
        shape, options = (height - tall + 1, width - wide + 1, filters), (tall, wide, 1, 1, 1, 1, 0, 0, 0, 0)
        constants = self._weights(tall, wide, channels, filters, gain=2)
        return self.add("relu", self.add("convolve", x, shape=shape, options=options, constants=constants))

    def pool(self, x: int, operation: str, rows: int) -> int:
        height, width, channels = self.shapes[x]
        rows = min(rows or height, height)
        options = (rows, 1, rows, 1, 1, 1, 0, 0, 0, 0)
        return (
            self.add(operation, x, shape=(height // rows, width, channels), options=options)
            if rows > 1
            else x
        )

    def reshape(self, x: int, *shape: int) -> int:
        return self.add("reshape", x, shape=shape or (prod(self.shapes[x]),))

    def transpose(self, x: int, *axes: int) -> int:
        shape = tuple(self.shapes[x][axis] for axis in axes)
        return self.add("transpose", x, shape=shape, options=tuple(axis - len(axes) for axis in axes))

    def mix_rows(self, x: int, matrix: Floats) -> int:
        """(rows, columns) → (new rows, columns), by a fixed (rows, new rows)."""
        shape, constants = (self.shapes[x][1], matrix.shape[1]), (matrix, np.zeros(matrix.shape[1]))
        mixed = self.add("dense", self.transpose(x, 1, 0), shape=shape, constants=constants, fixed=True)
        return self.transpose(mixed, 1, 0)

    def normalize(self, x: int) -> int:
        """Layer normalization. The dense layer that follows each stands for its gain and offset."""
        column = (self.shapes[x][0], 1)
        mean = self.add("mean", x, shape=column, options=(-1,))
        variance = self.add("mean", self.add("squared_difference", x, mean), shape=column, options=(-1,))
        variance = self.add("add", variance, self.constant(np.full((1, 1), _EPSILON), fixed=True))
        return self.add("multiply", self.add("subtract", x, mean), self.add("rsqrt", variance))

    def attend(self, x: int, heads: int) -> int:
        tokens, width = self.shapes[x]
        depth = width // heads
        # The queries' smaller weights stand for the usual factor of 1 / √depth.
        queries, keys, values = (
            self.transpose(self.reshape(self.dense(x, width, gain=gain), tokens, heads, depth), 1, 0, 2)
            for gain in (1 / depth, 1, 1)
        )
        scores = self.add("matmul", queries, keys, shape=(heads, tokens, tokens), options=(0, 1))
        mixed = self.add(
            "matmul", self.add("softmax", scores), values, shape=(heads, tokens, depth), options=(0, 0)
        )
        return self.dense(self.reshape(self.transpose(mixed, 1, 0, 2), tokens, width), width, gain=0.25)

    def graph(self) -> Graph:
        return Graph(tuple(self.nodes))


def perceptron(size: Size, inputs: int, classes: int, chance: np.random.RandomState) -> Graph:
    net, x = _Builder(inputs, chance), 0
    for units in size.mlp_units:
        x = net.dense(x, units, relu=True)
    net.dense(x, classes, gain=0.1)
    return net.graph()


def convolutional(
    size: Size, samples: int, sources: int, classes: int, chance: np.random.RandomState
) -> tuple[Graph, Graph]:
    """The CNN up to its first dense layer, which also feeds the trees, and the rest of it."""
    net = _Builder(samples * sources, chance)
    x = net.reshape(0, samples, sources, 1)
    for filters, kernel in zip(size.filters, (3, 1, 3), strict=True):
        x = net.convolve(x, filters, kernel)
    if size.pool > 1:  # The peaks of a rhythm, and then their mean: its amplitude.
        x = net.pool(net.pool(x, "max_pool", size.pool), "average_pool", 0)
    net.dense(net.add("dropout", net.reshape(x), options=(25,)), size.cnn_units[0], relu=True)
    head = _Builder(size.cnn_units[0], chance)
    x = head.dense(head.add("dropout", 0, options=(50,)), size.cnn_units[1], relu=True)
    head.dense(head.add("dropout", x, options=(50,)), classes, gain=0.1)
    return net.graph(), head.graph()


def transformer(size: Size, samples: int, sources: int, classes: int, chance: np.random.RandomState) -> Graph:
    net, patch = _Builder(samples * sources, chance), size.patch
    x = net.reshape(0, samples, sources)
    if size.image:
        x = net.mix_rows(x, _resizing(samples, size.image))
        colours, side = min(3, sources), size.image // patch
        columns = -(-sources // colours)
        widen = np.kron(_resizing(columns, size.image), np.eye(colours))[:sources].astype(np.float64)
        constants = (widen, np.zeros(widen.shape[1]))
        x = net.add("dense", x, shape=(size.image, widen.shape[1]), constants=constants, fixed=True)
        x = net.transpose(net.reshape(x, side, patch, side, patch * colours), 0, 2, 1, 3)
        tokens = side * side
        x = net.dense(net.reshape(x, tokens, patch * patch * colours), size.width)
        x = net.mix_rows(
            x, np.eye(tokens, tokens + 1, 1)
        )  # A first token of zeros, which its position fills.
    else:
        tokens = -(-samples // patch)
        if spare := tokens * patch - samples:
            x = net.add("pad", x, shape=(tokens * patch, sources), options=(spare, 0, 0, 0))
        x = net.dense(net.reshape(x, tokens, patch * sources), size.width)
    deviations = np.full((net.shapes[x][0], 1), 0.3)
    if size.image:
        # The class token shares its int8 scales with the patches. If it were much weaker than they are,
        # layer normalization would round its squares to 0.
        deviations[0] = 1
    x = net.add("add", x, net.constant(chance.normal(0, deviations, net.shapes[x])))
    for _ in range(size.blocks):
        x = net.add("add", x, net.attend(net.normalize(x), size.heads))
        hidden = net.dense(net.normalize(x), 2 * size.width, relu=True)
        x = net.add("add", x, net.dense(hidden, size.width, gain=0.25))
    if size.image:
        x = net.reshape(net.mix_rows(x, np.eye(tokens + 1, 1)))
    else:
        x = net.add("mean", x, shape=(size.width,), options=(-2,))
    net.dense(x, classes, gain=0.1)
    return net.graph()


def _resizing(old: int, new: int) -> Floats:
    """Linear interpolation between pixels' centres, as a matrix of (old, new)."""
    at = np.clip((np.arange(new) + 0.5) * old / new - 0.5, 0, old - 1)
    return np.asarray(np.maximum(0, 1 - np.abs(at - np.arange(old)[:, None])))
