"""The try-out's scores, for made-up decisions."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mubci.decoder import Decision, Layout
from mubci.evaluation.scores import BELOW_CHANCE
from mubci_studio.cues import CuedRun
from mubci_studio.screen import Screen
from mubci_studio.terminal import Terminal
from mubci_studio.tryout import TryOut
from mubci_studio.view.game import score_of
from mubci_studio.view.live_view import LiveView


class Board(Screen):
    """A source and a screen. Its classifier is always right, and `label` makes up its commands.

    `label` takes the latest cue and the seconds since it appeared.
    """

    channels, railed, position, lost, wiring = ("C3",), (), 0, Counter(), None

    def __init__(self, monkeypatch, label, classes=("left", "right"), rate_hz=250):
        super().__init__()
        monkeypatch.setattr("time.time", lambda: self.position / rate_hz)
        self.rate_hz, self.layout = rate_hz, Layout(classes, self.channels, 250, 875, 50)
        self.label, self.cue, self.onset, self.serial = label, "rest", 0, 0
        self.view = LiveView(self, self, None)
        self.step()
        self.give({"do": "tryout", "trials": 5})
        self.step()

    def show(self, state):
        self.state = state
        if (cue := state["cue"]) and cue["serial"] > self.serial:
            self.cue, self.onset, self.serial = cue["label"], self.position, cue["serial"]
            self.give({"do": "shown", "serial": self.serial, "time_s": self.position / self.rate_hz})

    def step(self):
        self.position += self.rate_hz // 5
        classes, since_s = self.layout.classes, (self.position - self.onset) / self.rate_hz
        best, probabilities = self.cue if self.cue in classes else classes[0], np.equal(classes, self.cue)
        label = self.label(self.cue, since_s)
        self.view.step([Decision(self.position, label, best, 1.0, probabilities.astype(float))])

    def until(self, phase):
        while (self.state["cue"] or {"phase": "over"})["phase"] != phase:
            self.step()
        return self.view.scores and self.view.scores.to_json()


def between(start_s, stop_s, command=None):
    return lambda cue, since_s: (command or cue) if cue != "rest" and start_s <= since_s <= stop_s else "idle"


def wrong_and_then_right(cue, since_s):
    return (
        between(1, 2, "left" if cue == "right" else "right")(cue, since_s)
        if since_s <= 2
        else between(2, 4)(cue, since_s)
    )


@pytest.mark.parametrize("rate_hz", [250, 500])
@pytest.mark.parametrize(
    ("label", "detected", "wrong", "false", "delay_s", "grade"),
    [
        (between(2, 7), 1, 0, 0, 2.0, "good"),
        (between(5, 6), 1, 0, 0, 5.0, "good"),
        (between(5.2, 6), 0, 0, 10, None, "poor"),
        (between(0.2, 4), 0, 0, 10, None, "poor"),
        (wrong_and_then_right, 0, 1, 0, None, "poor"),
        (lambda *_: "idle", 0, 0, 0, None, "poor"),
        (lambda *_: "left", 0, 0, 0, None, "poor"),
    ],
    ids=["held", "just in time", "late", "early", "wrong first", "idle", "stuck from before"],
)
def test_a_cue_is_answered_by_the_first_command_in_its_time(
    monkeypatch, rate_hz, label, detected, wrong, false, delay_s, grade
):
    board = Board(monkeypatch, label, rate_hz=rate_hz)
    scores = board.until("over")
    control = scores["control"]
    assert (control["cues"], control["detection_rate"], control["wrong_command_rate"]) == (
        10,
        detected,
        wrong,
    )
    assert (control["false_activations"], control["time_to_detection_s"]) == (false, delay_s)
    assert control["rest_minutes"] * 60 == pytest.approx(board.position / rate_hz - 10 * 4.75, abs=1.5)
    assert (control["grade"], scores["correct"], scores["cued"]["correct"]) == (grade, 10 * detected, 10)


def test_a_pause_and_the_trial_that_it_cuts_short_count_for_nothing(monkeypatch):
    board = Board(monkeypatch, between(0.6, 3))
    board.until("imagery")
    board.give({"do": "pause"})
    board.label = lambda _, since_s: ("left", "idle")[int(since_s) % 2]
    for _ in range(600):
        board.step()
    board.label = between(0.6, 3)
    board.give({"do": "resume"})
    control = board.until("over")["control"]
    assert (control["cues"], control["detection_rate"], control["false_activations"]) == (10, 1, 0)
    assert control["rest_minutes"] < 1.2


@pytest.mark.parametrize(
    ("label", "answers", "false"),
    [
        (between(2, 4), {("grasp", "grasp"), ("rest", "rest")}, 0),
        (lambda *_: "idle", {("grasp", "idle"), ("rest", "rest")}, 0),
        (
            lambda _, since_s: "grasp" if 1 < since_s < 2 else "idle",
            {("grasp", "grasp"), ("rest", "grasp")},
            6,
        ),
    ],
)
def test_a_command_at_a_cue_of_rest_is_false(monkeypatch, label, answers, false):
    board = Board(monkeypatch, label, ("grasp",))
    control = board.until("over")["control"]
    assert set(board.state["answers"]) == answers
    assert (control["cues"], control["wrong_command_rate"], control["false_activations"]) == (5, 0, false)


def test_mirrored_answers_suggest_swapped_leads_and_a_failed_channel_is_named(monkeypatch):
    board = Board(monkeypatch, lambda *_: "idle")
    other, step = {"left": "right", "right": "left"}, board.view.step
    board.view.step = lambda events: step([replace(d, best=other[d.best], without=("C3",)) for d in events])
    board.until("over")
    assert board.state["tryout_notes"] == [BELOW_CHANCE, "The decoder did without C3 for 100% of the time."]


def test_the_terminal_leads_with_control(monkeypatch, capsys):
    board = Board(monkeypatch, lambda *_: "idle")
    board.until("over")
    monkeypatch.setattr("sys.stdin", None)
    Terminal().show(board.state)
    text = capsys.readouterr().err
    assert text.index("no usable commands") < text.index(" 0% detected") < text.index("Cued accuracy: 100%")


def play(board, activity):
    board.give({"do": activity, "trials": 5})
    board.step()
    board.until("over")


@pytest.mark.parametrize("classes", [("grasp",), ("left", "right")])
def test_a_mute_decoder_beats_no_chance(monkeypatch, classes):
    board = Board(monkeypatch, lambda *_: "idle", classes)
    scores = board.until("over")
    assert (scores["above_chance"], scores["kappa"]) == (False, 0)
    board.serial = 0
    play(board, "game")
    assert board.view.game["p_value"] == 1


@pytest.mark.parametrize("classes", [("grasp",), ("left", "right")])
@pytest.mark.parametrize("a_minute", [2, 12])
def test_a_random_decoder_seldom_beats_chance(classes, a_minute):
    """At a true 5%, more than 20 of 200 come once in a thousand times."""
    layout, chance, beaten = Layout(classes, ("C3",), 250, 875, 125), random.Random(0), Counter()
    for _ in range(200):
        run = CuedRun(layout.answers, 6, 250, lambda *_: None, chance, 6.0)
        run.resume(position := 0)
        tryout = TryOut(run, layout, 250, "idle", 1.0)
        while run.phase != "done":
            position += layout.hop
            run.shown(run.serial, position)
            run.advance(position)
            label = chance.choice(classes) if chance.random() < a_minute / 120 else "idle"
            tryout.take(Decision(position, label, classes[0], 0.5, np.full(len(classes), 0.5)))
        tryout.update(position)
        beaten["game"] += score_of(tryout.answers)["above_chance"]
        beaten["try-out"] += tryout.scores.commands.above_chance
        beaten["verdict"] += tryout.scores.control.p_value < 0.05
        beaten["good"] += tryout.scores.control.verdict()[0] == "good"
    assert max(beaten.values()) <= 20, beaten


def test_a_score_outlasts_the_next_try_out_and_is_logged(monkeypatch, caplog):
    caplog.set_level("INFO", "mubci")
    board = Board(monkeypatch, between(2, 7))
    first = board.until("over")
    assert "Try-out: detected 100% of 10 cues" in caplog.text
    board.give({"do": "tryout", "trials": 5})
    board.give({"do": "stop"})
    board.step()
    assert board.state["scores"] == first
    assert len(board.state["results"]) == 1
    board.give({"do": "game", "trials": None})
    board.step()
    assert "number of trials is missing" in board.state["error"]
