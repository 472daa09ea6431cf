"""Runs a few stages on the twin, and makes small networks to run there."""

import warnings
from functools import partial

import numpy as np

from mubci import Twin
from mubci.decoder import Layout
from mubci.native_output import silenced_native_output
from mubci.program import Program
from mubci.program.signals import Summary, Window
from mubci.program.stages import Biquads, Dense, run_stages
from mubci_convert.lowering import lower

_GAIN = 1e-3  # So that a count is a negligible step.


def program_for(stages, example):
    """One channel whose differences are the vectors' values, through `stages`, to two outputs."""
    difference = Biquads(np.array([[_GAIN, -_GAIN, 0, 1, 0, 0]]))
    last = Dense(np.ones((run_stages(stages, example).size, 2)), np.zeros(2), relu=False)
    layout = Layout(("a", "b"), ("C3",), 250, len(example) + 1, len(example))
    return Program(layout, (difference, Window(int(Summary.SAMPLES), len(example)), *stages, last))


def on_twin(stages, rows, networks=()):
    """For each row, the vector as the twin saw it, and then each kernel's output."""
    twin = Twin(lower(program_for(stages, rows[0]), networks), trace=True)
    found = []
    for row in rows:
        twin.restart()
        (decision,) = twin.feed(np.cumsum([0, *row])[None] / _GAIN)
        found.append(list(decision.outputs.values())[1:-1])
    return found


def int8_file(function, shape, rng, deviation=1.0, open_batch=False):
    with silenced_native_output(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import tensorflow as tf

        given = tf.TensorSpec((None, *shape[1:]) if open_batch else shape)
        traced = tf.function(function, autograph=False).get_concrete_function(given)
        converter = tf.lite.TFLiteConverter.from_concrete_functions([traced])
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        examples = rng.normal(0, deviation, (30, *shape)).astype(np.float32)
        converter.representative_dataset = lambda: ([example] for example in examples)
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = converter.inference_output_type = tf.int8
        return bytes(converter.convert())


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
