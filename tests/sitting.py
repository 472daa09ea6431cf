"""Stand-ins for the board, the screen and the person of a guided calibration."""

from collections import Counter

import numpy as np

from mubci.live.events import Samples
from mubci.recordings.simulate import Person
from mubci_studio.record.calibration import Calibration
from mubci_studio.record.plan import Plan
from mubci_studio.rig import Rig
from mubci_studio.screen import Screen


class Bench(Screen):
    """A source and a screen on a made-up clock. A sample's value is its number, and cues come late."""

    channels, rate_hz, railed, position, lost = ("A", "B"), 250, (), 0, Counter()
    DRAWING_S = 0.12

    def __init__(self, path, monkeypatch, plan=None, background=None):
        super().__init__()
        monkeypatch.setattr("time.time", lambda: self.position / 250)
        self.appeared, self.state = {}, None
        self.calibration = Calibration(
            Rig(), self, self, path, plan or Plan(trials=3), seed=0, background=background
        )
        self.step(1000)
        self.give({"do": "start"})

    def use_inputs(self, use):
        return False

    def show(self, state):
        self.state = state
        if state["cue"] and state["cue"]["phase"] == "cue":
            self.appeared.setdefault(
                (state["run"], state["cue"]["serial"]), self.position + round(self.DRAWING_S * 250)
            )

    def step(self, count=100, *events):
        first, self.position = self.position, self.position + count
        for (_, serial), sample in self.appeared.items():
            if first < sample <= self.position:
                self.give({"do": "shown", "serial": serial, "time_s": sample / 250})
        self.calibration.step([*([Samples(first, self.signal(count))] if count else []), *events])

    def signal(self, count):
        return np.tile(np.arange(self.position - count, self.position, dtype=float), (2, 1))

    def until(self, phase):
        self.step()
        while (self.state["cue"] or {"phase": "over"})["phase"] != phase:
            self.step()
            assert self.position < 3600 * 250, f"no {phase} came"


class Sitter(Bench):
    """A simulated person, who follows the cues and in a break does as they like."""

    channels, rows = ("C3", "C4"), slice(2, 5, 2)

    def __init__(self, *arguments):
        self.person, self.movement = Person(), None
        super().__init__(*arguments)

    def signal(self, count):
        cue = self.state and self.state["cue"]
        movement = cue["label"] if cue else ("grasp", None)[self.position // 1000 % 2]
        if movement != self.movement:
            self.person.imagine(None if movement == "rest" else movement)
        self.movement = movement
        return self.person.read(count)[self.rows]
