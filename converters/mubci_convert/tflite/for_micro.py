"""TFLite Micro has no int8 LOG. This rewrites a file so that it takes the logarithm in float."""

from typing import Any

import flatbuffers
import numpy as np
from tflite import BuiltinOperator, TensorType

from mubci.native_output import silenced_native_output
from mubci_convert.lowering.network.float_runs import LEAST_LOGGED
from mubci_convert.tflite.graph import read_graph


def for_micro(content: bytes) -> bytes:
    """Each int8 LOG becomes DEQUANTIZE, MAXIMUM, LOG and QUANTIZE. Any other file comes back as it is."""
    if all(op.name != "LOG" or op.output.is_float for op in read_graph(content).operators):
        return content
    with silenced_native_output():
        from tensorflow.lite.python import schema_py_generated as schema

    model = schema.ModelT.InitFromPackedBuf(bytearray(content))
    graph = model.subgraphs[0]

    def added(items: list[Any], item: Any) -> int:
        items.append(item)
        return len(items) - 1

    def floats(shape: Any, data: bytes | None = None) -> int:
        buffer = added(model.buffers, schema.BufferT(data and np.frombuffer(data, np.uint8)))
        return added(graph.tensors, schema.TensorT(shape, TensorType.FLOAT32, buffer))

    def operator(code: int, inputs: list[int], output: int) -> Any:
        index = added(model.operatorCodes, schema.OperatorCodeT(code, builtinCode=code))
        return schema.OperatorT(index, inputs, [output])

    stored, graph.operators = graph.operators, []
    for old in stored:
        code, source = model.operatorCodes[old.opcodeIndex], graph.tensors[old.inputs[0]]
        if code.builtinCode != BuiltinOperator.LOG or source.type != TensorType.INT8:
            graph.operators.append(old)
            continue
        least = floats([], np.array(LEAST_LOGGED, "<f4").tobytes())
        real, positive, logged = (floats(source.shape) for _ in range(3))
        graph.operators += [
            operator(BuiltinOperator.DEQUANTIZE, [old.inputs[0]], real),
            operator(BuiltinOperator.MAXIMUM, [real, least], positive),
            operator(BuiltinOperator.LOG, [positive], logged),
            operator(BuiltinOperator.QUANTIZE, [logged], old.outputs[0]),
        ]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())
