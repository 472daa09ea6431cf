"""Runs a few stages on the twin, and makes small networks to run there."""

from functools import partial, reduce
from types import SimpleNamespace

import numpy as np

from mubci import Twin
from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.stages import Biquads, Dense, run_stages
from mubci.program.stages.signals import Summary, Window
from mubci_convert.lowering import lower
from mubci_convert.tflite import micro
from mubci_convert.tflite.graph import read_graph
from networks import int8_file

_GAIN = 1e-3  # So that a count is a negligible step.


def program_for(stages, example):
    """One channel whose differences are the vectors' values, through `stages`, to two outputs."""
    difference = Biquads(np.array([[_GAIN, -_GAIN, 0, 1, 0, 0]]))
    last = Dense(np.ones((run_stages(stages, example).size, 2)), np.zeros(2), relu=False)
    layout = Layout(("a", "b"), ("C3",), 250, len(example) + 1, len(example))
    return Program(layout, (difference, Window(int(Summary.SAMPLES), len(example)), *stages, last))


def signal_of(row):
    """The window that gives `program_for` this vector."""
    return np.cumsum([0, *row])[None] / _GAIN


def on_twin(stages, rows, networks=(), **options):
    """For each row, the output of each kernel from the window on. A network's window is in int8."""
    twin = Twin(lower(program_for(stages, rows[0]), networks, **options), trace=True)
    found = []
    for row in rows:
        twin.restart()
        (decision,) = twin.feed(signal_of(row))
        found.append(list(decision.outputs.values())[1:-1])
    return found


def assert_equals_micro(stage, content, rng, count=60):
    oracle = micro.MicroNetwork(content)
    # Some inputs lie far outside the calibration, and saturate.
    rows = rng.normal(size=(count, read_graph(content).input.size)) * rng.choice([0.3, 1, 3], (count, 1))
    outputs = on_twin([stage], rows, [content])
    assert len({network.tobytes() for _, network, _ in outputs}) > 5
    for quantized, network, _ in outputs:
        np.testing.assert_array_equal(network, oracle.run(quantized))
    for new, (_, *first) in zip(outputs, on_twin([stage], rows, [content], first_kernels=True), strict=True):
        np.testing.assert_equal(new, first)


def _case(build):
    """`build` takes TensorFlow, a maker of random integers, one of random weights, and an image's shape."""

    def make(rng):
        import tensorflow as tf

        def some(low, high):
            return int(rng.integers(low, high + 1))

        shape = (1, some(6, 12), some(6, 9), some(2, 5))
        return shape, build(tf, some, lambda *size: rng.normal(size=size).astype(np.float32), shape)

    return make


def _convolution(tf, some, weights, shape, dilated=False, depthwise=False):
    filters, stride = weights(some(1, 3), some(2, 3), shape[3], some(1, 6)), some(1, 3)
    bias = weights(filters.shape[3] * (shape[3] if depthwise else 1))
    padding, activation = ("SAME", "VALID")[some(0, 1)], (tf.identity, tf.nn.relu, tf.nn.relu6)[some(0, 2)]
    if depthwise:
        return lambda x: activation(
            tf.nn.depthwise_conv2d(x, filters, [1, stride, stride, 1], padding) + bias
        )
    strides, dilations = ([1, 1], [2, some(1, 2)]) if dilated else ([stride, some(1, 2)], 1)
    return lambda x: activation(tf.nn.conv2d(x, filters, strides, padding, dilations=dilations) + bias)


def _temporal(tf, some, weights, shape, axis):
    taps = (some(4, 6), 1) if axis == 1 else (1, some(4, 6))
    filters = weights(*taps, 1, some(1, 5))
    bias, padding = weights(filters.shape[3]), ("SAME", "VALID")[some(0, 1)]
    activation = (tf.identity, tf.nn.relu6)[some(0, 1)]
    lines = (1, -1, shape[2], 1) if axis == 1 else (1, shape[1], -1, 1)
    return lambda x: activation(tf.nn.conv2d(tf.reshape(x, lines), filters, 1, padding) + bias)


def _wide_depthwise(tf, some, weights, shape):
    """With enough channels for a kernel of its own."""
    wide = (*shape[:3], 2 * shape[3])
    convolve = _convolution(tf, some, weights, wide, depthwise=True)
    return lambda x: convolve(tf.concat([x, tf.nn.relu(x)], 3))


def _pooled_squares(name):
    def build(tf, some, weights, shape):
        pool = _pool(name)(tf, some, weights, shape)
        return lambda x: tf.math.log(tf.clip_by_value(pool(tf.square(x)), 0.5, 1e4))

    return build


def _pool(name):
    def build(tf, some, weights, shape):
        options = ([some(2, 4), some(1, 3)], [some(1, 3), some(1, 3)], ("SAME", "VALID")[some(0, 1)])
        return lambda x: getattr(tf.nn, name)(x, *options)

    return build


def _binary(name):
    def build(tf, some, weights, shape):
        other, operation = (
            weights(*(size if some(0, 1) else 1 for size in shape[1:-1]), shape[3]),
            getattr(tf.math, name),
        )
        return lambda x: operation(operation(other, x), tf.nn.max_pool2d(x, [1, shape[2]], 1, "VALID"))

    return build


def _matmul(tf, some, weights, shape):
    first = bool(some(0, 1))
    return lambda x: tf.matmul(tf.matmul(x, tf.nn.relu(x), first, not first), x, False, first)


def _dense(tf, some, weights, shape):
    matrix = weights(shape[3], some(2, 9))
    return lambda x: tf.nn.relu6(tf.reshape(x, (-1, shape[3])) @ matrix)


def _on_axes(function, choices):
    def build(tf, some, weights, shape):
        axes = choices[some(0, len(choices) - 1)]
        return lambda x: function(tf, x, axes)

    return build


def _plain(function):
    return lambda tf, *_: lambda x: function(tf, x)


def _joined(tf, x, axis):
    return tf.concat([tf.nn.relu(x), x, tf.sigmoid(x), x], axis)


OPERATOR_CASES = {
    name: _case(build)
    for name, build in {
        "CONV_2D": _convolution,
        "CONV_2D dilated": lambda *given: _convolution(*given, dilated=True),
        "DEPTHWISE_CONV_2D": lambda *given: _convolution(*given, depthwise=True),
        "CONV_2D down": partial(_temporal, axis=1),
        "CONV_2D across": partial(_temporal, axis=2),
        "DEPTHWISE_CONV_2D wide": _wide_depthwise,
        "SQUARE": _plain(lambda tf, x: tf.square(x)),
        "SQUARE averaged": _pooled_squares("avg_pool2d"),
        "SQUARE largest": _pooled_squares("max_pool2d"),
        "SQUARE reshaped": _plain(
            lambda tf, x: tf.nn.avg_pool1d(
                tf.square(tf.reshape(tf.nn.relu(x), (1, -1, x.shape[3]))), 5, 2, "VALID"
            )
        ),
        "LOG": _plain(lambda tf, x: tf.math.log(tf.nn.relu(x) + 0.5)),
        "MINIMUM": _binary("minimum"),
        "MAXIMUM": _binary("maximum"),
        "MAX_POOL_2D": _pool("max_pool2d"),
        "AVERAGE_POOL_2D": _pool("avg_pool2d"),
        "FULLY_CONNECTED": _dense,
        "BATCH_MATMUL": _matmul,
        "ADD": _binary("add"),
        "SUB": _binary("subtract"),
        "MUL": _binary("multiply"),
        "SQUARED_DIFFERENCE": _binary("squared_difference"),
        "MEAN": _on_axes(lambda tf, x, axes: tf.reduce_mean(x, axes, keepdims=True), [[1, 2], [3], [1]]),
        "TRANSPOSE": _on_axes(
            lambda tf, x, axes: tf.transpose(x, axes), [[0, 3, 1, 2], [2, 1, 0, 3], [0, 1, 3, 2]]
        ),
        "CONCATENATION": _on_axes(_joined, [1, 2, 3]),
        "QUANTIZE": _on_axes(_joined, [1]),
        "PAD": _plain(lambda tf, x: tf.pad(x + 1, [[0, 0], [2, 1], [0, 3], [1, 0]])),
        "SOFTMAX": _plain(lambda tf, x: tf.nn.softmax(tf.reshape(3 * x, (x.shape[1], -1)))),
        "RSQRT": _plain(lambda tf, x: tf.math.rsqrt(tf.nn.relu(x) + 0.1)),
        "LOGISTIC": _plain(lambda tf, x: tf.sigmoid(3 * x)),
        "RELU": _plain(lambda tf, x: tf.nn.relu(x)),
        "LEAKY_RELU": lambda tf, some, *_: partial(tf.nn.leaky_relu, alpha=some(1, 40) / 100),
        "ELU": _plain(lambda tf, x: tf.nn.elu(x)),
        "TANH": _plain(lambda tf, x: tf.tanh(2 * x)),
        "RESHAPE": _plain(lambda tf, x: tf.reshape(tf.nn.relu(x), (1, -1))),
    }.items()
}


def _chain(shape, *layers):
    """Each layer is the name of one of TensorFlow's functions, a size, a stride, a padding and a depth."""

    def make(rng):
        import tensorflow as tf

        steps, depth = [], shape[3]
        for name, size, stride, padding, more in layers:
            if "pool" in name:
                steps.append(partial(getattr(tf.nn, name), ksize=size, strides=stride, padding=padding))
                continue
            filters = rng.normal(size=(*size, depth, more)).astype(np.float32) / np.prod(size) ** 0.5
            strides, depth = [1, *stride, 1], more * depth if "depthwise" in name else more
            steps.append(
                lambda x, n=name, f=filters, s=strides, p=padding: getattr(tf.nn, n)(x, np.float32(f), s, p)
            )
            steps.append(tf.nn.elu if len(steps) % 3 else tf.nn.relu)
        return int8_file(lambda x: reduce(lambda x, step: step(x), steps, x + 0), shape, rng)

    return make


LONG_NETWORKS = {
    "across, 125 taps": _chain(
        (1, 3, 333, 1),
        ("conv2d", (1, 125), (1, 1), "SAME", 13),
        ("depthwise_conv2d", (3, 1), (1, 1), "VALID", 2),
        ("avg_pool2d", (1, 5), (1, 5), "VALID", 0),
    ),
    "down, overlapping": _chain(
        (1, 401, 4, 1),
        ("conv2d", (9, 1), (1, 1), "VALID", 8),
        ("conv2d", (4, 3), (2, 1), "VALID", 5),
        ("max_pool2d", (3, 2), (2, 1), "VALID", 0),
    ),
    "with strides and padding": _chain(
        (1, 4, 700, 2),
        ("conv2d", (2, 6), (1, 3), "SAME", 18),
        ("conv2d", (3, 1), (2, 1), "SAME", 3),
        ("depthwise_conv2d", (1, 5), (1, 1), "SAME", 1),
    ),
}
"""Each gives a `.tflite` file whose first layers are large enough to run in strips."""


def extreme_filters(taps=130):
    """Along time, with every weight at an end of its range, so that sums are as large as they can be.

    It is calibrated on such sums, which therefore do not saturate.
    """
    import tensorflow as tf

    filters = np.stack([np.ones(taps), -np.ones(taps), (-1.0) ** np.arange(taps)], axis=-1)[None, :, None]
    signs = SimpleNamespace(normal=lambda mean, deviation, size: np.resize([[0.5] * 150, [-0.5] * 150], size))
    return int8_file(lambda x: tf.nn.conv2d(x, np.float32(filters), 1, "SAME"), (1, 1, 150, 1), signs)
