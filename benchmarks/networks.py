"""EEGNet and ShallowConvNet as `.tflite` files. The weights are random: costs depend only on the shapes."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mubci.native_output import silenced_native_output

_CHANNELS, _DEVIATION_UV = 8, 15


def int8_file(
    function: Callable[[Any], Any],
    shape: tuple[int, ...],
    rng: np.random.Generator,
    deviation: float = 1.0,
    open_batch: bool = False,
    float_ends: bool = False,
) -> bytes:
    """Through TensorFlow's converter, with ranges from noise of that deviation."""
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
        if not float_ends:
            converter.inference_input_type = converter.inference_output_type = tf.int8
        return bytes(converter.convert())


def _from_layers(build: Callable[[Any], list[Any]], samples: int, channels: int, float_ends: bool) -> bytes:
    """`build` takes Keras, and gives the layers before the classifier of two classes."""
    with silenced_native_output():
        import keras

        keras.utils.set_random_seed(0)
        shape = (1, channels, samples, 1)
        last = [keras.layers.Flatten(), keras.layers.Dense(2, activation="softmax")]
        network = keras.Sequential([keras.Input(shape[1:]), *build(keras), *last])
    return int8_file(network, shape, np.random.default_rng(0), _DEVIATION_UV, True, float_ends)


def eegnet(samples: int, channels: int = _CHANNELS, float_ends: bool = False) -> bytes:
    """EEGNet-8,2 (Lawhern et al. 2018)."""

    def build(keras: Any) -> list[Any]:
        layers = keras.layers
        return [
            layers.Conv2D(8, (1, 64), padding="same", use_bias=False),
            layers.BatchNormalization(),
            layers.DepthwiseConv2D((channels, 1), depth_multiplier=2, use_bias=False),
            layers.BatchNormalization(),
            layers.ELU(),
            layers.AveragePooling2D((1, 4)),
            layers.SeparableConv2D(16, (1, 16), padding="same", use_bias=False),
            layers.BatchNormalization(),
            layers.ELU(),
            layers.AveragePooling2D((1, 8)),
        ]

    return _from_layers(build, samples, channels, float_ends)


def shallow(samples: int, channels: int = _CHANNELS, float_ends: bool = False) -> bytes:
    """ShallowConvNet (Schirrmeister et al. 2017), with 8 filters in place of 40."""

    def build(keras: Any) -> list[Any]:
        layers = keras.layers
        return [
            layers.Conv2D(8, (1, 13)),
            layers.Conv2D(8, (channels, 1), use_bias=False),
            layers.BatchNormalization(),
            layers.Activation(keras.ops.square),
            layers.AveragePooling2D((1, 35), strides=(1, 7)),
            layers.Activation(lambda x: keras.ops.log(keras.ops.clip(x, 1e-7, 1e4))),
        ]

    return _from_layers(build, samples, channels, float_ends)
