"""The board's decisions as they come, and a cued try-out and a game that score them."""

import logging
import random
import time
from collections import deque
from typing import Any

from mubci.decoder import IDLE, Decision
from mubci.errors import BoardError, InputError
from mubci.evaluation.scores import BELOW_CHANCE
from mubci.live.commands import breaks_off, fresh_for_s
from mubci.live.events import Link, LiveEvent, Samples
from mubci.live.notices import describe_wiring
from mubci.live.outputs.bdf import BdfWriter
from mubci.live.source import Source
from mubci.models.model import Model
from mubci.recordings.recording import channel_key
from mubci_hil.cue_card import CueCard
from mubci_studio.control_summary import summarize
from mubci_studio.cues import IMAGERY_S, CuedRun
from mubci_studio.record.plan import checked_count
from mubci_studio.scene import REFRESH_S, SMOOTH_S, Scene
from mubci_studio.screen import Command, Screen, State
from mubci_studio.tryout import TryOut, TryOutScores
from mubci_studio.view.game import FALLING_S, score_of
from mubci_studio.view.scope import Scope
from mubci_studio.view.sensitivity import Sensitivity
from mubci_studio.view.tryout_file import TryOutFile

_log = logging.getLogger("mubci.studio")

_RECENT = 120
_REACTION_S = 0.5


class LiveView(Scene):
    """Its stages are `live`, `tryout` and `game`. With a `writer`, their cues go into that file.

    The board is told nothing of the cues. `asked_per_minute` is the rate of false activations that its
    threshold is for, if that is known. The try-out's verdict goes by it. `scores` and `game` are those of the
    latest try-out and the latest game that have a trial. Each one's score is also logged when it ends.
    """

    def __init__(
        self,
        source: Source,
        screen: Screen,
        person: CueCard | None,
        writer: BdfWriter | TryOutFile | None = None,
        *,
        model: Model | None = None,
        asked_per_minute: float | None = None,
    ) -> None:
        super().__init__(source, screen, person)
        assert source.layout
        self.scores: TryOutScores | None = None
        self.game: dict[str, Any] | None = None
        self._layout, self._writer = source.layout, writer
        self._sensitivity = Sensitivity(source, model, asked_per_minute)
        self._recent: deque[Decision] = deque(maxlen=_RECENT)
        self._fresh_until = 0.0
        self._tryout: TryOut | None = None
        self._scope: Scope | None = None
        self._activity, self._rounds = "tryout", 0
        self._results: list[str] = []

    def close(self) -> None:
        super().close()
        self._end_run()

    def _forget_signal(self) -> None:
        super()._forget_signal()
        if self._scope:
            self._scope.forget()

    def _take(self, event: LiveEvent) -> None:
        if isinstance(event, Link) and self._source.layout not in (None, self._layout):
            raise BoardError("the board came back with another model.", "Start the stream again.")
        if breaks_off(event):
            self._fresh_until = 0.0
        elif isinstance(event, Decision):
            self._fresh_until = time.monotonic() + fresh_for_s(self._layout)
        if isinstance(event, Decision):
            self._recent.append(event)
            if self._run and self._tryout:
                self._tryout.take(event)
        elif isinstance(event, Samples) and self._scope:
            self._scope.feed(event.bridged_uv)

    def _obey(self, command: Command) -> None:
        action = command.get("do")
        if action in ("tryout", "game") and not self._run:
            self._start(str(action), checked_count(command.get("trials", 10), "trials"))
        elif action == "stop" and self._run:
            self._run.pause(self._source.position)
            self._end_run()
        elif action == "sensitivity" and not self._run:
            self._sensitivity.set(command.get("per_minute"))
        elif action == "scope":
            self._scope = (
                Scope(len(self._source.channels), self._source.rate_hz) if command.get("on") else None
            )
        elif action == "quit":
            self.over = True

    def _start(self, activity: str, each: int) -> None:
        layout, rate_hz = self._layout, self._source.rate_hz
        if not layout.window:
            raise InputError("this board does not name its classes.", "Start again with --model MODEL.")
        imagery_s = max(
            FALLING_S if activity == "game" else IMAGERY_S, layout.window / layout.rate_hz + _REACTION_S
        )
        annotate = self._writer.annotate if self._writer else lambda *_: None
        self._activity, self._run = (
            activity,
            CuedRun(layout.answers, each, rate_hz, annotate, random.Random(), imagery_s),
        )
        self._run.resume(self._source.position)
        held = self._recent[-1].label if self._recent else IDLE
        self._tryout = TryOut(self._run, layout, rate_hz, held, self._sensitivity.per_minute)
        self._rounds = 0

    def _update(self) -> None:
        self._refresh_s = SMOOTH_S if self._scope and not self._run else REFRESH_S
        if not (self._run and self._tryout):
            return
        self._tryout.update(self._source.position)
        if self._activity == "tryout":
            self.scores = self._tryout.scores or self.scores
        elif len(self._tryout.answers) > self._rounds:
            self.game, self._rounds = score_of(self._tryout.answers), len(self._tryout.answers)
        if self._run.phase == "done":
            self._end_run()

    def _end_run(self) -> None:
        if self._run and self._tryout and (scores := self._tryout.scores):
            if self._activity == "game" and self.game:
                result = "Game: {points} of {rounds} (p = {p_value:.3f})".format(**self.game)
            else:
                rows = scores.control.rows() if scores.control else []
                result = "Try-out: " + ("; ".join(map(" ".join, rows)) or "no decisions")
            self._results.append(f"{time.strftime('%H:%M')} {result}")
            _log.info("%s", result)
        self._run = None

    def _round(self) -> dict[str, Any] | None:
        """How far the star has fallen, and the command that has set the basket."""
        run = self._run
        if not (run and self._tryout and self._activity == "game" and run.label):
            return None
        fallen = 0.0 if run.onset is None else min(1.0, (self._source.position - run.onset) / run.imagery)
        return {"fallen": fallen, "command": self._tryout.command_so_far()}

    def _tryout_notes(self) -> list[str]:
        if not self.scores:
            return []
        shares = self.scores.control.without if self.scores.control else {}
        notes = [
            f"The decoder did without {name} for {share:.0%} of the time." for name, share in shares.items()
        ]
        return [BELOW_CHANCE, *notes] if self.scores.cued.below_chance else notes

    def _state(self) -> State:
        used = set(map(channel_key, self._layout.channels))
        latest = self._recent[-1] if self._recent else None
        scores = self._tryout.scores if self._run and self._tryout else self.scores
        classes, wiring = self._layout.classes, self._source.wiring
        if not self._layout.window:  # Of a Cyton's numbered classes, only those that have come up.
            classes = tuple(sorted({decision.best for decision in self._recent}))
        channels = [name if channel_key(name) in used else "" for name in self._source.channels]
        scope = None if self._run else self._scope
        return {
            "stage": self._activity if self._run else "live",
            "channels": channels,
            "sensitivity": self._sensitivity.state(bool(latest and latest.evidence is not None)),
            "scope": scope and (scope.read([row for row, name in enumerate(channels) if name]) or {}),
            "file": str(self._writer.path) if self._writer and self._writer.path.exists() else None,
            "has_model": self._source.layout is not None,
            "results": self._results,
            "game": None if self._run and not self._rounds else self.game,
            "round": self._round(),
            "classes": classes,
            "decision": _shown(latest) if latest and time.monotonic() < self._fresh_until else None,
            "recent": [[d.sample / self._source.rate_hz, d.label] for d in self._recent],
            "wiring": wiring
            and {"matches": wiring.matches, "text": _sentence(describe_wiring(self._source))},
            "tryout_notes": self._tryout_notes(),
            "answers": self._tryout.answers if self._tryout else [],
            "scores": scores and scores.to_json(),
            "control": scores and summarize(scores.control, "The board sent no decisions.").to_json(),
        }


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].replace("`", "")


def _shown(decision: Decision) -> dict[str, Any]:
    keys = "label", "best", "confidence", "fault", "channel", "threshold", "without"
    return {key: getattr(decision, key) for key in keys} | {
        "probabilities": [] if decision.fault else decision.probabilities.tolist(),
        "evidence": None if decision.evidence is None else decision.evidence.tolist(),
    }
