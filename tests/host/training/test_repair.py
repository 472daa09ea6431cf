"""Going on without a failed channel. The EEG is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from mubci import Twin
from mubci.evaluation.control import Control, play
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.reference import FloatDecoder
from mubci.program.stages import Biquads, Softmax
from mubci.program.stages.repair import ONE
from mubci.program.stages.signals import Summary, Window
from mubci.recordings.counts import UV_PER_COUNT, as_measured
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.repair import with_repair
from mubci_convert.lowering import lower
from mubci_convert.lowering.repair import repair_in

RATE_HZ = 250
FAILURES = {
    "railed": lambda row: np.full_like(row, 187_500),
    "flat": np.zeros_like,
    "noisy": lambda row: row + np.random.default_rng(0).normal(0, 60, len(row)),
}


@pytest.fixture(scope="module")
def stream(default_model):
    return prepare([simulate(24, seed=7)], default_model.layout, default_model.task)[0]


def failing(samples_uv, row, how, from_s, until_s=1000):
    damaged, span = samples_uv.copy(), slice(from_s * RATE_HZ, until_s * RATE_HZ)
    damaged[row, span] = FAILURES[how](damaged[row, span])
    return damaged


def during(decisions, from_s, until_s=1000):
    return [decision for decision in decisions if from_s < decision.sample / RATE_HZ <= until_s]


def control_of(model, stream):
    control = Control()
    control.add(*play(Twin(model), [stream]), model.layout)
    return control.figures().to_json()


@pytest.mark.parametrize(("how", "row"), [("railed", 0), ("flat", 3), ("noisy", 2)])
def test_commands_get_through_without_a_channel(default_model, stream, how, row):
    intact = control_of(default_model, stream)
    found = control_of(default_model, replace(stream, samples_uv=failing(stream.samples_uv, row, how, 0)))
    assert intact["without"] == {}
    assert found["without"] == {default_model.layout.channels[row]: 1}
    assert found["detection_rate"] >= 0.75 * intact["detection_rate"] > 0.4
    assert found["false_activations"] <= intact["false_activations"] + 2


@pytest.mark.parametrize("how", FAILURES)
def test_a_channel_is_taken_back_with_no_bad_signal(default_model, stream, how):
    decisions = Twin(default_model).feed(failing(stream.samples_uv[:, : 60 * RATE_HZ], 4, how, 10, 30))
    assert {(d.without, d.fault) for d in during(decisions, 20, 30)} == {(("C4",), None)}
    assert {d.fault for d in during(decisions, 30)} == {None}
    assert {d.without for d in during(decisions, 0, 10) + during(decisions, 39)} == {()}


@pytest.mark.parametrize(("how", "fault"), [("railed", "railed"), ("noisy", "artefact")])
def test_a_second_failure_of_eight_is_a_bad_signal(default_model, stream, how, fault):
    samples_uv = failing(failing(stream.samples_uv[:, : 30 * RATE_HZ], 0, "flat", 0), 5, how, 10)
    found = {(d.label, d.fault, d.channel) for d in during(Twin(default_model).feed(samples_uv), 20)}
    assert found == {("bad signal", fault, "CP3")}


def test_a_gap_keeps_a_channel_out_and_a_reset_does_not(default_model, stream):
    twin, good = Twin(default_model), stream.samples_uv[:, : 4 * RATE_HZ]
    twin.feed(failing(good, 1, "flat", 0))
    twin.restart()
    assert twin.feed(good)[0].without == ("FC4",)
    twin.reset()
    assert twin.feed(good)[0].without == ()


def test_a_stronger_signal_and_stronger_mains_are_no_failure(default_model, stream):
    samples_uv = 3 * stream.samples_uv[:, : 30 * RATE_HZ]
    samples_uv[2] += 2000 * np.sin(2 * np.pi * 60 * np.arange(30 * RATE_HZ) / RATE_HZ)
    assert {decision.without for decision in Twin(default_model).feed(samples_uv)} == {()}


def test_a_threshold_on_the_confidence_allows_no_stand_in(default_model, stream):
    program = with_repair(replace(default_model.program, detector=None), [stream], 1.0)
    twin = Twin(lower(program, default_model.networks))
    decisions = during(twin.feed(failing(stream.samples_uv[:, : 10 * RATE_HZ], 2, "noisy", 0)), 6)
    assert {(d.label, d.channel, d.without) for d in decisions} == {("bad signal", "C3", ())}


@pytest.fixture(scope="module")
def twelve(default_model, stream):
    """Twelve channels, and a program whose first stage shows the steps of the counts that it is given."""
    chance = np.random.default_rng(0)
    mixed = chance.uniform(0, 0.4, (12, 8)) @ stream.samples_uv[:, : 90 * RATE_HZ]
    mixed = as_measured(mixed + chance.normal(0, 1, mixed.shape))
    layout = replace(default_model.layout, classes=tuple("abcdefghijkl"), channels=tuple("ABCDEFGHIJKL"))
    stages = (Biquads(np.array([[1.0, -1, 0, 1, 0, 0]])), Window(int(Summary.MEAN)), Softmax())
    program = Program(replace(layout, window=2, hop=1, lead=0), stages)
    return with_repair(program, [replace(stream, samples_uv=mixed)], None), mixed


def test_the_core_gives_the_counts_that_numpy_does(twelve):
    program, samples_uv = twelve
    for row, how, *span_s in [(7, "noisy", 2, 30), (1, "railed", 8, 20), (3, "flat", 14, 18)]:
        samples_uv = failing(samples_uv[:, : 40 * RATE_HZ], row, how, *span_s)
    twin, running = Twin(lower(program, []), trace=True), program.repair.start()
    decisions = twin.feed(samples_uv)
    expected = np.diff(np.hstack([running(block) for block in np.array_split(samples_uv, 37, axis=1)]))
    found = np.array([decision.outputs[1] for decision in decisions]).T
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=UV_PER_COUNT / 10)
    assert list(dict.fromkeys(d.without for d in decisions)) == [(), ("H",), ("B", "H"), ("B", "D")]
    assert decisions[-1].without == running.without == ()


def test_two_stand_ins_are_the_least_squares_prediction_and_keep_the_power(twelve):
    program, samples_uv = twelve
    repair, out, rest = program.repair, [2, 5], [0, 1, 3, 4, *range(6, 12)]
    counts = np.rint(samples_uv / UV_PER_COUNT).astype(np.int64)
    weights = repair.weights / ONE
    expected = (
        np.linalg.solve(np.eye(2) - weights[np.ix_(out, out)], weights[np.ix_(out, rest)]) @ counts[rest]
    )
    found = repair.predicted(counts, (2, 5))[out]
    np.testing.assert_allclose(np.diff(found), np.diff(expected), rtol=1e-3, atol=4)
    surprise = [
        (repair.distances(repair.looks_at(each[:, :22464])) ** 2).mean(axis=1)[2]
        for each in (counts, repair.with_stand_ins(counts, (2,)))
    ]
    assert surprise[1] == pytest.approx(surprise[0], rel=0.25)


def test_the_float_decoder_agrees_on_what_has_failed(default_model, stream):
    samples_uv = failing(
        failing(stream.samples_uv[:, : 50 * RATE_HZ], 2, "railed", 3, 20), 6, "noisy", 12, 40
    )
    found = [
        [(d.fault, d.channel, d.without) for d in decoder.feed(samples_uv)]
        for decoder in (Twin(default_model), FloatDecoder(default_model.program))
    ]
    assert found[0] == found[1]
    assert {(None, None, ("C3",)), (None, None, ("CP4",)), (None, None, ())} <= set(found[0])


def test_the_stage_is_read_back_from_an_image(default_model):
    stored, read = default_model.program.repair, repair_in(Image.unpack(default_model.image))
    for name, value in vars(read).items():
        np.testing.assert_allclose(value, getattr(stored, name), rtol=1e-6)
