"""From evidence to commands, as firmware/core/runtime/mubci_decoder.c does it."""

from collections.abc import Sequence

import numpy as np

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import BAD_SIGNAL, IDLE, LABEL_CODES, Gate

_IDLE, _BAD_SIGNAL = LABEL_CODES[IDLE], LABEL_CODES[BAD_SIGNAL]


class Latch:
    """Gives each decision's label, as a board's number. Make a new one after a gap.

    The classifier chooses the class, and the detector says when. A command starts once the evidence for
    the classifier's best class has reached the threshold, and lasts until that evidence falls to the share
    `release` of it. Another class takes over only if it leads by as much as lies between these two levels.
    Without a detector, the evidence is the probabilities, and there is no `release`: nothing is held.
    """

    def __init__(self, gate: Gate, release: float | None) -> None:
        self.gate, self._release = gate, release
        self._label, self._best, self._streak = _IDLE, 0, 0

    def __call__(self, evidence: Sequence[float], best: int, good: bool) -> int:
        threshold, held = self.gate.threshold, self._label
        low = (self._release or 0.0) * threshold
        if self._release is None or held >= _IDLE or not evidence[held] > low:
            held = _IDLE
        leads = held == _IDLE or evidence[best] - evidence[held] >= threshold - low
        sure = good and evidence[best] >= threshold and leads
        self._streak, self._best = sure * (1 + self._streak * (best == self._best)), best
        self._label = _BAD_SIGNAL if not good else best if self._streak >= self.gate.dwell else held
        return self._label


def starts_of(labels: Indices) -> Indices:
    """The class where a command starts, because the label becomes a class that it was not. Elsewhere -1."""
    return np.where((labels < _IDLE) & (labels != np.append(_IDLE, labels[:-1])), labels, -1)


def labels_of(evidence: Floats, best: Indices, good: Flags, gate: Gate, release: float | None) -> Indices:
    """What a `Latch` gives for a run of decisions. It is spared those that find it idle and leave it so."""
    quiet = (evidence < min(gate.threshold, gate.threshold * (1 if release is None else release))).all(axis=1)
    asked = ~quiet | np.roll(~quiet, 1)
    labels = np.where(good, _IDLE, _BAD_SIGNAL)
    labels[asked] = list(
        map(Latch(gate, release), *(each[asked].tolist() for each in (evidence, best, good)))
    )
    return labels
