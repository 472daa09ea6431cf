import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.kinds import Kind, Operation
from mubci.program.stages import Biquads, Softmax, Standardize
from mubci.program.stages.detector import Detector, Rhythms
from mubci.program.stages.filter_bank import (
    Coherence,
    FilterBank,
    FixedBiquads,
    Gains,
    SharedBank,
)
from mubci.program.stages.matrices import Function, MatrixMap, SampleCovariance
from mubci.program.stages.repair import Repair
from mubci.program.stages.signals import Autoregression, Cascades, Copies, Summary, Window
from mubci.program.stages.stored import Correlations, PausedEvidence, Recentre
from mubci.program.stages.watch import Watch
from mubci.recipes.ensembles.architectures import Size, convolutional, transformer
from mubci.recipes.ensembles.majority import MajorityVote
from mubci_convert.lowering import lower
from mubci_convert.lowering.hooks import hooked_image
from mubci_convert.lowering.network import operators_in
from mubci_convert.tflite.importing import import_graph
from mubci_convert.tflite.quantize import quantize
from networks import int8_file
from small_programs import program_for


def seed_images():
    """Small ones, in which most words are sizes and places."""
    rng, chance = np.random.default_rng(0), np.random.RandomState(0)
    sos = np.array([[1.0, -1, 0, 1, -0.5, 0]])
    vote = MajorityVote([SVC(break_ties=True), DecisionTreeClassifier(max_depth=3, random_state=0)])
    stages = (
        Biquads(sos),
        Cascades(np.array([sos, sos])),
        Autoregression(2, 0.1, 0.9),
        Window(int(Summary.MEAN)),
    )
    stages += tuple(vote.fit(rng.normal(size=(9, 4)), np.arange(9) % 3).stages_)
    yield lower(Program(Layout(tuple("abc"), ("C3", "C4"), 250, 8, 4), stages), [])
    bank = FilterBank(rng.normal(size=(2, 2, 2)), np.array([[-1.5, 0.7]] * 2))
    evidence = PausedEvidence(
        np.zeros(6), 9, 99, 2, 9, 1, rng.normal(size=(6, 1)), 0.5, 0.25, *np.ones((2, 2))
    )
    detector = Detector(1, (bank,), Rhythms(2, 2, 2, 3, 0.1), evidence)
    recentre = Recentre(np.zeros(2), 9, 99, 9, 0.5, 0.5, 0.6)
    stages = (Biquads(sos), Window(int(Summary.MEAN)), recentre, Softmax(rest=True))
    yield lower(Program(Layout(("a",), ("C3", "C4"), 250, 8, 4), stages, detector=detector), [])
    gains = Gains(np.ones(3), np.arange(8) % 3)
    shared = SharedBank(bank.matrices[[0, 1, 1]], bank.poles[[0, 1, 1]])
    stages = (FixedBiquads(sos), shared, Coherence(2, 1, 4, np.array([0.5, 0.5]), 0.1), gains, Softmax())
    yield lower(Program(Layout(tuple("abcdefgh"), ("C3", "C4"), 250, 8, 4, 7), stages), [])
    three = np.ones(3, np.int64)
    arrays = (
        np.array([900, -900]),
        900 - np.diag(900 * three),
        np.ones((3, 32)),
        three,
        three,
        three,
        three > 0,
    )
    stages = (Biquads(sos), Window(int(Summary.MEAN)), Softmax())
    repair = Repair(*arrays, 2, 2**22, 2, 1, 3)
    yield lower(
        Program(Layout(tuple("abc"), tuple("xyz"), 250, 64, 64, 0, (3, 1, 4)), stages, repair=repair), []
    )
    watch = Watch(*arrays, 2, 2**22, 2, 1, 3, 15, 256, 2)
    yield lower(Program(Layout(tuple("abc"), tuple("xyz"), 250, 64, 64), stages, repair=watch), [])
    stages = (Biquads(sos), bank, Correlations(2, 1, 4, np.array([[0.5, 0.5]]), 0.1), Softmax())
    yield lower(Program(Layout(tuple("abcde"), ("C3", "C4"), 250, 8, 4, 7), stages), [])
    estimate = SampleCovariance(rng.normal(size=(2, 3, 4)), np.ones((2, 2)), np.array([0, 2]), True, 2)
    maps = [MatrixMap(int(function), rng.normal(size=(2, 1, 2, 2))) for function in Function]
    stages = (Biquads(sos), Copies(2), estimate, *maps[1:], Softmax())
    yield lower(Program(Layout(tuple("ab"), ("C3", "C4"), 250, 8, 4, 7), stages), [])
    size, rows = Size((), (1, 2, 2), 2, (2, 2), None, 2, 1, 1, patch=4), rng.normal(size=(9, 30))
    for graph in (transformer(size, 10, 3, 2, chance), convolutional(size, 10, 3, 2, chance)[0]):
        yield lower(program_for([graph], rows[0]), [quantize(graph, rows)])
    yield from eeg_networks()


def eeg_networks():
    """The first runs in strips."""
    import tensorflow as tf

    rng = np.random.default_rng(0)
    along, across = (rng.normal(size=size).astype(np.float32) for size in ((1, 5, 1, 18), (2, 1, 18, 1)))

    def long(x):
        x = tf.nn.depthwise_conv2d(tf.nn.conv2d(x, along, 1, "SAME"), across, [1] * 4, "VALID")
        return tf.reduce_mean(tf.nn.avg_pool2d(x, [1, 4], [1, 4], "VALID"), [1, 2])

    def short(x):
        return tf.math.log(tf.maximum(tf.nn.avg_pool2d(tf.square(x + 1), 2, 1, "SAME"), 0.1))

    for function, shape, scaled in ((long, (1, 2, 200, 1), False), (short, (1, 2, 3, 2), True)):
        content, row = int8_file(function, shape, rng, float_ends=True), np.zeros(np.prod(shape))
        front = [Standardize(row, row + 1)] * scaled
        yield lower(program_for([*front, import_graph(content)], row), [content])


def test_the_parser_the_validator_and_the_kernels_survive_a_short_fuzzing(
    enna_model, small_model, tmp_path, need_program
):
    need_program("gcc")
    images = [enna_model.image, small_model.image, hooked_image(small_model), *seed_images()]
    assert {stage.kind for image in images for stage in Image.unpack(image).stages} >= set(Kind)
    assert set().union(*(operators_in(Image.unpack(image)) for image in images)) == set(Operation)
    files = [tmp_path / f"{index}.image" for index in range(len(images))]
    for file, image in zip(files, images, strict=True):
        file.write_bytes(image)
    script = Path(__file__).parents[2] / "benchmarks" / "fuzzing.py"
    output = subprocess.check_output([sys.executable, script, *files, "--inputs", "20000"], text=True)
    frames, *results = map(json.loads, output.splitlines())
    assert 2000 < frames["accepted"] < 18000
    assert [50 < found["decoded"] <= found["accepted"] < 18500 for found in results] == [True] * len(images)
