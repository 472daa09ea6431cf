"""Commands, as a person would meet them. The EEG is simulated unless a test takes `data`."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mubci import CausalBandPass, Event, InputError, Settings, Stretch, Twin, convert, evaluate, read, train
from mubci.program.reference import FloatDecoder
from mubci.recordings.simulate import Person, simulate
from mubci.recordings.streams import prepare
from mubci.training.data import training_set

DECODERS = [Twin, lambda model: FloatDecoder(model.program)]


def commands(decisions):
    return [label for label, _ in groupby(d.label for d in decisions) if label not in ("idle", "bad signal")]


def renamed(run, **names):
    """With only these events, under new names, and with no meanings."""
    (stretch,) = run.stretches
    events = tuple(Event(names[e.name], e.onset_s) for e in stretch.events if e.name in names)
    return replace(run, stretches=(Stretch(stretch.samples_uv, events),), meanings={})


def grasping(seed):
    """The right hand against cued rest, which no patch of the simulated cortex answers to."""
    return renamed(simulate(40, classes=("right", "none"), seed=seed), right="770", none="772")


def test_most_cues_give_their_command(default_model):
    estimate = default_model.training["control"]
    found = evaluate(default_model, [simulate(60, seed=6)])["continuous"]
    for control in (estimate, found):
        assert control["detection_rate"] > 0.5
        assert control["wrong_command_rate"] < 0.1
        assert control["time_to_detection_s"] < 3.5
        assert control["grade"] == "good"


def test_a_held_class_is_one_command_that_ends_when_it_is_let_go(default_model):
    twin, person, unbroken = Twin(default_model), Person(seed=3), 0
    twin.feed(person.read(30 * 250))
    for movement in ("left", "right") * 5:
        person.imagine(movement)
        held = twin.feed(person.read(20 * 250))
        unbroken += commands(held) == [movement] and held[-1].label == movement
        person.imagine(None)
        assert "idle" in [decision.label for decision in twin.feed(person.read(8 * 250))]
        twin.feed(person.read(8 * 250))
    assert unbroken >= 8  # The simulated person hardly imagines at all in some trials.


@pytest.mark.parametrize("make", DECODERS)
def test_a_gap_ends_a_command_and_its_evidence(default_model, make):
    decoder, person = make(default_model), Person(seed=3)
    person.imagine("left")
    assert decoder.feed(person.read(10 * 250))[-1].label == "left"
    decoder.restart()
    after = decoder.feed(Person(seed=4).read(5 * 250))
    assert np.abs(after[0].evidence).max() < after[0].threshold
    assert commands(after) == []


def test_a_shift_of_the_session_does_not_hold_a_command_for_ever(default_model):
    twin, person = Twin(default_model), Person(seed=3)
    twin.feed(person.read(60 * 250))
    person.imagine("left")
    labels = [decision.label for decision in twin.feed(person.read(600 * 250))]
    assert set(labels[20:100]) == {"left"}
    assert max(len(list(run)) for label, run in groupby(labels) if label == "left") == 120
    assert labels[-500:].count("left") < 100


def test_slow_waves_after_the_cue_are_not_used():
    """Nobody imagines anything. Each cue brings a large wave of 3 Hz, whose side gives the class away."""

    def run(seed):
        recording = simulate(0, seed=seed, rest_s=330)
        samples, events = recording.stretches[0].samples_uv.copy(), []
        wave = 40 * np.hanning(375) * np.sin(2 * np.pi * 3 * np.arange(375) / 250)
        for number in range(40):
            events.append(Event(("left", "right")[number % 2], 6 + 8 * number, 4))
            samples[number % 2, 250 * (6 + 8 * number) :][:375] += wave
        return replace(recording, stretches=(Stretch(samples, tuple(events)),))

    control = evaluate(train([run(0), run(1)], validate=False), [run(2), run(3)])["continuous"]
    assert control["detection_rate"] < 0.15
    assert control["grade"] == "poor"


@pytest.mark.parametrize("recipe", ["default", "default-light", "csp-lda"])
def test_one_command_against_rest(recipe):
    settings = Settings(recipe=recipe, classes={"grasp": "770"}, rest=["772"])
    model = train([grasping(0), grasping(1)], settings)
    result = evaluate(model, [grasping(2)])
    assert (model.layout.classes, result["classes"]) == (("grasp",), ("grasp", "rest"))
    assert sorted(result["truth"]) == ["grasp"] * 20 + ["rest"] * 20
    assert result["device"]["above_chance"]
    assert result["device"]["auc"] > 0.85
    assert model.training["estimate"]["above_chance"]
    assert (result["continuous"]["cues"], result["continuous"]["wrong_command_rate"]) == (20, 0)
    assert result["continuous"]["detection_rate"] >= 0.5


def test_rest_is_no_class_and_need_not_be_cued():
    assert training_set([grasping(0)], Settings(rest="772")).layout.classes == ("770",)
    (stream,) = training_set([renamed(simulate(6), left="go")], Settings()).streams
    assert [trial.label for trial in stream.trials].count("rest") >= 3
    assert stream.rests_before(np.array([t.end for t in stream.trials if t.label == "rest"]), 875).all()


def test_rest_events_join_several_classes():
    run = simulate(9, classes=("left", "right", "feet"))
    run = replace(run, meanings={name: name for name in ("left", "right", "feet", "rest")})
    classes = {"left": "left", "right": "right"}
    plain, named = (training_set([run], Settings(classes=classes, rest=r)).streams[0] for r in ((), "feet"))
    assert named.trials == plain.trials
    assert named.at_rest.sum() - plain.at_rest.sum() == 3 * 875


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Settings(classes={"grasp": "770"}, rest=["773"]), "no event 773 to mark rest"),
        (Settings(classes={"grasp": "770"}, rest=["770"]), "class grasp is also given as rest"),
        (Settings(classes={"rest": "772"}), "cannot be called rest"),
        (
            Settings(classes={"grasp": ["770", "772"]}, window_s=(0, 6)),
            "rests that are as long as the window",
        ),
    ],
)
def test_rest_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        training_set([grasping(0)], settings)


@pytest.mark.parametrize("name", ["grasp", "squeeze"])
def test_a_fitted_pipeline_gets_a_detector_whichever_way_its_labels_sort(name):
    settings = Settings(classes={name: "770"}, rest="772")
    (stream,) = training_set([grasping(0)], settings).streams
    trials = np.array([stream.samples_uv[:, trial.end - 875 : trial.end] for trial in stream.trials])
    pipeline = make_pipeline(CausalBandPass(250, 8, 30), CSP(4), LinearDiscriminantAnalysis())
    pipeline.fit(trials, [trial.label for trial in stream.trials])
    result = evaluate(convert(pipeline, [grasping(1)], settings), [grasping(2)])
    assert result["device"]["accuracy"] > 0.75
    assert result["continuous"]["detection_rate"] >= 0.5


def test_the_curve_is_what_each_sensitivity_gives(default_model):
    run = [simulate(40, seed=7)]
    curve = {p["asked_per_minute"]: p for p in evaluate(default_model, run)["continuous"]["curve"]}
    for asked, rate in ((0.1, 0.1), (0.35, 0.3), (4, 4), (100, 6)):
        control = evaluate(default_model, run, false_activations_per_minute=asked)["continuous"]
        assert {key: control[key] for key in curve[rate]} == curve[rate]
    assert curve[0.1]["detection_rate"] < curve[4]["detection_rate"]
    assert curve[0.1]["false_activations_per_minute"] < curve[6]["false_activations_per_minute"]


@pytest.mark.parametrize("make", DECODERS)
def test_the_sensitivity_outlasts_a_reset_and_needs_a_detector(default_model, make):
    decoder, signal = make(default_model), Person().read(1000)
    assert decoder.feed(signal)[0].threshold == default_model.program.gate.threshold
    assert decoder.set_false_activations(2.5) == 2
    decoder.reset()
    assert decoder.feed(signal)[0].threshold == default_model.program.detector.evidence.point_for(2)[1]
    for rate in (0.05, 0, -1, np.nan):
        with pytest.raises(InputError, match=r"0\.1 or more"):
            decoder.set_false_activations(rate)
    plain = train(
        [simulate(6)], Settings(recipe="csp-lda", false_activations_per_minute=None), validate=False
    )
    assert (plain.program.detector, plain.layout.hop) == (None, 125)
    with pytest.raises(InputError, match="no detector"):
        make(plain).set_false_activations(2)


@pytest.mark.parametrize("rest", [True, False])
def test_without_an_estimate_the_threshold_is_cautious(rest, monkeypatch, caplog):
    monkeypatch.setattr("mubci.training.train.cross_validate", lambda data: None)
    model = train([simulate(8, rest_s=4 if rest else 0.2)])
    assert (model.program.detector is not None, model.training["estimate"]) == (rest, None)
    assert "the threshold is a cautious one" in caplog.text
    assert len(commands(Twin(model).feed(Person(seed=1).read(600 * 250)))) <= 2 * 10


def test_int8_holds_rest_and_transitions_too(default_model):
    (stream,) = prepare([simulate(30, seed=8, rest_s=10)], default_model.layout, default_model.task)
    decoders = [make(default_model) for make in DECODERS]
    for decoder in decoders:
        decoder.freeze()
    on_device, in_float = (
        np.array([d.probabilities for d in each.feed(stream.samples_uv)]) for each in decoders
    )
    assert np.mean(in_float.sum(axis=1) < 0.1) > 0.1
    assert np.quantile(np.abs(on_device - in_float), 0.99) < 0.05


def test_a_real_grasp_gets_through(data):
    runs = [read(data / f"openbci/sub-02_task-MIvsRest_run-{run}_eeg.edf") for run in (1, 2)]
    settings = Settings(classes={"grasp": "OVTK_GDF_Right"}, rest=["OVTK_GDF_Tongue"])
    control = evaluate(train(runs[:1], settings, validate=False), runs[1:])["continuous"]
    assert control["detection_rate"] >= 0.5
    assert control["false_activations_per_minute"] <= 2


def test_a_cue_outlasts_a_marker_of_one_sample():
    run = simulate(6)
    (stretch,) = run.stretches
    events = tuple(replace(event, duration_s=0.004) for event in stretch.events if event.name != "rest")
    (stream,) = training_set([replace(run, stretches=(replace(stretch, events=events),))], Settings()).streams
    assert [cue.end - cue.onset for cue in stream.cues] == [1000] * 6
