"""A `Graph` in TensorFlow, for training and for quantization. Importing this takes seconds."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import tensorflow as tf

from mubci.program.stages.graph import Node

with suppress(RuntimeError):  # Too late if TensorFlow has already run.
    # Sums depend on the number of threads, and a seed has to give the same bytes.
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)


def run_nodes(nodes: Sequence[Node], constants: Iterator[Any], rows: Any, seed: Any = None) -> Any:
    """`constants` stands for those of the nodes, in order. Dropout needs a `seed` of two integers."""
    found = [rows]
    for position, node in enumerate(nodes):
        values = [found[at] for at in node.inputs] + [next(constants) for _ in node.constants]
        if node.operation == "dropout" and seed is not None:
            rate = node.options[0] / 100
            output = tf.nn.experimental.stateless_dropout(values[0], rate, seed + [0, position])  # noqa: RUF005
        else:
            output = _OPERATIONS[node.operation](node, *values)
        found.append(output if output.shape[1:] == node.shape else tf.reshape(output, (-1, *node.shape)))
    return tf.reshape(found[-1], (rows.shape[0], -1))


def _dense(node: Node, values: Any, weights: Any, bias: Any) -> Any:
    return tf.nn.bias_add(tf.reshape(values, (-1, weights.shape[0])) @ weights, bias)


def _sweep(node: Node) -> dict[str, Any]:
    """Any padding is taken to be what TensorFlow calls SAME."""
    return {"strides": node.options[2:4], "padding": "SAME" if any(node.options[6:]) else "VALID"}


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "constant": lambda node, values: values[None],
    "dense": _dense,
    "convolve": lambda node, x, weights, bias: tf.nn.bias_add(
        tf.nn.conv2d(x, weights, dilations=node.options[4:6], **_sweep(node)), bias
    ),
    "max_pool": lambda node, x: tf.nn.max_pool2d(x, node.options[:2], **_sweep(node)),
    "average_pool": lambda node, x: tf.nn.avg_pool2d(x, node.options[:2], **_sweep(node)),
    "matmul": lambda node, x, y: tf.matmul(x, y, *map(bool, node.options)),
    "add": lambda node, x, y: x + y,
    "subtract": lambda node, x, y: x - y,
    "multiply": lambda node, x, y: x * y,
    "squared_difference": lambda node, x, y: tf.math.squared_difference(x, y),
    "rsqrt": lambda node, x: tf.math.rsqrt(x),
    "relu": lambda node, x: tf.nn.relu(x),
    "softmax": lambda node, x: tf.nn.softmax(x),
    "mean": lambda node, x: tf.reduce_mean(x, node.options, keepdims=len(node.shape) == x.shape.rank - 1),
    "reshape": lambda node, x: x,
    "dropout": lambda node, x: x,
    "transpose": lambda node, x: tf.transpose(x, [0, *(axis % x.shape.rank for axis in node.options)]),
    "pad": lambda node, x: tf.pad(x, [(0, 0), *zip(node.options[::2], node.options[1::2], strict=True)]),
}
