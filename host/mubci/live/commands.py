"""The moments at which commands start, and what passes them on to other programs."""

from abc import ABC, abstractmethod

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import IDLE, LABEL_CODES, Decision, Layout
from mubci.live.events import Link, LiveEvent, Loss


class CommandStarts:
    """Call it with each decision. It says whether the label has become a class that it was not."""

    def __init__(self) -> None:
        self._label = IDLE

    def __call__(self, decision: Decision) -> bool:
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
        if isinstance(event, Decision):
            self._decided(event, self._starts(event))
        elif (isinstance(event, Link) and not event.connected) or (
            isinstance(event, Loss) and not event.bridged
        ):
            self._lost()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _decided(self, decision: Decision, starts: bool) -> None: ...

    def _lost(self) -> None:  # noqa: B027
        """The next decision may be a while in coming."""
