"""From recordings to a whole model: fit, quantize, cross-validate, calibrate, lower."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import PurePath

from mubci.decoder import Gate
from mubci.models.gain import gain_needed
from mubci.models.model import Model
from mubci.models.vectors import make_vectors
from mubci.program import Program
from mubci.program.stages import Softmax
from mubci.program.stages.graph import Graph
from mubci.recipes.fitting import describe_bad_trials
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import Recording, fingerprint
from mubci.recordings.replay import trials_too_close
from mubci.training.confidence import HeldOut, calibrated, choose_gate
from mubci.training.data import TrainingSet, training_set
from mubci.training.repair import with_repair
from mubci.training.settings import Settings
from mubci.training.validation import cross_validate, observe, quantized_networks
from mubci_convert.lowering import lower
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)

_FEW_COMMANDS = 0.05
_USUAL_DWELL_S = 1.0
_CAUTIOUS_CONFIDENCE = 0.95
_LIBRARIES = (
    *("mubci", "numpy", "scipy", "scikit-learn", "imbalanced-learn", "mne"),
    *("tensorflow", "tensorflow-cpu", "xgboost", "xgboost-cpu"),
)


def train(recordings: Sources, settings: Settings | None = None, *, validate: bool = True) -> Model:
    """Fit a recipe and convert it for a board. The same recordings and settings give the same model.

    Without `validate` it fits only once, and the model has no estimate and no calibration.
    """
    recordings = as_recordings(recordings, settings.channels if settings else None)
    return model_from(training_set(recordings, settings or Settings()), recordings, validate)


def model_from(data: TrainingSet, recordings: Sequence[Recording], validate: bool) -> Model:
    settings = data.settings
    _log.info("fitting the recipe %s", settings.recipe)
    fitted = data.fit()
    if fitted.bad_trials:
        _log.warning(
            "left out %d trials with a bad signal: %s",
            fitted.bad_trials.total(),
            describe_bad_trials(fitted.bad_trials),
        )
    if any(not (isinstance(network, Graph) and network.tflite.size) for network in fitted.program.networks):
        _log.info("quantizing to int8 with TensorFlow")
    program, networks = fitted.program, quantized_networks(fitted)
    if validate and (close := trials_too_close(data.streams, program.layout)):
        _log.warning("%d trials follow another too closely to be scored, so the estimate has fewer", close)
    estimate = cross_validate(data) if validate else None
    if validate and estimate is None:
        cautious = ", and the threshold is a cautious one" if settings.false_activations_per_minute else ""
        _log.warning("no trials could be held out, so there is no estimate%s", cautious)
    if estimate is not None:
        program = calibrated(program, estimate.held_out)
    program = data.with_detector(program)
    if program.detector is None:
        program = replace(
            program, gate=_gate(program, networks, estimate.held_out if estimate else None, data)
        )
    program = with_repair(program, data.streams, settings.false_activations_per_minute)
    training = {
        "seed": settings.seed,
        "mains_hz": settings.mains_hz,
        "false_activations_per_minute": settings.false_activations_per_minute,
        "upside_down": any(recording.upside_down for recording in recordings),
        "gain": gain_needed(recordings, data.layout.channels),
        "trials": sum(len(stream.trials) for stream in data.streams),
        "estimate": estimate
        and {
            "split": estimate.split,
            "folds": estimate.folds,
            "trials": len(estimate.scores.truth),
            "confusion": estimate.scores.confusion(data.layout.answers),
            **estimate.scores.summary(),
        },
        "control": estimate.control if estimate and program.detector else None,
        "recordings": [{"name": PurePath(r.source).name, "sha256": fingerprint(r)} for r in recordings],
        "libraries": library_versions(),
    }
    image = lower(program, networks)
    vectors = make_vectors(Twin(image, trace=True))
    return Model(settings.recipe, data.task, program, networks, image, training, vectors)


def _gate(program: Program, networks: Sequence[bytes], held_out: HeldOut | None, data: TrainingSet) -> Gate:
    """The gate of a program without a detector, which goes by the classifier's confidence.

    The folds' decoders learn from fewer trials than the final one, which may be surer of itself at rest.
    So unless it has learnt from rest, its own answers on the recordings have to allow the threshold too.
    """
    per_minute, softmax = data.settings.false_activations_per_minute, program.stages[-1]
    assert isinstance(softmax, Softmax)
    single, dwell = len(program.layout.classes) == 1, data.dwell(_USUAL_DWELL_S)
    if per_minute is None:
        return Gate(0.5 if single else 0.0)  # A single class has to be more probable than rest.
    _log.warning("the recordings have too little rest for a detector, so few commands will get through")
    if single:
        return Gate(_CAUTIOUS_CONFIDENCE, dwell)
    answers = [held_out]
    if not (held_out and softmax.rest):
        answers.append(observe(program, networks, data.streams, "choosing the threshold")[1])
    thresholds = [choose_gate(program, each, per_minute, dwell).threshold for each in answers if each]
    gate = Gate(max(thresholds if held_out else [*thresholds, _CAUTIOUS_CONFIDENCE]), dwell)
    if held_out:
        _warn_if_silent(replace(program, gate=gate), held_out)
    return gate


def _warn_if_silent(program: Program, held_out: HeldOut) -> None:
    """A vote's confidence levels off, and rest may reach the same level."""
    softmax, logits = program.stages[-1], held_out.logits[held_out.codes >= 0]
    assert isinstance(softmax, Softmax)
    softmax = replace(softmax, rest=softmax.rest and logits.shape[1] > len(program.layout.classes))
    if (share := (softmax.apply(logits).max(axis=1) >= program.gate.threshold).mean()) < _FEW_COMMANDS:
        _log.warning(
            "only %.0f%% of held-out trials are confident enough for a command, so the decoder will mostly "
            "be idle; train with more --false-activations, or with --no-idle",
            100 * share,
        )


def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
