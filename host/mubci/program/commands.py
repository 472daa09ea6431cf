"""From evidence to commands, as firmware/core/runtime/mubci_label.c does it."""

from collections.abc import Sequence
from math import inf
from typing import Protocol

import numpy as np

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import BAD_SIGNAL, IDLE, LABEL_CODES, Gate

_IDLE, _BAD_SIGNAL = LABEL_CODES[IDLE], LABEL_CODES[BAD_SIGNAL]


class Levels(Protocol):
    """As in a detector's `Evidence`."""

    @property
    def release(self) -> float: ...

    @property
    def margin(self) -> float: ...


class Latch:
    """Gives each decision's label, as a board's number. docs/guide/control.md has the rules.

    `levels` are the detector's. Without one, the evidence is the probabilities, and nothing is held.
    """

    def __init__(self, gate: Gate, levels: Levels | None) -> None:
        self.gate, self._levels = gate, levels
        self._candidate = self._held = 0
        self._spent: set[int] = set()
        self.restart()

    def restart(self) -> None:
        """Note a gap."""
        self._label, self._streak = _IDLE, 0

    def __call__(self, evidence: Sequence[float], best: int, good: bool) -> int:
        gate, before, label = self.gate, self._label, _IDLE
        candidate, strength = self._candidate_of(evidence, best)
        sure = strength >= gate.threshold
        lasting = {candidate} if sure else set()
        if self._levels:
            low = self._levels.release * gate.threshold
            lasting |= {k for k in self._spent if evidence[k] > low}
            if before < _IDLE and evidence[before] > low:
                label = before
                sure = sure and evidence[candidate] - evidence[before] >= gate.threshold - low
        self._spent &= lasting
        streak = self._streak if candidate == self._candidate else 0
        self._streak = streak + 1 if good and sure and candidate not in self._spent else 0
        label = _BAD_SIGNAL if not good else candidate if self._streak >= gate.dwell else label
        self._held = self._held + 1 if label == before else 1
        if label < _IDLE and 0 < gate.max_hold < self._held:
            self._spent.add(label)
            label = _IDLE
        self._label, self._candidate = label, candidate
        return label

    def _candidate_of(self, evidence: Sequence[float], best: int) -> tuple[int, float]:
        """The class with the most evidence, where all but `best` lose the margin, and what it has left."""
        most, margin = max(evidence), self._levels.margin if self._levels else inf
        if most - margin > evidence[best]:
            return evidence.index(most), most - margin
        return best, evidence[best]


def starts_of(labels: Indices) -> Indices:
    """The class where a command starts, because the label becomes a class that it was not. Elsewhere -1."""
    return np.where((labels < _IDLE) & (labels != np.append(_IDLE, labels[:-1])), labels, -1)


def labels_of(evidence: Floats, best: Indices, good: Flags, gate: Gate, levels: Levels | None) -> Indices:
    """What a `Latch` gives for a run of decisions. It is spared those that find it idle and leave it so."""
    quiet = (evidence < min(gate.threshold, gate.threshold * (levels.release if levels else 1))).all(axis=1)
    asked = ~quiet | np.roll(~quiet, 1)
    labels = np.where(good, _IDLE, _BAD_SIGNAL)
    labels[asked] = list(map(Latch(gate, levels), *(each[asked].tolist() for each in (evidence, best, good))))
    return labels
