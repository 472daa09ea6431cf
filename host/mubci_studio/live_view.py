"""The board's decisions as they come, and a cued try-out that scores them."""

import random
from collections import deque
from typing import Any

from mubci.decoder import Decision
from mubci.errors import InputError
from mubci.evaluation.scores import Scores
from mubci.live.bdf import BdfWriter
from mubci.live.events import LiveEvent
from mubci.live.source import Source
from mubci.recordings.recording import channel_key
from mubci_hil.virtual.person import CueCard
from mubci_studio.cues import IMAGERY_S, CuedRun
from mubci_studio.plan import checked_count
from mubci_studio.scene import Scene
from mubci_studio.screen import Command, Screen, State

_RECENT = 60
_REACTION_S = 0.5
_NO_DECISION = "no decision"


class LiveView(Scene):
    """Its stages are `live` and `tryout`. With a `writer`, the try-out's cues go into that file.

    The board is told nothing of the cues. A trial's answer is the decision nearest to the end of its
    imagery, and one that is missing or has a bad signal counts as wrong.
    """

    def __init__(
        self, source: Source, screen: Screen, person: CueCard | None, writer: BdfWriter | None = None
    ) -> None:
        super().__init__(source, screen, person)
        assert source.layout
        self.scores: dict[str, Any] | None = None
        self._layout, self._writer = source.layout, writer
        self._hop = self._layout.hop * source.rate_hz / self._layout.rate_hz
        self._recent: deque[Decision] = deque(maxlen=_RECENT)
        self._decided: list[Decision] = []
        self._answers: list[tuple[str, str]] = []

    def _take(self, event: LiveEvent) -> None:
        if isinstance(event, Decision):
            self._recent.append(event)
            if self._run:
                self._decided.append(event)

    def _obey(self, command: Command) -> None:
        action = command.get("do")
        if action == "tryout" and not self._run:
            self._start(checked_count(command.get("trials", 10), "trials"))
        elif action == "stop" and self._run:
            self._run.pause(self._source.position)
            self._run = None
        elif action == "quit":
            self.over = True

    def _start(self, each: int) -> None:
        layout = self._layout
        if not layout.window:
            raise InputError("this board does not name its classes.", "Start again with --model MODEL.")
        imagery_s = max(IMAGERY_S, layout.window / layout.rate_hz + _REACTION_S)
        annotate = self._writer.annotate if self._writer else lambda *_: None
        self._run = CuedRun(layout.classes, each, self._source.rate_hz, annotate, random.Random(), imagery_s)
        self._run.resume(self._source.position)
        self._decided, self._answers, self.scores = [], [], None

    def _update(self) -> None:
        if not (run := self._run):
            return
        for onset, label in run.trials[len(self._answers) :]:
            end = onset + run.imagery
            if self._source.position < end + self._hop:
                return
            near = [decision for decision in self._decided if abs(decision.sample - end) <= self._hop]
            nearest = min(near, key=lambda decision: abs(decision.sample - end), default=None)
            self._answers.append((label, nearest.choice if nearest else _NO_DECISION))
            scores = Scores(*zip(*self._answers, strict=True))  # type: ignore[arg-type]
            self.scores = {**scores.summary(), "trials": len(self._answers), "correct": sum(scores.correct)}
        if run.phase == "done":
            self._run = None

    def _state(self) -> State:
        used = set(map(channel_key, self._layout.channels))
        latest = self._recent[-1] if self._recent else None
        classes = self._layout.classes
        if not self._layout.window:  # Of a Cyton's numbered classes, only those that have come up.
            classes = tuple(sorted({decision.best for decision in self._recent}))
        return {
            "stage": "tryout" if self._run else "live",
            "channels": [name if channel_key(name) in used else "" for name in self._source.channels],
            "classes": classes,
            "decision": latest
            and {key: getattr(latest, key) for key in ("label", "best", "confidence", "fault", "channel")}
            | {"probabilities": [] if latest.fault else latest.probabilities.tolist()},
            "recent": [[d.sample / self._source.rate_hz, d.label] for d in self._recent],
            "answers": self._answers,
            "scores": self.scores,
        }
