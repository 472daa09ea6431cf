"""One run of cued trials, timed by the board's samples."""

import random
from collections.abc import Callable, Sequence
from typing import Any

from mubci.recordings.recording import REST

Annotate = Callable[[int, str, int], None]
"""Takes an event's first sample, its name and its length."""

INTERRUPTED = "BAD_interrupted"
IMAGERY_S = 4.0
"""From the cue's appearance, of which the first second is the phase `cue`."""

_LEAD_IN_S, _FIXATION_S, _CUE_S, _REST_S = 8.0, 1.5, 1.0, (2.5, 3.5)
_EACH_IN_A_BLOCK = 3


def shuffled(classes: Sequence[str], each: int, chance: random.Random) -> list[str]:
    """In balanced blocks, so that a run that is cut short is nearly balanced too."""
    order: list[str] = []
    for done in range(0, each, _EACH_IN_A_BLOCK):
        block = list(classes) * min(_EACH_IN_A_BLOCK, each - done)
        order += chance.sample(block, len(block))
    return order


class CuedRun:
    """Goes through `rest`, `fixation`, `cue` and `imagery` for each label, and may be `paused`.

    A cue starts only when the screen reports it `shown`. Rest and fixation are annotated as rest, and a
    trial that a pause cuts short is marked as bad and given again later. `trials` holds each finished
    trial's first sample and label.
    """

    def __init__(
        self,
        classes: Sequence[str],
        each: int,
        rate_hz: int,
        annotate: Annotate,
        chance: random.Random,
        imagery_s: float = IMAGERY_S,
    ) -> None:
        self._left = shuffled(classes, each, chance)
        self._rate_hz, self._annotate, self._chance = rate_hz, annotate, chance
        self.imagery = round(imagery_s * rate_hz)
        self.trials: list[tuple[int, str]] = []
        self.phase, self.why_paused = "paused", ""
        self.serial = 0
        self._onset: int | None = None
        self._rested_from = self._until = 0

    @property
    def label(self) -> str | None:
        return self._left[0] if self.phase in ("cue", "imagery") else None

    def resume(self, position: int) -> None:
        if self.phase == "paused":
            self._rest(position, _LEAD_IN_S)

    def pause(self, position: int, why: str = "") -> None:
        if self.phase in ("paused", "done"):
            return
        if self._onset is None:
            self._end_rest(position)
        else:
            start = min(position, self._onset + self.imagery - 1)
            self._annotate(start, INTERRUPTED, self._onset + self.imagery - start)
        if self.label:
            self._left.insert(self._chance.randrange(len(self._left)), self._left.pop(0))
        self.phase, self.why_paused, self._onset = "paused", why, None

    def shown(self, serial: int, sample: int) -> None:
        """The cue with this serial number appeared at this sample."""
        if self.phase == "cue" and serial == self.serial and self._onset is None:
            self._onset = sample
            self._end_rest(sample)
            self._annotate(sample, self._left[0], self.imagery)

    def advance(self, position: int) -> None:
        if self._onset is not None:
            if position >= self._onset + self.imagery:
                self.trials.append((self._onset, self._left.pop(0)))
                self._rest(position, self._chance.uniform(*_REST_S))
            elif position >= self._onset + _CUE_S * self._rate_hz:
                self.phase = "imagery"
        elif position < self._until:
            return
        elif self.phase == "rest" and self._left:
            self.phase, self._until = "fixation", position + round(_FIXATION_S * self._rate_hz)
        elif self.phase == "rest":
            self._end_rest(position)
            self.phase = "done"
        elif self.phase == "fixation":
            self.phase, self.serial = "cue", self.serial + 1

    def state(self) -> dict[str, Any]:
        return {
            "phase": self.phase,
            "label": self.label,
            "serial": self.serial,
            "done": len(self.trials),
            "total": len(self.trials) + len(self._left),
            "why_paused": self.why_paused,
        }

    def _rest(self, position: int, seconds: float) -> None:
        self.phase, self._onset = "rest", None
        self._rested_from, self._until = position, position + round(seconds * self._rate_hz)

    def _end_rest(self, sample: int) -> None:
        if sample > self._rested_from:
            self._annotate(self._rested_from, REST, sample - self._rested_from)
