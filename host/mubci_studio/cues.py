"""One run of cued trials, timed by the board's samples."""

import math
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mubci.arrays import Flags, Indices
from mubci.recordings.recording import INTERRUPTED, REST

Annotate = Callable[[int, str, int], None]
"""Takes an event's first sample, its name and its length."""

BOUNDARY = "EDGE boundary"
"""Readers cut the signal here. That keeps a break, in which people move and talk, from counting as rest."""
IMAGERY_S = 4.0
"""From the cue's appearance, of which the first second is the phase `cue`."""

_LEAD_IN_S, _FIXATION_S, _CUE_S, _REST_S = 8.0, 1.5, 1.0, (2.5, 3.5)
_EACH_IN_A_BLOCK = 3
_SHORT_REST_S, _BEFORE_CUE_S = 3.5, 0.2


def shuffled(classes: Sequence[str], each: int, chance: random.Random) -> list[str]:
    """In balanced blocks, so that a run that is cut short is nearly balanced too."""
    order: list[str] = []
    for done in range(0, each, _EACH_IN_A_BLOCK):
        block = list(classes) * min(_EACH_IN_A_BLOCK, each - done)
        order += chance.sample(block, len(block))
    return order


class CuedRun:
    """Goes through `rest`, `fixation`, `cue` and `imagery` for each label, and may be `paused`.

    With `relax_s` it ends in the phase `relax`, a plain rest of that length, for the threshold to learn from.

    A cue starts only when the screen reports it `shown`. Rest and fixation are annotated as rest, and a
    trial that a pause cuts short is marked as bad and given again later. `trials` holds each finished
    trial's first sample and label. One of the `labels` may be rest itself.
    """

    def __init__(
        self,
        labels: Sequence[str],
        each: int,
        rate_hz: int,
        annotate: Annotate,
        chance: random.Random,
        imagery_s: float = IMAGERY_S,
        relax_s: float = 0.0,
    ) -> None:
        self._left = shuffled(labels, each, chance)
        self._cues_rest = REST in labels
        self._rate_hz, self._annotate, self._chance = rate_hz, annotate, chance
        self.imagery = round(imagery_s * rate_hz)
        self._relax = round(relax_s * rate_hz)
        self.trials: list[tuple[int, str]] = []
        self.phase, self.why_paused = "paused", ""
        self.serial = 0
        self._onset: int | None = None
        self._rested_from = self._until = 0
        self._running: list[tuple[int, float]] = []

    @property
    def label(self) -> str | None:
        return self._left[0] if self.phase in ("cue", "imagery") else None

    @property
    def onset(self) -> int | None:
        """The first sample of the cue that is on the screen."""
        return self._onset

    def resume(self, position: int) -> None:
        if self.phase == "paused":
            self._annotate(position, BOUNDARY, 0)
            self._running.append((position, math.inf))
            self._rest(position, _LEAD_IN_S)

    def pause(self, position: int, why: str = "") -> None:
        if self.phase in ("paused", "done"):
            return
        if self._onset is None:
            self._end_rest(position)
        else:
            # From the cue on, so that what is left of the trial does not count as a cue that was missed.
            self._annotate(self._onset, INTERRUPTED, self.imagery)
        self._stop(position)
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
        elif self.phase == "rest" and self._relax:
            self._end_rest(position)
            self._rest(position, self._relax / self._rate_hz)
            self.phase = "relax"
        elif self.phase in ("rest", "relax"):
            self._end_rest(position)
            self._stop(position)
            self.phase = "done"
        elif self.phase == "fixation":
            self.phase, self.serial = "cue", self.serial + 1

    def was_running_at(self, samples: Indices) -> Flags:
        """Whether each of these lies outside the pauses, and outside the trials that they cut short."""
        running = np.zeros(len(samples), bool)
        for start, stop in self._running:
            running |= (samples > start) & (samples <= stop)
        return running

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
        start = self._rested_from
        if self._cues_rest and self.phase != "relax":
            # Training makes a trial of each rest that lasts as long as a cue. Only the cued ones may be such.
            sample -= round(_BEFORE_CUE_S * self._rate_hz)
            start = max(start, sample - round(_SHORT_REST_S * self._rate_hz))
        if sample > start:
            self._annotate(start, REST, sample - start)

    def _stop(self, position: int) -> None:
        if self._onset is None:  # A trial that is cut short has its own mark.
            self._annotate(position, BOUNDARY, 0)
        self._running[-1] = self._running[-1][0], position if self._onset is None else self._onset
