"""One input of a network and its right output, with which a user can check a TFLite Micro runtime."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci.program.stages import Biquads, Dense
from mubci.program.stages.graph import Graph as FloatGraph
from mubci.program.stages.signals import Summary, Window
from mubci.recordings.counts import UV_PER_COUNT
from mubci_convert.lowering import lower
from mubci_convert.tflite.graph import Graph, Tensor, read_graph
from mubci_convert.twin import Twin

Steps = NDArray[np.int8]

_DEVIATIONS = np.geomspace(4, 64, 12)
"""Of the inputs that are tried, in int8 steps."""
_CLEAR_STEPS = 4
"""More than runtimes that only round in different ways are likely to differ by."""


@dataclass(frozen=True, eq=False)
class Example:
    """`wrong_by` is the most steps by which a runtime misses `output` if it has the per-channel fault."""

    input: Steps
    output: Steps
    wrong_by: int


def per_channel_weights(graph: Graph) -> list[Tensor]:
    """Those of the dense layers that have a scale for each output."""
    weights = (operator.input(1) for operator in graph.operators if operator.name == "FULLY_CONNECTED")
    return [tensor for tensor in weights if len(tensor.scales) > 1]


def example_for(content: bytes) -> Example:
    """The random input that shows the per-channel fault clearly and saturates the fewest outputs."""
    tensor = read_graph(content).input
    # Unlike NumPy's newer generators, this one gives the same numbers in every release.
    noise = np.random.RandomState(0).normal(size=(len(_DEVIATIONS), tensor.size)) * _DEVIATIONS[:, None]
    inputs = np.clip(np.rint(noise) + tensor.zero_point, -128, 127).astype(np.int8)
    outputs = _outputs(content, inputs)
    errors = np.abs(_outputs(_with_first_scales(content), inputs).astype(int) - outputs).max(axis=1)
    unsaturated = ((outputs > -128) & (outputs < 127)).sum(axis=1)
    best = np.lexsort([errors, unsaturated, np.minimum(errors, _CLEAR_STEPS)])[-1]
    return Example(inputs[best], outputs[best], int(errors[best]))


def _with_first_scales(content: bytes) -> bytes:
    """The network as TFLite Micro took it until mid-2024: a dense layer's first scale served every output."""
    changed = bytearray(content)
    for weights in per_channel_weights(read_graph(cast(bytes, changed))):
        weights.scales[:] = weights.scales[0]  # This array is a view of the file's bytes.
    return bytes(changed)


def _outputs(content: bytes, inputs: Steps) -> Steps:
    """From the twin, which equals TFLite Micro and is there on every system.

    It takes only signals. So each input has a channel, and a step of one count on that channel selects it.
    """
    graph, count = read_graph(content), len(inputs)
    values = (inputs.astype(np.float64) - graph.input.zero_point) * graph.input.scale
    stages = (
        Biquads(np.array([[1 / UV_PER_COUNT, -1 / UV_PER_COUNT, 0, 1, 0, 0]])),
        Window(int(Summary.MEAN)),
        Dense(values, np.zeros(graph.input.size), relu=False),
        FloatGraph(()),
        Dense(np.zeros((graph.output.size, 1)), np.zeros(1), relu=False),
    )
    image = lower(Program(Layout(("any",), tuple(map(str, range(count))), 250, 1, 1), stages), [content])
    position = [stage.kind for stage in Image.unpack(image).stages].index(Kind.NETWORK)
    decisions = Twin(image, trace=True).feed(UV_PER_COUNT * np.triu(np.ones((count, count + 1)), 1))
    return np.array([decision.outputs[position] for decision in decisions[1:]])
