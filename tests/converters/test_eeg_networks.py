"""What EEGNet and ShallowConvNet need besides single operators: strips, float ends and logarithms."""

import warnings

import numpy as np
import pytest

from mubci import InputError, Twin, load_model, run_hil
from mubci.decoder import Layout
from mubci.native_output import silenced_native_output
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.kinds import Kind, Operation
from mubci.program.stages import Biquads, Standardize
from mubci.program.stages.signals import Summary, Window
from mubci.recordings.counts import UV_PER_COUNT
from mubci.recordings.simulate import simulate
from mubci_convert.lowering import lower
from mubci_convert.lowering.network import operators_in
from mubci_convert.tflite import micro
from mubci_convert.tflite.for_micro import for_micro
from mubci_convert.tflite.graph import read_graph
from mubci_convert.tflite.importing import import_graph
from networks import int8_file, shallow
from recording_files import write_edf
from small_programs import LONG_NETWORKS, assert_equals_micro, on_twin, program_for

pytestmark = pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)


def on_desktop(content, values):
    """TensorFlow Lite's own interpreter, with its reference kernels."""
    from tensorflow.lite.python.interpreter import Interpreter, OpResolverType

    with silenced_native_output(), warnings.catch_warnings(action="ignore"):
        lite = Interpreter(model_content=content, experimental_op_resolver_type=OpResolverType.BUILTIN_REF)
        lite.allocate_tensors()
    (source,), (output,) = lite.get_input_details(), lite.get_output_details()
    lite.set_tensor(source["index"], values.reshape(source["shape"]))
    lite.invoke()
    return lite.get_tensor(output["index"]).ravel()


@pytest.mark.parametrize("name", LONG_NETWORKS)
def test_strips_equal_tflite_micro_in_less_ram(name):
    rng = np.random.default_rng(0)
    content = LONG_NETWORKS[name](rng)
    stage = import_graph(content)
    program = program_for([stage], np.zeros(read_graph(content).input.size))
    new, first = (Image.unpack(lower(program, [content], first_kernels=first)) for first in (False, True))
    assert Operation.STRIPS in operators_in(new)
    assert max(operators_in(first)) <= Operation.CONSTANT
    assert new.arena_bytes < first.arena_bytes - 8 * program.layout.window
    assert_equals_micro(stage, content, rng, count=8)


@pytest.mark.parametrize("summary", [Summary.SAMPLES, Summary.TRACES])
@pytest.mark.parametrize("hop", [1, 7, 50])
def test_a_window_in_int8_is_the_float_one_rounded_whenever_decisions_fall(summary, hop):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(60, 2)).astype(np.float32)
    content = int8_file(lambda x: x @ weights, (1, 60), rng)
    stages = (Biquads(np.array([[1.0, -1, 0, 1, -0.5, 0]])), Window(int(summary), 20), import_graph(content))
    program, samples = (
        Program(Layout(("a", "b"), tuple("xyz"), 250, 30, hop, 9), stages),
        rng.normal(size=(3, 120)),
    )

    def windows(first_kernels, position):
        twin = Twin(lower(program, [content], first_kernels=first_kernels), trace=True)
        decisions = twin.feed(samples)
        twin.align(33)
        decisions += twin.feed(samples[:, :77])
        twin.restart()
        return [decision.outputs[position] for decision in decisions + twin.feed(samples)]

    np.testing.assert_array_equal(windows(False, 1), windows(True, 2))


@pytest.mark.parametrize(
    "front", [[], [Standardize(np.zeros(400), np.ones(400))]], ids=["window", "features"]
)
def test_float_ends_equal_tflite_micro_even_halfway_between_steps(front):
    import tensorflow as tf

    rng = np.random.default_rng(0)
    rows = rng.integers(-700, 700, (10, 400)) * UV_PER_COUNT / 1000
    floats = np.array([outputs[0] for outputs in on_twin([], rows)])
    # The file gets a step of six counts, so that a sixth of these values lie at a half, or just beside one.
    content, step = (
        int8_file(tf.nn.leaky_relu, (1, 400), rng, 0.005, float_ends=True),
        np.float32(UV_PER_COUNT * 0.006),
    )
    content = content.replace(read_graph(content).input.scales.tobytes(), step.tobytes())
    assert (np.abs(floats / step) % 1 == 0.5).sum() > 100
    assert (
        (np.abs(floats / step) % 1 < 0.5) != (np.abs(floats * np.float32(1 / float(step))) % 1 < 0.5)
    ).any()
    found = [outputs[-1] for outputs in on_twin([*front, import_graph(content)], rows, [content])]
    np.testing.assert_array_equal(found, list(map(micro.MicroNetwork(content).invoke, floats)))


@pytest.mark.parametrize("deviation", [0.02, 0.3, 1.7, 90])
def test_a_logarithm_equals_tensorflow_lites_on_every_input(deviation):
    """TFLite Micro has no int8 LOG of its own."""
    import tensorflow as tf

    rng, steps = np.random.default_rng(0), np.arange(-128, 128, dtype=np.int8)
    content = int8_file(lambda x: tf.math.log(tf.maximum(x, 1e-7)), (1, 256), rng, deviation)
    source = read_graph(content).input
    row = (steps.astype(float) - source.zero_point) * source.scale
    stages = [Standardize(-row, np.ones(256)), import_graph(content)]
    ((*_, rounded, found, _),) = on_twin(stages, [np.zeros(256)], [content])
    np.testing.assert_array_equal(rounded, steps)
    assert len(set(found)) > 20
    np.testing.assert_array_equal(found, on_desktop(content, steps))
    np.testing.assert_array_equal(found, micro.MicroNetwork(content).run(steps))


def test_only_a_file_with_an_int8_logarithm_is_rewritten(enna_model):
    assert for_micro(enna_model.networks[0]) is enna_model.networks[0]
    rewritten = for_micro(shallow(200, channels=3))
    assert for_micro(rewritten) is rewritten
    # There, the logarithm is in float, which a board takes too.
    assert_equals_micro(import_graph(rewritten), rewritten, np.random.default_rng(0))


@pytest.mark.parametrize("float_ends", [False, True])
def test_shallowconvnet_equals_tflite_micro(float_ends):
    content, rng = shallow(200, 3, float_ends), np.random.default_rng(0)
    stage, rows = import_graph(content), rng.normal(0, 15, (30, 600))
    assert {"SQUARE", "MINIMUM", "MAXIMUM", "LOG"} < set(read_graph(content).stored)
    rounded, found, _ = zip(*on_twin([stage], rows, [content]), strict=True)
    np.testing.assert_array_equal(found, list(map(micro.MicroNetwork(content).run, rounded)))
    assert len(np.unique(found, axis=0)) > 10


@pytest.mark.parametrize("optimized", [False, True], ids=["float", "weights only"])
def test_a_network_that_computes_in_float_is_refused_with_the_remedy(optimized):
    import tensorflow as tf

    weights = np.random.default_rng(0).normal(size=(99, 20)).astype(np.float32)
    with silenced_native_output():
        traced = tf.function(lambda x: x @ weights, autograph=False).get_concrete_function(
            tf.TensorSpec((1, 99))
        )
        converter = tf.lite.TFLiteConverter.from_concrete_functions([traced])
        converter.optimizations = [tf.lite.Optimize.DEFAULT] * optimized
        content = bytes(converter.convert())
    with pytest.raises(InputError, match=r"(?s)FLOAT32.*representative_dataset"):
        import_graph(content)


@pytest.mark.parametrize(
    ("name", "end_s"),
    [("eegnet-8x500", 2.5), ("eegnet-8x875", 4), ("eegnet-float-ends", 4), ("shallow-8x875", 4)],
)
def test_other_peoples_conversions_pass_hil(cli, data, tmp_path, name, end_s):
    recording = write_edf(tmp_path / "a.edf", simulate(12))
    options = ("--classes", "left,right", "--band", 4, 40, "--window", 0.5, end_s, "--hop", 1)
    trained = cli(
        "train", recording, "--tflite", data / "networks" / f"{name}.tflite", *options, "-o", tmp_path / "m"
    )
    assert trained.status == 0
    model = load_model(tmp_path / "m")
    assert Kind.INT8_WINDOW in {stage.kind for stage in Image.unpack(model.image).stages}
    assert run_hil(model, [simulate(1, seed=2, rest_s=1)]).passed
