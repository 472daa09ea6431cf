from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from mubci import Event, InputError, Settings, Stretch, load_model
from mubci.evaluation.scores import Scores
from mubci.program.reference import FloatDecoder
from mubci.recordings.replay import replay
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.data import training_set


@pytest.fixture(scope="module")
def model():
    """Left against right, from 0.5 to 2.5 s after the cue."""
    return load_model(Path(__file__).parents[2] / "formats" / "v1-small-enna.mubci")


def with_events(recording, *events):
    return replace(recording, stretches=(Stretch(recording.stretches[0].samples_uv, events),))


def test_a_decision_ends_each_trials_window(model, short_run):
    recording = with_events(short_run, Event("left", 3.012), Event("right", 4.1), Event("right", 14.3))
    streams = prepare([recording, recording], model.layout, model.task)
    scored = [(d.sample, trial.label) for d, trial in replay(FloatDecoder(model.program), streams) if trial]
    assert scored == [(1378, "left"), (1650, "right"), (4200, "right")] * 2


def test_unusable_trials_are_dropped_and_counted(model, short_run, caplog):
    onsets_s = (-1, 8, 8.001, 27)
    recording = with_events(short_run, *(Event("left", onset_s) for onset_s in onsets_s))
    (stream,) = prepare([recording], model.layout, model.task)
    assert [trial.end for trial in stream.trials] == [2625]
    assert "dropped 2 trials whose window lies outside" in caplog.text
    assert "dropped 1 trials that follow another" in caplog.text


def test_channels_are_taken_by_name_in_any_order(model, short_run):
    (stretch,) = short_run.stretches
    turned = replace(
        short_run,
        channels=tuple(f"{name.lower()}.." for name in short_run.channels[::-1]),
        stretches=(Stretch(stretch.samples_uv[::-1], stretch.events),),
    )
    first, second = prepare([short_run, turned], model.layout, model.task)
    np.testing.assert_array_equal(first.samples_uv, second.samples_uv)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": ["C3", "T7"]}, "lacks channel T7"),
        ({"channels": ["C3", "c3."]}, "named twice"),
        ({"classes": {str(n): str(n) for n in range(33)}}, "1 to 32 classes"),
        ({"classes": {"a": "left", "b": "left"}}, "more than one class"),
        ({"classes": {"a": "T1", "b": "T2"}}, "no cue for a, b"),
        ({"classes": {"a": "left", "b": "T2"}}, "b has 0"),
        ({"window_s": (4, 0.5)}, "a window lasts"),
        ({"window_s": (100, 104)}, "has signal from 100 to 104 s"),
        ({"hop_s": 0}, "a hop lasts"),
        ({"seed": -1}, "seed"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        training_set([simulate(8)], Settings(**changes))


def test_kappa_is_scikit_learns():
    truth, predictions = np.random.default_rng(0).choice(["a", "b", "c"], (2, 50), p=[0.6, 0.3, 0.1])
    assert Scores(tuple(truth), tuple(predictions)).kappa == pytest.approx(
        cohen_kappa_score(truth, predictions)
    )


def test_another_amplifiers_offset_is_removed_and_a_rail_is_kept(model, short_run):
    def prepared(samples_uv):
        recording = replace(short_run, stretches=(Stretch(samples_uv),))
        return prepare([recording], model.layout, model.task)[0].samples_uv

    samples_uv = short_run.stretches[0].samples_uv
    np.testing.assert_allclose(
        np.diff(prepared(samples_uv - 400_000)), np.diff(prepared(samples_uv)), atol=0.05
    )
    np.testing.assert_allclose(prepared(np.full_like(samples_uv, -187_500.02)), -187_500.02, atol=0.01)
