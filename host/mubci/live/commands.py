"""The moments at which commands start, and what passes them on to other programs."""

from abc import ABC, abstractmethod

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import IDLE, LABEL_CODES, Decision, Layout
from mubci.live.events import Link, LiveEvent, Loss

LATE_S = 2.0
"""A decision that was held up for this long gives no command."""
_GRACE_S, _USUAL_HOP_S = 0.75, 0.5


def fresh_for_s(layout: Layout) -> float:
    """How long a decision holds if no other comes: until the next is overdue."""
    return (layout.hop / layout.rate_hz or _USUAL_HOP_S) + _GRACE_S


def breaks_off(event: LiveEvent) -> bool:
    """Whether the latest decision no longer holds, and the next may be a while in coming."""
    if isinstance(event, Decision):
        return event.late
    return isinstance(event, Link) or (isinstance(event, Loss) and not event.bridged)


class CommandStarts:
    """Call it with each decision. It says whether the label has become a class that it was not."""

    def __init__(self) -> None:
        self._label = IDLE

    def __call__(self, decision: Decision) -> bool:
        if decision.late:
            return False
        before, self._label = self._label, decision.label
        return decision.label != before and decision.label not in LABEL_CODES


def probabilities_of(decision: Decision, layout: Layout) -> Floats:
    """One for each class. A Cyton sends only that of the best, and the others are then NaN."""
    if decision.probabilities.size:
        return decision.probabilities
    return np.where(np.equal(layout.classes, decision.best), decision.confidence, np.nan)


class Output(ABC):
    """Passes a board's decisions on to another program. Give it every event, and close it in any case."""

    def __init__(self) -> None:
        self._starts = CommandStarts()

    def take(self, event: LiveEvent) -> None:
        if breaks_off(event):
            self._lost()
        elif isinstance(event, Decision):
            self._decided(event, self._starts(event))

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _decided(self, decision: Decision, starts: bool) -> None: ...

    def _lost(self) -> None:  # noqa: B027
        """Withdraw the command, if it is one that lasts."""
