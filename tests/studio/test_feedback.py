"""Feedback during runs, and the game's score. The EEG is simulated."""

import time
from contextlib import closing
from pathlib import Path

import mne
import numpy as np
import pytest

from mubci import InputError, Settings, read, save_model, train
from mubci.evaluation.control import Answer, Control
from mubci.live.events import Samples
from mubci.live.outputs.bdf import BdfWriter
from mubci.recordings.simulate import Person, simulate
from mubci.training.data import training_set
from mubci_studio.record import calibration
from mubci_studio.record.background import Background
from mubci_studio.record.decodability import Estimating
from mubci_studio.record.feedback import Run, describe_change
from mubci_studio.record.plan import Plan
from mubci_studio.view.game import score_of
from recording_files import write_edf
from sitting import Sitter


class Learner(Sitter):
    """Notes what the bar showed last in each trial."""

    channels, rows = Person.channels, slice(None)

    def __init__(self, *arguments):
        self.bars = {}
        super().__init__(*arguments)

    def show(self, state):
        super().show(state)
        assert state["feedback"] is None or state["cue"]["label"]
        if state["feedback"]:
            self.bars[state["run"], state["cue"]["serial"]] = state["feedback"]["share"]


class Trainer:
    """Stands in for the other process. It has a model once the test gives it one."""

    finished, ready = False, None

    def __init__(self, *arguments, **options):
        pass

    def result(self):
        return None

    def model(self):
        model, Trainer.ready = Trainer.ready, None
        return model

    def close(self):
        pass


@pytest.fixture
def model_file(commanding, tmp_path):
    save_model(commanding.model, tmp_path / "earlier.mubci")
    return tmp_path / "earlier.mubci"


def marks_in(path):
    found = mne.io.read_raw_bdf(path, verbose="error").annotations
    return [(note["onset"], note["duration"]) for note in found if note["description"] == "decoded/feedback"]


def test_a_late_model_holds_nothing_up_and_scores_only_what_it_decoded(commanding, tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "Estimating", Trainer)
    monkeypatch.setattr(calibration, "SMOOTH_S", 0)
    learner = Learner(file := tmp_path / "a.bdf", monkeypatch, Plan(trials=4))
    learner.until("over")
    learner.give({"do": "run"})
    for phase in ("imagery", "rest", "imagery"):
        learner.until(phase)
    assert not learner.bars
    Trainer.ready = commanding.model
    learner.until("over")
    learner.give({"do": "run"})
    learner.until("rest")
    third_s = learner.position / 250
    learner.until("over")
    learner.calibration.close()
    runs = learner.calibration.runs
    assert [(run.feedback, run.control and run.control.cues) for run in runs] == [
        (False, None),
        (True, 6),
        (True, 8),
    ]
    assert runs[2].control.detection_rate >= 0.5
    assert np.median([share for (run, _), share in learner.bars.items() if run == 3]) > 0.8
    assert learner.state["change"].startswith("In run 3, ")
    assert marks_in(file)[1][1] == pytest.approx(learner.position / 250 - third_s, abs=1)
    assert len(marks_in(file)) == 2
    assert training_set(*Background().to_train_on(file)).layout.classes == ("left", "right")


def test_an_earlier_model_gives_feedback_from_the_first_run(model_file, tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "Estimating", Trainer)
    learner = Learner(tmp_path / "a.bdf", monkeypatch, Plan(trials=1), Background(model_file))
    learner.until("over")
    learner.calibration.close()
    assert [run.control.cues for run in learner.calibration.runs] == [2]
    assert len(learner.bars) == 2


def test_an_earlier_model_lends_its_window_hop_and_dwell(tmp_path, monkeypatch):
    settings = Settings(recipe="csp-lda", window_s=(1, 5), hop_s=0.4, dwell_s=1.2)
    save_model(train([simulate(12)], settings, validate=False), tmp_path / "earlier.mubci")
    background = Background(tmp_path / "earlier.mubci")
    monkeypatch.setattr(calibration, "Estimating", Trainer)
    learner = Learner(file := tmp_path / "a.bdf", monkeypatch, Plan(trials=3), background)
    learner.until("over")
    learner.calibration.close()
    assert {event.duration_s for event in read(file).stretches[0].events if event.name == "left"} == {5}
    model = train(*background.to_train_on(file), validate=False)
    assert (model.task.window_s, model.layout.hop, model.program.gate.dwell) == ((1, 5), 100, 3)


def test_the_break_trains_on_the_file_as_it_was_and_on_earlier_ones(model_file, tmp_path):
    earlier, today = write_edf(tmp_path / "earlier.edf", simulate(6)), simulate(4, seed=1)
    with closing(BdfWriter(file := tmp_path / "a.bdf", today.channels, 250)) as writer:
        for event in today.stretches[0].events:
            writer.annotate(round(event.onset_s * 250), event.name, round(event.duration_s * 250))
        writer.write(Samples(0, today.stretches[0].samples_uv))
    assert read(file).event_counts()["left"] == 2
    with closing(Estimating(file, Background(model_file, (earlier,)), another_run=True)) as work:
        file.write_text("The next run has changed it.")
        deadline = time.monotonic() + 300
        while not work.finished:
            assert time.monotonic() < deadline, "the other process has hung"
            time.sleep(0.1)
        assert work.model().training["trials"] == 4 + 6
        assert "Record another run" in work.result()["advice"]


def test_a_session_that_does_not_suit_the_background_is_refused(cli, model_file, tmp_path):
    earlier = write_edf(tmp_path / "earlier.edf", simulate(1))
    for arguments, message in [
        (["--model", model_file, "--classes", "grasp"], "has the classes left, right"),
        (["--model", model_file, "--channels", "O1,O2"], "the model needs"),
        (["--channels", "C3,O2", earlier], "lacks channel O2"),
        ([tmp_path / "absent.bdf"], "absent.bdf"),
    ]:
        outcome = cli("record", "-o", tmp_path / "new.bdf", *arguments)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "new.bdf").exists()
    with pytest.raises(InputError, match="no detector"):
        Background(Path(__file__).parents[1] / "formats/v1-default.mubci").check([], [])


@pytest.mark.parametrize(
    ("detected", "words"),
    [
        ([8], "In run 2, 8 of 20 cues gave the right command."),
        ([8, 11], "up from 8 of 20 in run 2. A change of that size can be luck."),
        ([18, 5], "down from 18 of 20 in run 2. That is more than luck."),
        ([8, 8], "the same share as the 8 of 20 in run 2."),
    ],
)
def test_a_change_is_told_from_luck(detected, words):
    runs = [
        Run(
            run,
            True,
            Control(
                decisions=1, answers=[Answer("a", "a", 2)] * count + [Answer("a")] * (20 - count)
            ).figures(),
        )
        for run, count in enumerate(detected, 2)
    ]
    assert describe_change([Run(1, False, None), *runs]).endswith(words)


@pytest.mark.parametrize(
    ("given", "points", "by_chance", "p_value"),
    [
        ("llllrrrr", 8, 4, 1 / 70),
        ("llllllll", 4, 4, 1),
        ("--------", 0, 0, 1),
        ("ll--rr--", 4, 2, 6 / 70),
    ],
)
def test_the_game_compares_with_the_same_commands_in_a_random_order(given, points, by_chance, p_value):
    score = score_of(list(zip("llllrrrr", given, strict=True)))
    assert (score["points"], score["by_chance"]) == (points, by_chance)
    assert score["p_value"] == pytest.approx(p_value, abs=0.01)
    assert score["above_chance"] == (p_value < 0.05)
