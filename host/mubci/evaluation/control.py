"""How a decoder serves as a control: run on continuous signal, and told nothing of the cues."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from mubci.decoder import BAD_SIGNAL, IDLE, Decoder
from mubci.recordings.replay import replay_by_stream
from mubci.recordings.streams import Stream

_GRACE_S = 1.0


@dataclass
class Control:
    """A command starts when the label becomes a class that it was not.

    It is a false activation if its window lies wholly in rest. A trial is detected if the first command
    between its cue and a second after its end is of its class.
    """

    decisions: int = 0
    bad_signals: int = 0
    rest_minutes: float = 0.0
    false_activations: int = 0
    trials: int = 0
    wrong_commands: int = 0
    delays_s: list[float] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {
            "decisions": self.decisions,
            "bad_signal_share": self.bad_signals / self.decisions,
            "rest_minutes": self.rest_minutes,
            "false_activations": self.false_activations,
            "false_activations_per_minute": self.false_activations / self.rest_minutes
            if self.rest_minutes
            else None,
            "detection_rate": len(self.delays_s) / self.trials if self.trials else None,
            "wrong_command_rate": self.wrong_commands / self.trials if self.trials else None,
            "time_to_detection_s": float(np.median(self.delays_s)) if self.delays_s else None,
        }


def measure_control(decoder: Decoder, streams: Sequence[Stream]) -> Control | None:
    """None if the streams are cut-out trials, with no rest between."""
    layout, control = decoder.layout, Control()
    continuous = [
        stream for stream in streams if len(stream.trials) > 1 or stream.at_rest.sum() >= layout.window
    ]
    decided = replay_by_stream(decoder, continuous, "decoding without cues", cued=False)
    for stream, group in groupby(decided, lambda item: item[0]):
        ends, labels = map(np.array, zip(*((end, decision.label) for _, end, decision in group), strict=True))
        starts = ~np.isin(labels, (IDLE, BAD_SIGNAL)) & (labels != np.append(IDLE, labels[:-1]))
        resting = stream.rests_before(ends, layout.window) & (labels != BAD_SIGNAL)
        control.decisions += len(ends)
        control.bad_signals += int(np.sum(labels == BAD_SIGNAL))
        control.rest_minutes += int(resting.sum()) * layout.hop / layout.rate_hz / 60
        control.false_activations += int(np.sum(starts & resting))
        control.trials += len(stream.trials)
        for trial in stream.trials:
            during = (ends > trial.cue) & (ends <= trial.until + _GRACE_S * layout.rate_hz)
            for first in np.flatnonzero(starts & during & ~resting)[:1]:
                if labels[first] == trial.label:
                    control.delays_s.append(float(ends[first] - trial.cue) / layout.rate_hz)
                else:
                    control.wrong_commands += 1
    return control if control.decisions else None
