"""Another sitting than the one that was trained on. The EEG is simulated unless a test takes `data`."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from gaps import with_hum
from mubci import InputError, Settings, Stretch, Twin, evaluate, read, train
from mubci.evaluation.control import Control, play
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci.program.reference import FloatDecoder
from mubci.recordings.simulate import Person, simulate
from mubci.recordings.streams import prepare

RATE_HZ = 250
DECODERS = [Twin, lambda model: FloatDecoder(model.program)]
MODELS = ["default_model", "light_model"]


@pytest.fixture(scope="module")
def stream(default_model):
    return prepare([simulate(40, seed=7)], default_model.layout, default_model.task)[0]


@pytest.fixture(scope="module")
def rest_uv():
    return Person(seed=5).read(120 * RATE_HZ)


def control_of(model, stream, samples_uv, frozen=False):
    control, twin = Control(), Twin(model)
    twin.freeze(frozen)
    control.add(*play(twin, [replace(stream, samples_uv=samples_uv)]), model.layout)
    return control.figures()


def scaled(samples_uv, times, start=0):
    """From this sample on. The electrodes' offsets stay."""
    changed, level = samples_uv.copy(), samples_uv[:, start : start + 1]
    changed[:, start:] = level + times * (samples_uv[:, start:] - level)
    return changed


def moved(samples_uv, start=0):
    """From this sample on, the cap lies a third of a row further back, and each gain is a little off."""
    changed, level, behind = samples_uv.copy(), samples_uv[:, start : start + 1], [2, 4, 5, 7, 6, 7, 7, 7]
    gains = np.random.default_rng(1).uniform(0.85, 1.15, 8)
    mixing = np.diag(gains) @ (2 * np.eye(8) + np.eye(8)[behind]) / 3
    changed[:, start:] = level + mixing @ (samples_uv[:, start:] - level)
    return changed


def headless(kind, seconds):
    chance = np.random.default_rng(0)
    own = chance.normal(0, 20, (8, seconds * RATE_HZ))
    return own if kind == "on the table" else own[0] + chance.normal(0, 3, own.shape)


def faults(decisions, from_s=0.0, until_s=np.inf):
    return {decision.fault for decision in decisions if from_s < decision.sample / RATE_HZ <= until_s}


def spans(decisions, hop):
    """Each run of one label, with its seconds."""
    return [(label, len(list(run)) * hop / RATE_HZ) for label, run in groupby(d.label for d in decisions)]


def test_commands_get_through_with_a_moved_cap_only_by_adapting(default_model, stream):
    adapting, frozen = (control_of(default_model, stream, moved(stream.samples_uv), f) for f in (False, True))
    assert adapting.detection_rate - adapting.wrong_command_rate >= 0.3
    assert frozen.detection_rate - frozen.wrong_command_rate < 0.2
    assert adapting.false_activations <= 4


@pytest.mark.parametrize("make", DECODERS)
def test_it_settles_again_after_a_lasting_shift(default_model, rest_uv, make):
    decisions = make(default_model).feed(moved(rest_uv, 60 * RATE_HZ))
    assert faults(decisions, 5, 60) == faults(decisions, 80) == {None}
    assert "settling" in faults(decisions, 60, 80)
    later = np.array([decision.evidence for decision in decisions[-160:]])
    assert np.abs(later.mean(axis=0)).max() < 0.75


def test_a_noisier_sitting_keeps_to_the_rate_and_spends_it(default_model):
    """Noise that the weights know nothing of takes the place of much of the features' length."""
    samples_uv = Person(seed=6).read(600 * RATE_HZ)
    samples_uv += np.random.default_rng(0).normal(0, 6, samples_uv.shape)
    twin = Twin(default_model)
    twin.set_false_activations(3)
    labels = [label for label, _ in spans(twin.feed(samples_uv), default_model.layout.hop)]
    assert 10 <= sum(label in ("left", "right") for label in labels) <= 40


@pytest.mark.parametrize("times", [0.25, 4])
def test_another_scale_is_followed_and_no_electrode_is_blamed(default_model, stream, times):
    same = control_of(default_model, stream, stream.samples_uv)
    samples_uv = scaled(stream.samples_uv, times)
    assert control_of(default_model, stream, samples_uv).detection_rate >= 0.8 * same.detection_rate
    decisions = Twin(default_model).feed(samples_uv)
    assert {(decision.channel, decision.without) for decision in decisions} == {(None, ())}
    assert (faults(decisions, 0, 8), faults(decisions, 12)) == ({"settling"}, {None})


@pytest.mark.parametrize("times", [0.25, 4])
def test_the_gain_serves_a_recipe_that_does_not_adapt(times):
    model = train([simulate(24)], Settings(recipe="csp-lda"), validate=False)
    samples_uv = simulate(10, seed=3).stretches[0].samples_uv
    same, other = (Twin(model).feed(x)[-150:] for x in (samples_uv, scaled(samples_uv, times, 20 * RATE_HZ)))
    assert faults(other) == {None}
    assert np.mean([a.best == b.best for a, b in zip(same, other, strict=True)]) > 0.9


@pytest.mark.parametrize(("times", "words"), [(0.25, "4 times smaller"), (4, "4 times larger"), (1.2, None)])
def test_evaluate_names_the_scale(default_model, caplog, times, words):
    run = simulate(6, seed=3)
    (stretch,) = run.stretches
    run = replace(run, stretches=(Stretch(scaled(stretch.samples_uv, times), stretch.events),))
    (wiring,) = evaluate(default_model, [run])["wiring"]
    assert (wiring["matches"], wiring["scale"]) == (True, pytest.approx(times, rel=0.15))
    assert f"all channels are about {words}" in caplog.text if words else "all channels" not in caplog.text


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", ["reference off", "on the table"])
def test_a_signal_that_is_no_heads_is_bad_and_is_not_adapted_to(request, rest_uv, name, kind):
    model, cut = request.getfixturevalue(name), 60 * RATE_HZ
    twin = Twin(model, trace=True)
    before, during = twin.feed(rest_uv[:, :cut]), twin.feed(rest_uv[:, cut - 1 : cut] + headless(kind, 60))
    after = twin.feed(rest_uv[:, cut:])
    found = {(d.label, d.choice, d.fault, d.channel, d.without) for d in during if d.sample > 67 * RATE_HZ}
    assert found == {("bad signal", "bad signal", "no head", None, ())}
    assert faults(after, 130) == {None}
    for at, stage in enumerate(Image.unpack(model.image).stages):
        if stage.kind == Kind.FOLLOW:
            first, last = (d.outputs[stage.input - 1] - d.outputs[at] for d in (before[-1], during[-1]))
            assert np.linalg.norm(last - first) < 0.1 * np.linalg.norm(during[-1].outputs[at])


def test_the_core_and_numpy_agree_on_the_scale_and_the_head(default_model, rest_uv):
    samples_uv = scaled(scaled(rest_uv, 0.25), 10, 70 * RATE_HZ)
    samples_uv[:, 20 * RATE_HZ : 30 * RATE_HZ] = samples_uv[:, 5000:5001] + headless("reference off", 10)
    samples_uv[3, 45 * RATE_HZ : 100 * RATE_HZ] = samples_uv[3, 45 * RATE_HZ]
    ours, numpys = Twin(default_model, trace=True), FloatDecoder(default_model.program, trace=True)
    found = [decoder.feed(samples_uv) for decoder in (ours, numpys)]
    assert [(d.fault, d.channel, d.without) for d in found[0]] == [
        (d.fault, d.channel, d.without) for d in found[1]
    ]
    assert {"no head", "settling", None} <= faults(found[0])
    filtered = [stage.kind for stage in Image.unpack(default_model.image).stages].index(Kind.FILTER)
    np.testing.assert_allclose(
        [d.outputs[filtered] for d in found[0]], [d.outputs[0] for d in found[1]], atol=0.02
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_lead_off_tone_that_was_left_on_changes_next_to_nothing(request, stream, name):
    model, samples_uv = request.getfixturevalue(name), stream.samples_uv.copy()
    samples_uv[2] += 60 * np.sin(2 * np.pi * 31.25 * np.arange(samples_uv.shape[1]) / RATE_HZ + 1)
    clean, toned = (Twin(model).feed(x) for x in (stream.samples_uv, samples_uv))
    assert {decision.without for decision in toned} == {()}
    assert np.mean([(a.label, a.best) == (b.label, b.best) for a, b in zip(clean, toned, strict=True)]) > 0.95


@pytest.mark.parametrize("make", DECODERS)
@pytest.mark.parametrize("per_minute", [1.0, None])
def test_a_command_ends_at_the_limit_and_waits_for_its_evidence_to_fall(make, per_minute):
    settings = Settings(recipe="csp-lda", max_hold_s=3, false_activations_per_minute=per_minute)
    model = train([simulate(30, practised=True)], settings, validate=False)
    decoder, rest_uv = make(model), Person(seed=3).read(40 * RATE_HZ)
    left, right = (
        simulate(3, classes=(name,), seed=4, rest_s=0, practised=True).stretches[0].samples_uv
        for name in ("left", "right")
    )
    signal_uv = [part - part.mean(axis=1, keepdims=True) for part in (rest_uv, right, left, right, left)]
    decisions = decoder.feed(np.hstack(signal_uv))
    found = spans([d for d in decisions if d.sample > 45 * RATE_HZ], model.layout.hop)
    assert [seconds for label, seconds in found if label == "left"] == [pytest.approx(2.99, abs=0.02)] * 2
    assert found[-1][0] == "idle"


@pytest.mark.parametrize(
    ("settings", "decisions"),
    [
        ({}, 120),
        ({"max_hold_s": 0}, 0),
        ({"max_hold_s": 0.1}, 1),
        ({"false_activations_per_minute": None}, 0),
    ],
)
def test_the_limit_is_half_a_minute_unless_the_decoder_is_never_idle(settings, decisions):
    model = train([simulate(8)], Settings(recipe="csp-lda", **settings), validate=False)
    assert model.program.gate.max_hold == Image.unpack(model.image).gate.max_hold == decisions


@pytest.mark.parametrize("seconds", [-1, 1e9, np.nan])
def test_a_limit_out_of_range_is_refused(seconds):
    with pytest.raises(InputError, match="--max-hold 30"):
        train([simulate(8)], Settings(max_hold_s=seconds))


def test_real_commands_get_through_on_the_next_day(data):
    first, next_day = ([read(run) for run in sorted(data.glob(f"sittings/a-day{n}-*"))] for n in (1, 2))
    model = train(first, Settings(classes={"left": "left", "right": "right"}), validate=False)
    control = evaluate(model, next_day)["continuous"]
    assert control["detection_rate"] >= 0.55
    assert control["wrong_command_rate"] <= 0.1
    assert control["false_activations_per_minute"] <= 1.5
    assert control["without"] == {}


@pytest.mark.parametrize("mains_hz", [50.1, 59.9])
def test_strong_hum_with_harmonics_is_still_a_heads_signal(default_model, mains_hz):
    samples_uv = simulate(4, seed=5).stretches[0].samples_uv
    decisions = Twin(default_model).feed(with_hum(samples_uv, 1000, mains_hz, np.random.default_rng(0)))
    assert {(decision.fault, decision.without) for decision in decisions[10:]} == {(None, ())}
