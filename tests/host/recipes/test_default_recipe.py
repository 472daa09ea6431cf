from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from mubci import InputError, Settings, Stretch, Twin, evaluate, make_recipe, run_hil, train
from mubci.decoder import BAD_SIGNAL, IDLE, Gate
from mubci.evaluation.scores import score
from mubci.program.band import sensorimotor_sections
from mubci.program.image import Image, Kind
from mubci.program.reference import FloatDecoder
from mubci.program.stages import Biquads
from mubci.program.stages.adaptation import Follow
from mubci.program.stages.quality import Quality
from mubci.recipes import BOARD_RECIPES
from mubci.recordings.replay import decision_ends, replay
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.data import training_set
from mubci_convert.lowering import lower

DECODERS = [Twin, lambda model: FloatDecoder(model.program)]


def signal_of(trials=6, **options):
    return simulate(trials, seed=7, **options).stretches[0].samples_uv.copy()


def with_signal(recording, change, **fields):
    (stretch,) = recording.stretches
    return replace(
        recording, stretches=(Stretch(change(stretch.samples_uv.copy()), stretch.events),), **fields
    )


def position(model, kind):
    """The classifier's, which comes after any of the detector's."""
    return max(at for at, stage in enumerate(Image.unpack(model.image).stages) if stage.kind == kind)


def test_it_decodes_and_int8_costs_little(default_model):
    result = evaluate(default_model, [simulate(40, seed=5)])
    assert result["device"]["accuracy"] > 0.8
    assert np.mean(np.equal(result["device"]["predictions"], result["float"]["predictions"])) >= 0.97


def test_the_board_equals_the_twin_and_scipy(default_model):
    def spoil(samples):
        samples[2, 5500:5700] = 187_500
        return samples

    report = run_hil(default_model, [with_signal(simulate(4, seed=5), spoil)])
    assert report.passed, report.checks
    assert 0 < report.feature_error < 1e-4
    assert BAD_SIGNAL in report.scores.predictions


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda x: x - x.mean(axis=0), {}),
        (lambda x: x[[0, 0, 2, 3, 4, 5, 6, 7]], {}),
        (lambda x: x, {"channels": ["C3"]}),
        (lambda x: x, {"rate_hz": 125}),
        (lambda x: x, {"window_s": (1, 1.5), "hop_s": 0.1}),
    ],
    ids=["average reference", "repeated channel", "one channel", "125 Hz", "short window"],
)
def test_awkward_data_still_gives_scipys_features(change, settings):
    model = train([with_signal(simulate(12), change)], Settings(**settings), validate=False)
    (stream,) = prepare([with_signal(simulate(2, seed=5), change)], model.layout, model.task)
    ours, scipys = (
        d.feed(stream.samples_uv) for d in (Twin(model, trace=True), FloatDecoder(model.program, trace=True))
    )
    assert len(ours) > 10
    for a, b in zip(ours, scipys, strict=True):
        np.testing.assert_allclose(a.outputs[position(model, Kind.TANGENT)], b.outputs[3], atol=1e-3)


def test_training_sees_the_windows_that_the_decoder_decides_on(default_model):
    recording = simulate(5, seed=3)
    (stretch,) = recording.stretches
    events = tuple(replace(event, onset_s=event.onset_s * 0.93) for event in stretch.events)
    (stream,) = prepare(
        [replace(recording, stretches=(Stretch(stretch.samples_uv, events),))],
        default_model.layout,
        default_model.task,
    )
    decided = [decision.sample for decision, _ in replay(Twin(default_model), [stream])]
    assert decision_ends(stream, default_model.layout).tolist() == decided


def test_the_running_mean_is_the_references(default_model):
    (stage,) = (stage for stage in default_model.program.stages if isinstance(stage, Follow))
    at, centre, adapted_at = position(default_model, Kind.FOLLOW), stage.start(), 0
    samples = np.hstack([signal_of(10), signal_of(25, classes=("left",), rest_s=0)])
    for decision in Twin(default_model, trace=True).feed(samples):
        np.testing.assert_allclose(
            decision.outputs[at], centre(decision.outputs[at - 1].astype(float)), atol=1e-5
        )
        if decision.label != BAD_SIGNAL:
            centre.adapt(min(decision.sample - adapted_at, 875), decision.probabilities, ())
            adapted_at = decision.sample


def centre_of(model, decision):
    at = position(model, Kind.FOLLOW)
    return decision.outputs[at - 1] - decision.outputs[at]


def test_adaptation_can_be_frozen_and_reset_and_skips_bad_signal(default_model):
    twin, samples = Twin(default_model, trace=True), signal_of()

    def movement(block):
        decisions = twin.feed(block)
        return np.abs(centre_of(default_model, decisions[-1]) - centre_of(default_model, decisions[0])).max()

    assert movement(samples) > 1e-3
    twin.freeze()
    assert movement(samples) < 1e-6
    twin.freeze(False)
    assert movement(np.where(np.arange(8)[:, None] < 2, 187_500, samples)) < 1e-5
    twin.reset()
    assert (
        np.abs(centre_of(default_model, twin.feed(samples)[0]) - default_model.program.stages[5].mean).max()
        < 1e-6
    )


@pytest.mark.parametrize("rate_hz", [125, 250, 256])
def test_the_filter_has_settled_when_a_separate_trials_window_begins(rate_hz):
    """Or the decoder would never adapt to trials that were cut out at their cues."""
    quality = Quality.learn(Biquads(sensorimotor_sections(rate_hz)), [(signal_of(), signal_of())], rate_hz)
    assert quality.settling <= Settings().window_s[0] * rate_hz


def test_adaptation_follows_a_changed_electrode(default_model):
    def weaken(samples):
        samples[2] *= 0.4
        return samples

    def accuracy(frozen):
        twin = Twin(default_model)
        twin.freeze(frozen)
        return score(twin, streams).accuracy

    streams = prepare([with_signal(simulate(100, seed=5), weaken)], default_model.layout, default_model.task)
    frozen, adapting = accuracy(True), accuracy(False)
    assert adapting > frozen + 0.05


@pytest.mark.parametrize("make", DECODERS)
@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("railed", lambda x: np.full_like(x, -187_500)),
        ("flat", lambda x: np.full_like(x, x[0])),
        ("artefact", lambda x: x + np.random.default_rng(0).normal(0, 400, len(x))),
    ],
)
def test_a_bad_window_names_its_channel_and_is_never_a_class(default_model, make, fault, spoil):
    samples = signal_of()
    samples[4, 5000:5500] = spoil(samples[4, 5000:5500])
    decisions = make(default_model).feed(samples)
    during = [d for d in decisions if 5250 <= d.sample < 5375 + 875]
    assert {(d.label, d.fault, d.channel, d.confidence) for d in during} == {(BAD_SIGNAL, fault, "C4", 0)}
    assert all(d.label != BAD_SIGNAL for d in decisions if 1000 <= d.sample <= 5000 or d.sample > 7000)


def test_twin_and_reference_find_the_same_faults(default_model):
    rng, samples = np.random.default_rng(0), signal_of(20)
    for start in range(1500, samples.shape[1], 2003):
        samples[rng.integers(8), start : start + rng.integers(1, 400)] = rng.choice([187_500, 0])
    ours, scipys = (
        [(d.sample, d.fault, d.channel) for d in make(default_model).feed(samples)] for make in DECODERS
    )
    assert ours == scipys
    assert {fault for _, fault, _ in ours} == {None, "settling", "railed", "flat", "artefact"}


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_offset_drift_and_mains_change_next_to_nothing(default_model, mains_hz):
    samples = signal_of(30)
    times_s = np.arange(samples.shape[1]) / 250
    dirt = (
        60_000 + 20 * times_s + 500 * np.sin(0.3 * times_s) + 100 * np.sin(2 * np.pi * mains_hz * times_s + 1)
    )
    clean, dirty = (Twin(default_model).feed(x) for x in (samples, samples + dirt))
    assert (dirty[0].label, dirty[0].fault, dirty[2].fault) == (BAD_SIGNAL, "settling", None)
    assert np.mean([(a.label, a.best) != (b.label, b.best) for a, b in zip(clean, dirty, strict=True)]) < 0.02


@pytest.mark.parametrize("make", DECODERS)
def test_without_a_detector_a_command_needs_confidence_for_the_dwell_time(default_model, make):
    program = replace(default_model.program, gate=Gate(0.5, 3), detector=None)
    model = replace(default_model, program=program, image=lower(program, default_model.networks))
    decisions = make(model).feed(signal_of(10))
    for index in range(4, len(decisions)):
        recent = decisions[index - 2 : index + 1]
        sure = all(d.confidence >= 0.5 and d.best == recent[-1].best for d in recent)
        assert recent[-1].label == (recent[-1].best if sure else IDLE)
    assert {d.label for d in decisions[2:]} == {IDLE, "left", "right"}


def test_long_rest_keeps_to_the_tolerated_rate(default_model):
    control = evaluate(default_model, [simulate(0, seed=5, rest_s=1200)])["continuous"]
    assert control["rest_minutes"] > 19
    assert 0 < control["false_activations_per_minute"] <= 2
    assert evaluate(default_model, [simulate(50, seed=6)])["continuous"]["detection_rate"] > 0.25


def test_confidence_is_calibrated(default_model):
    scores = score(
        Twin(default_model), prepare([simulate(200, seed=5)], default_model.layout, default_model.task)
    )
    confidence = scores.probabilities.max(axis=1) / scores.probabilities.sum(axis=1)
    assert confidence.mean() == pytest.approx(scores.accuracy, abs=0.06)


def test_a_heartbeat_on_a_channel_is_no_fault():
    def beat(samples):
        samples[7] = np.where(
            np.arange(samples.shape[1]) % 230 < 5,
            1000,
            np.random.default_rng(0).normal(0, 2, samples.shape[1]),
        )
        return samples

    assert not training_set([with_signal(simulate(8), beat)], Settings()).fit().bad_trials


def test_a_dead_channel_that_cannot_be_left_out_is_named():
    run = with_signal(simulate(8), lambda x: np.where(np.arange(8)[:, None] == 3, 187_500, x))
    with pytest.raises(InputError, match="Cz railed in 8"):
        train([run], Settings(channels=["Cz"]))


@pytest.mark.parametrize("recipe", BOARD_RECIPES)
def test_recipes_are_scikit_learn_estimators(recipe):
    trials, labels = np.random.default_rng(0).normal(0, 10, (48, 3, 500)), np.array(["a", "b"] * 24)
    assert cross_val_score(clone(make_recipe(recipe)), trials, labels, cv=2, error_score="raise").shape == (
        2,
    )


def test_default_as_an_estimator_learns():
    trials, labels = np.random.default_rng(0).normal(0, 10, (48, 3, 500)), np.arange(48) % 3
    trials[np.arange(48), labels] *= 1.5
    assert cross_val_score(make_recipe(), trials, labels, cv=3).mean() > 0.9
