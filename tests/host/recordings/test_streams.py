from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from mubci import Event, InputError, Settings, Stretch
from mubci.evaluation.scores import Scores
from mubci.program.reference import FloatDecoder
from mubci.recordings.replay import replay
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.data import training_set


def with_events(recording, *events):
    return replace(recording, stretches=(Stretch(recording.stretches[0].samples_uv, events),))


def test_a_decision_ends_each_trials_window(enna_model, short_run):
    recording = with_events(short_run, Event("left", 3.012), Event("feet", 5.1), Event("right", 14.3))
    streams = prepare([recording, recording], enna_model.layout, enna_model.task)
    scored = [
        (d.sample, trial.label) for d, trial in replay(FloatDecoder(enna_model.program), streams) if trial
    ]
    assert scored == [(1753, "left"), (2275, "feet"), (4575, "right")] * 2


def test_unusable_trials_are_dropped_and_counted(enna_model, short_run, caplog):
    onsets_s = (0.5, 8, 8.5, 27)
    recording = with_events(short_run, *(Event("left", onset_s) for onset_s in onsets_s))
    (stream,) = prepare([recording], enna_model.layout, enna_model.task)
    assert [trial.end for trial in stream.trials] == [3000]
    assert "dropped 2 trials whose window lies outside" in caplog.text
    assert "dropped 1 trials that follow another" in caplog.text


def test_channels_are_taken_by_name_in_any_order(enna_model, short_run):
    (stretch,) = short_run.stretches
    turned = replace(
        short_run,
        channels=tuple(f"{name.lower()}.." for name in short_run.channels[::-1]),
        stretches=(Stretch(stretch.samples_uv[::-1], stretch.events),),
    )
    first, second = prepare([short_run, turned], enna_model.layout, enna_model.task)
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


def test_another_amplifiers_offset_is_removed_and_a_rail_is_kept(enna_model, short_run):
    def prepared(samples_uv):
        recording = replace(short_run, stretches=(Stretch(samples_uv),))
        return prepare([recording], enna_model.layout, enna_model.task)[0].samples_uv

    samples_uv = short_run.stretches[0].samples_uv
    np.testing.assert_allclose(
        np.diff(prepared(samples_uv - 400_000)), np.diff(prepared(samples_uv)), atol=0.05
    )
    np.testing.assert_allclose(prepared(np.full_like(samples_uv, -187_500.02)), -187_500.02, atol=0.01)
