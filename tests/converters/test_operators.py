"""Each network operator against TFLite Micro, and its float meaning against TensorFlow."""

from dataclasses import replace

import numpy as np
import pytest

from mubci import InputError
from mubci.recipes.deep import FULL
from mubci.recipes.ensembles.architectures import Size, convolutional, transformer
from mubci_convert.lowering.network.operators import SUPPORTED
from mubci_convert.tflite import micro
from mubci_convert.tflite.graph import read_graph
from mubci_convert.tflite.importing import import_graph
from mubci_convert.tflite.quantize import quantize
from networks import int8_file
from small_programs import OPERATOR_CASES, assert_equals_micro, on_twin

pytestmark = pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", OPERATOR_CASES)
def test_an_operator_equals_tflite_micro(case, seed):
    rng = np.random.default_rng(seed)
    shape, function = OPERATOR_CASES[case](rng)
    content = int8_file(function, shape, rng)
    assert case.split()[0] in {operator.name for operator in read_graph(content).operators}
    stage = import_graph(content)
    assert_equals_micro(stage, content, rng)
    row = rng.normal(size=shape).astype(np.float32)
    expected = np.ravel(function(row))
    np.testing.assert_allclose(stage.apply(row.ravel()), expected, atol=0.05 * np.abs(expected).max())


@pytest.mark.parametrize("deviation", [0.02, 0.3, 1.7, 9])
@pytest.mark.parametrize("name", ["elu", "leaky_relu", "tanh", "sigmoid"])
def test_an_activation_equals_tflite_micro_on_every_input(name, deviation):
    import tensorflow as tf

    content = int8_file(getattr(tf.nn, name), (1, 2), np.random.default_rng(0), deviation)
    source, steps = read_graph(content).input, np.arange(-128, 128, dtype=np.int8).reshape(-1, 2)
    rows = (steps.astype(float) - source.zero_point) * source.scale
    quantized, network, _ = zip(*on_twin([import_graph(content)], rows, [content]), strict=True)
    np.testing.assert_array_equal(quantized, steps)
    np.testing.assert_array_equal(network, list(map(micro.MicroNetwork(content).run, steps)))


def test_every_operator_that_computes_has_a_case():
    assert SUPPORTED - {case.split()[0] for case in OPERATOR_CASES} == {
        "SQUEEZE",
        "EXPAND_DIMS",
        "DEQUANTIZE",
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_deep_members_equal_tflite_micro_and_stay_near_float(seed):
    rng, chance = np.random.default_rng(seed), np.random.RandomState(seed)
    samples, sources, heads = (int(rng.integers(*span)) for span in ((20, 60), (1, 8), (1, 4)))
    size = Size((), (3, 5, 6), seed + 1, (9, 5), 12 if seed % 2 else None, 6 * heads, heads, 1 + seed // 2)
    for graph in (
        transformer(size, samples, sources, 3, chance),
        convolutional(size, samples, sources, 3, chance)[0],
    ):
        rows = rng.normal(size=(40, samples * sources))
        content = quantize(graph, rows)
        assert_equals_micro(graph, content, rng)
        on_device = np.array([outputs[-1] for outputs in on_twin([graph], rows, [content])])
        assert np.abs(on_device - graph.apply(rows)).mean() < 0.1 * graph.apply(rows).std()


def test_a_dense_layer_takes_as_many_inputs_as_the_full_cnn_gives_it():
    rng, chance = np.random.default_rng(0), np.random.RandomState(0)
    # Four classes have eight sources.
    trunk, _ = convolutional(replace(FULL, filters=(2, 2, 128), cnn_units=(5, 5)), 201, 8, 4, chance)
    assert trunk.nodes[-2].constants[0].shape == (100_864, 5)
    assert_equals_micro(trunk, quantize(trunk, rng.normal(size=(4, 201 * 8))), rng, count=8)


@pytest.mark.parametrize(
    ("shape", "build", "cause"),
    [
        ((1, 2, 16_385, 1), lambda tf, x: tf.nn.max_pool2d(x, 2, 2, "VALID"), "MAX_POOL_2D.*16,385"),
        ((1, 300, 300, 1), lambda tf, x: tf.nn.avg_pool2d(x, 300, 1, "VALID"), "AVERAGE_POOL_2D.*90,000"),
        ((1, 300, 300, 1), lambda tf, x: tf.reduce_mean(x, [1, 2]), "MEAN.*90,000"),
        ((1, 2, 32_769), lambda tf, x: tf.matmul(x, x, transpose_b=True), "BATCH_MATMUL.*32,769"),
    ],
)
def test_an_operator_that_is_too_large_is_refused_by_name(shape, build, cause):
    import tensorflow as tf

    with pytest.raises(InputError, match=cause):
        import_graph(int8_file(lambda x: build(tf, x), shape, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda tf, x: tf.abs(tf.nn.gelu(x)), "no kernel for ABS, GELU"),
        (lambda tf, x: tf.nn.elu(tf.sin(x)), "no kernel for SIN"),
    ],
)
def test_other_operators_are_refused_by_name(build, cause):
    import tensorflow as tf

    with pytest.raises(InputError, match=cause):
        import_graph(int8_file(lambda x: build(tf, x), (1, 4), np.random.default_rng(0)))


def test_a_damaged_file_is_refused_or_read():
    rng = np.random.default_rng(0)
    shape, function = OPERATOR_CASES["CONV_2D"](rng)
    content, refused = int8_file(function, shape, rng), 0
    for at in range(0, len(content), 7):
        try:
            with np.errstate(all="ignore"):
                import_graph(content[:at] + bytes([content[at] ^ 0x15]) + content[at + 1 :])
        except InputError:
            refused += 1
    assert refused > 10
