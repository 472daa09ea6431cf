"""Scores a model on recordings, in float and in the board's arithmetic."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mubci.decoder import Decoder
from mubci.evaluation.control import control_json, play
from mubci.evaluation.scores import score
from mubci.models.model import Model
from mubci.program.reference import FloatDecoder
from mubci.program.wiring import WiringCheck
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import NOT_A_CUE, REST, Recording, fingerprint
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci.recordings.task import describe_sources
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)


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
    layout, twin, asked = model.layout, Twin(model), model.training.get("false_activations_per_minute")
    if false_activations_per_minute is not None:
        asked = twin.set_false_activations(false_activations_per_minute)
    recordings = as_recordings(recordings, layout.channels)
    trained_on = {entry["sha256"] for entry in model.training["recordings"]}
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
    result = {
        "trials": len(truth),
        "classes": layout.answers,
        "truth": truth,
        "trial_s": trial_s,
        "trained_on": seen,
        "wiring": _wiring(model, recordings, streams),
    }
    decoders: dict[str, Decoder] = {"float": FloatDecoder(model.program), "device": twin}
    for name, decoder in decoders.items():
        decoder.freeze(frozen)
        result[name] = (
            score(decoder, streams, f"decoding ({name})").to_json(layout.answers, trial_s)
            if truth
            else {"accuracy": None, "kappa": None, "predictions": []}
        )
    played = play(twin, streams, "decoding without cues")
    return {**result, "continuous": control_json([(model.program, played)], asked)}


def _wiring(model: Model, recordings: Sequence[Recording], streams: Sequence[Stream]) -> list[dict[str, Any]]:
    """What a live session would say of each recording that is long enough. A mismatch is logged."""
    found: list[dict[str, Any]] = []
    if model.program.repair is None:
        return found
    checks = [WiringCheck(model.program.repair, model.layout) for _ in recordings]
    for stream in streams:
        check, source = checks[stream.recording], recordings[stream.recording].source
        check.restart()
        if wiring := check.feed(stream.samples_uv):
            found.append({"recording": source, **wiring.to_json()})
            if wiring.matches is False:
                _log.warning("%s: %s", source, wiring)
    return found
