"""A float network becomes a full-int8 `.tflite` file, through TensorFlow's converter."""

import warnings
from typing import Any

import numpy as np

from mubci.arrays import Floats
from mubci.native_output import silenced_native_output
from mubci.program.stages import Dense, Network
from mubci.program.stages.graph import Graph
from mubci_convert.lowering.network.operators import MAX_PARTS


def quantize(network: Network | Graph, calibration: Floats, *, per_channel: bool = True) -> bytes:
    """Quantize with the ranges that `calibration`, (examples, features) of training data, produces."""
    if isinstance(network, Graph) and network.tflite.size:
        return network.tflite.tobytes()
    with silenced_native_output(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import tensorflow as tf

        from mubci.program.in_tensorflow import run_nodes

        def through(layers: tuple[Dense, ...], values: Any) -> Any:
            for layer in layers:
                values = tf.nn.bias_add(values @ np.float32(layer.weights), np.float32(layer.bias))
                values = tf.nn.relu(values) if layer.relu else values
            return values

        def joined(parts: list[Any]) -> Any:
            if len(parts) > MAX_PARTS:
                return joined([joined(parts[at : at + MAX_PARTS]) for at in range(0, len(parts), MAX_PARTS)])
            return tf.concat(parts, axis=1)

        def logits(features: Any) -> Any:
            if isinstance(network, Graph):
                constants = (np.float32(values) for node in network.nodes for values in node.constants)
                return run_nodes(network.nodes, constants, features)
            return through(network.head, joined([through(m, features) for m in network.members]))

        features = tf.TensorSpec((1, calibration.shape[1]), tf.float32, "features")
        function = tf.function(logits, input_signature=[features], autograph=False)
        # With no object to track, the file holds no names that count up from one conversion to the next.
        converter = tf.lite.TFLiteConverter.from_concrete_functions([function.get_concrete_function()])
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: ([row[None]] for row in calibration.astype(np.float32))
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = converter.inference_output_type = tf.int8
        converter._experimental_disable_per_channel_quantization_for_dense_layers = not per_channel
        return bytes(converter.convert())
