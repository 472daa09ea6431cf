"""Scores a model on recordings, in float and in the board's arithmetic."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from mubci.decoder import Decoder
from mubci.evaluation.control import play, pooled_control
from mubci.evaluation.scores import Measures, score
from mubci.models.figures import ControlFigures
from mubci.models.model import Model
from mubci.program.reference import FloatDecoder
from mubci.program.wiring import Wiring, WiringCheck
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import NOT_A_CUE, REST, Recording, fingerprint
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci.recordings.task import describe_sources
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Evaluation:
    """There are no measures without cued trials, and no `control` without continuous signal."""

    classes: tuple[str, ...]
    truth: list[str]
    trial_s: float
    trained_on: list[str]
    wiring: list[tuple[str, Wiring]]
    in_float: Measures | None
    device: Measures | None
    control: ControlFigures | None

    def to_json(self) -> dict[str, Any]:
        uncued: dict[str, Any] = {"accuracy": None, "kappa": None, "predictions": []}
        return {
            "trials": len(self.truth),
            "classes": self.classes,
            "truth": self.truth,
            "trial_s": self.trial_s,
            "trained_on": self.trained_on,
            "wiring": [{"recording": source, **wiring.to_json()} for source, wiring in self.wiring],
            "float": self.in_float.to_json() if self.in_float else uncued,
            "device": self.device.to_json() if self.device else uncued,
            "continuous": self.control and self.control.to_json(),
        }


def evaluate(
    model: Model,
    recordings: Sources,
    *,
    frozen: bool = False,
    false_activations_per_minute: float | None = None,
) -> dict[str, Any]:
    """What `mubci evaluate --json` prints. With `frozen`, the decoder does not adapt.

    `false_activations_per_minute` chooses another point on the model's curve than the one from training.
    """
    return evaluation_of(model, recordings, frozen, false_activations_per_minute).to_json()


def evaluation_of(model: Model, recordings: Sources, frozen: bool, per_minute: float | None) -> Evaluation:
    layout, twin, asked = model.layout, Twin(model), model.provenance.false_activations_per_minute
    if per_minute is not None:
        asked = twin.set_false_activations(per_minute)
    recordings = as_recordings(recordings, layout.channels)
    trained_on = {entry.sha256 for entry in model.provenance.recordings}
    seen = [recording.source for recording in recordings if fingerprint(recording) in trained_on]
    if seen:
        _log.warning(
            "the model was trained on %s, so its score there says nothing about new data",
            describe_sources(seen),
        )
    streams = prepare(recordings, layout, model.task)
    meanings = {r.meanings.get(name, name.casefold()) for r in recordings for name in r.event_counts()}
    if meanings - {REST, NOT_A_CUE} or all(stream.at_rest.sum() < layout.window for stream in streams):
        require_trials(streams, recordings, model.task)
    truth = [trial.label for stream in streams for trial in stream.trials]
    gaps = [later.cue - earlier.cue for stream in streams for earlier, later in pairwise(stream.trials)]
    trial_s = float(np.median(gaps) if gaps else layout.window) / layout.rate_hz
    trial_s = max(trial_s, model.task.window_s[1])
    wiring = _wiring(model, recordings, streams)

    def measure(decoder: Decoder, title: str) -> Measures | None:
        decoder.freeze(frozen)
        return score(decoder, streams, title).measures(layout.answers, trial_s) if truth else None

    in_float = measure(FloatDecoder(model.program), "decoding (float)")
    device = measure(twin, "decoding (device)")
    control = pooled_control([(model.program, play(twin, streams, "decoding without cues"))], asked)
    return Evaluation(layout.answers, truth, trial_s, seen, wiring, in_float, device, control)


def _wiring(
    model: Model, recordings: Sequence[Recording], streams: Sequence[Stream]
) -> list[tuple[str, Wiring]]:
    """What a live session would say of each recording that is long enough. A mismatch is logged."""
    found: list[tuple[str, Wiring]] = []
    if model.program.repair is None:
        return found
    checks = [WiringCheck(model.program.repair, model.layout) for _ in recordings]
    for stream in streams:
        check, source = checks[stream.recording], recordings[stream.recording].source
        check.restart()
        if wiring := check.feed(stream.samples_uv):
            found.append((source, wiring))
            if wiring.matches is False:
                _log.warning("%s: %s", source, wiring)
            if wiring.rescaled:
                _log.warning("%s: %s", source, wiring.rescaled)
    return found
