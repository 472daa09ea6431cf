"""Feedback during a run, from a decoder that has not seen that run, and how its control has changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from mubci.decoder import IDLE, Decision
from mubci.live.events import Samples
from mubci.live.sources.decoding import HostDecoding
from mubci.models.figures import ControlFigures
from mubci.models.model import Model
from mubci.recordings.recording import DECODED, rows_among
from mubci_convert.twin import Twin
from mubci_studio.cues import CuedRun
from mubci_studio.tryout import TryOut

MARK = f"{DECODED}feedback"
"""The event that spans the part of a run that had feedback. Readers take no `decoded/` event for a cue."""

_SURE = 0.05


class Feedback:
    """It decodes on this computer from the source's sample `first` on. `inputs` names the source's rows."""

    def __init__(self, model: Model, run: CuedRun, inputs: Sequence[str], rate_hz: int, first: int) -> None:
        layout = model.layout
        self.first = self._next = first
        self._run, self._classes = run, layout.classes
        self._decoding = HostDecoding(Twin(model), rows_among(inputs, layout.channels), rate_hz)
        self._decoding.restart(first)
        self._scoring = TryOut(run, layout, rate_hz, IDLE, model.provenance.false_activations_per_minute)
        self._latest: Decision | None = None

    @property
    def control(self) -> ControlFigures | None:
        """Of the run's finished trials."""
        return self._scoring.scores.control if self._scoring.scores else None

    def take(self, samples: Samples) -> None:
        unbroken = samples.first == self._next or (samples.bridge_uv is not None and self._next > self.first)
        if not unbroken:
            self._decoding.restart(samples.first)
            self._latest = None
        for decision in self._decoding.feed(samples.bridged_uv if unbroken else samples.samples_uv):
            self._scoring.take(decision)
            self._latest = decision
        self._next = samples.first + samples.samples_uv.shape[1]

    def update(self, position: int) -> None:
        self._scoring.update(position)

    def state(self) -> dict[str, Any] | None:
        """The evidence for the cued class as a share of the threshold, or at rest for the one class."""
        label, decision = self._run.label, self._latest
        if label is None:
            return None
        if decision is None or decision.fault or decision.evidence is None or not decision.threshold:
            return {"share": None, "command": False}
        shown = label if label in self._classes else self._classes[0]
        share = decision.evidence[self._classes.index(shown)] / decision.threshold
        return {"share": max(0.0, float(share)), "command": decision.label == shown}


@dataclass(frozen=True)
class Run:
    """`run` counts from 1. Only a run that had feedback has a `control`."""

    run: int
    feedback: bool
    control: ControlFigures | None

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "control": self.control and self.control.to_json()}


def describe_change(runs: Sequence[Run]) -> str:
    """How the last two runs that had feedback differ."""
    scored = {run.run: run.control for run in runs if run.control and run.control.cues}
    if not scored:
        return ""
    numbers, counts = list(scored), [(control.detected, control.cues) for control in scored.values()]
    text = f"In run {numbers[-1]}, {counts[-1][0]} of {counts[-1][1]} cues gave the right command"
    if len(scored) == 1:
        return f"{text}."
    (before, of_before), (now, of_now) = counts[-2:]
    earlier = f"{before} of {of_before} in run {numbers[-2]}"
    if now * of_before == before * of_now:
        return f"{text}, the same share as the {earlier}."
    text += f", {'up' if now * of_before > before * of_now else 'down'} from {earlier}."
    luck = stats.fisher_exact(np.array([[now, of_now - now], [before, of_before - before]])).pvalue >= _SURE
    return f"{text} {'A change of that size can be luck.' if luck else 'That is more than luck.'}"
