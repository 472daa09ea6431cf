"""The board's decisions as they come, and a cued try-out that scores them."""

import random
from collections import deque
from typing import Any

from mubci.decoder import IDLE, Decision
from mubci.errors import InputError
from mubci.evaluation.scores import BELOW_CHANCE
from mubci.live.bdf import BdfWriter
from mubci.live.events import LiveEvent
from mubci.live.notices import describe_wiring
from mubci.live.source import Source
from mubci.recordings.recording import channel_key
from mubci_hil.virtual.person import CueCard
from mubci_studio.control_summary import summarize
from mubci_studio.cues import IMAGERY_S, CuedRun
from mubci_studio.plan import checked_count
from mubci_studio.scene import Scene
from mubci_studio.screen import Command, Screen, State
from mubci_studio.tryout import TryOut

_RECENT = 120
_REACTION_S = 0.5


class LiveView(Scene):
    """Its stages are `live` and `tryout`. With a `writer`, the try-out's cues go into that file.

    The board is told nothing of the cues. `asked_per_minute` is the rate of false activations that its
    threshold is for, if that is known. The try-out's verdict goes by it.
    """

    def __init__(
        self,
        source: Source,
        screen: Screen,
        person: CueCard | None,
        writer: BdfWriter | None = None,
        *,
        asked_per_minute: float | None = None,
    ) -> None:
        super().__init__(source, screen, person)
        assert source.layout
        self._layout, self._writer, self._asked_per_minute = source.layout, writer, asked_per_minute
        self._recent: deque[Decision] = deque(maxlen=_RECENT)
        self._tryout: TryOut | None = None

    @property
    def scores(self) -> dict[str, Any] | None:
        """Of the latest try-out, so far."""
        return self._tryout.scores if self._tryout else None

    def _take(self, event: LiveEvent) -> None:
        if isinstance(event, Decision):
            self._recent.append(event)
            if self._run and self._tryout:
                self._tryout.take(event)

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
        self._run = CuedRun(layout.answers, each, self._source.rate_hz, annotate, random.Random(), imagery_s)
        self._run.resume(self._source.position)
        held = self._recent[-1].label if self._recent else IDLE
        self._tryout = TryOut(self._run, layout, self._source.rate_hz, held, self._asked_per_minute)

    def _update(self) -> None:
        if self._run and self._tryout:
            self._tryout.update(self._source.position)
            if self._run.phase == "done":
                self._run = None

    def _tryout_notes(self) -> list[str]:
        if not self.scores:
            return []
        shares = (self.scores["control"] or {}).get("without", {})
        notes = [
            f"The decoder did without {name} for {share:.0%} of the time." for name, share in shares.items()
        ]
        return [BELOW_CHANCE, *notes] if self.scores["cued"]["below_chance"] else notes

    def _state(self) -> State:
        used = set(map(channel_key, self._layout.channels))
        latest = self._recent[-1] if self._recent else None
        classes, wiring = self._layout.classes, self._source.wiring
        if not self._layout.window:  # Of a Cyton's numbered classes, only those that have come up.
            classes = tuple(sorted({decision.best for decision in self._recent}))
        return {
            "stage": "tryout" if self._run else "live",
            "channels": [name if channel_key(name) in used else "" for name in self._source.channels],
            "classes": classes,
            "decision": latest and _shown(latest),
            "recent": [[d.sample / self._source.rate_hz, d.label] for d in self._recent],
            "wiring": wiring
            and {"matches": wiring.matches, "text": _sentence(describe_wiring(self._source))},
            "tryout_notes": self._tryout_notes(),
            "answers": self._tryout.answers if self._tryout else [],
            "scores": self.scores,
            "control": self.scores and summarize(self.scores["control"], "The board sent no decisions."),
        }


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].replace("`", "")


def _shown(decision: Decision) -> dict[str, Any]:
    keys = "label", "best", "confidence", "fault", "channel", "threshold", "without"
    return {key: getattr(decision, key) for key in keys} | {
        "probabilities": [] if decision.fault else decision.probabilities.tolist(),
        "evidence": None if decision.evidence is None else decision.evidence.tolist(),
    }
