from itertools import pairwise

import numpy as np
import pytest

from mubci import InputError, Twin
from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.stages import Dense, Log, Network, Softmax
from mubci.recipes.features.filters import CausalBandPass
from mubci.recipes.features.spectra import Band, WelchBandPower
from mubci_convert.lowering import lower
from mubci_convert.lowering.network import lower_network
from mubci_convert.tflite import micro
from mubci_convert.tflite.graph import Graph, Operator, read_graph
from mubci_convert.tflite.quantize import quantize

needs_micro = pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)


def random_mlp(rng, inputs, outputs):
    sizes = [inputs, *rng.choice([1, 2, 7, 33, 64, 530, 1101], rng.integers(0, 3)), outputs]
    return tuple(
        Dense(rng.normal(0, a**-0.5, (a, b)) * rng.lognormal(size=b), rng.normal(size=b), i < len(sizes) - 2)
        for i, (a, b) in enumerate(pairwise(sizes))
    )


@needs_micro
@pytest.mark.parametrize("per_channel", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_random_networks_equal_tflite_micro(seed, per_channel):
    rng = np.random.default_rng(seed)
    count = seed + 1 if seed < 5 else 23  # TFLite Micro concatenates at most ten at once.
    channels, classes, widths = rng.integers(1, 40), rng.integers(2, 6), rng.integers(1, 4, count)
    members = tuple(random_mlp(rng, channels, width) for width in widths)
    network = Network(members, random_mlp(rng, widths.sum(), classes))
    content = quantize(network, rng.normal(0, 1, (50, channels)), per_channel=per_channel)
    scales = [
        op.inputs[1].scales.size for op in read_graph(content).operators if op.name == "FULLY_CONNECTED"
    ]
    assert (max(scales) > 1) == per_channel

    window = np.zeros((1, channels, 8))
    front = [
        CausalBandPass(250, 1, 100).fit(window).stages_[0],
        WelchBandPower(250, [Band(0, 99)]).fit(window).stages_[0],
    ]
    layout = Layout(tuple("abcde"[:classes]), tuple(map(str, range(channels))), 250, 8, 8)
    twin = Twin(lower(Program(layout, (*front, Log(1e-12), network, Softmax())), [content]), trace=True)
    decisions = twin.feed(rng.normal(0, 12, (channels, 8 * 1000)))
    oracle = micro.MicroNetwork(content)
    assert len({decision.outputs[4].tobytes() for decision in decisions}) > 10
    for decision in decisions:
        np.testing.assert_array_equal(decision.outputs[4], oracle.run(decision.outputs[3]))


def test_the_file_is_int8_throughout_and_the_same_each_time():
    rng = np.random.default_rng(0)
    network = Network((random_mlp(rng, 5, 1), random_mlp(rng, 5, 1)), random_mlp(rng, 2, 3))
    calibration = rng.normal(size=(20, 5))
    content = quantize(network, calibration)
    assert {operator.name for operator in read_graph(content).operators} == {
        "CONCATENATION",
        "FULLY_CONNECTED",
    }
    assert quantize(network, calibration) == content


def test_an_operator_without_a_kernel_is_refused_by_name(enna_model):
    graph = read_graph(enna_model.networks[0])
    with pytest.raises(InputError, match="no kernel for GELU"):
        lower_network(
            Graph(graph.input, graph.output, (Operator("GELU", (graph.input,), graph.output, None),), ())
        )
