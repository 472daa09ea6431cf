"""From recordings to a whole model: fit, quantize, cross-validate, calibrate, lower."""

import logging
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import PurePath

from mubci.models.gain import gain_needed
from mubci.models.model import Model
from mubci.models.provenance import Provenance, TrainedOn
from mubci.models.vectors import make_vectors
from mubci.program.stages.graph import Graph
from mubci.recipes import BOARD_RECIPES
from mubci.recipes.fitting import describe_bad_trials
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import Recording, fingerprint
from mubci.recordings.replay import trials_too_close
from mubci.training.boards import check_fits
from mubci.training.confidence import HeldOut, calibrated
from mubci.training.data import TrainingSet, training_set
from mubci.training.gate import with_gate
from mubci.training.later_window import later_window
from mubci.training.repair import with_repair
from mubci.training.settings import Settings
from mubci.training.validation import Validation, cross_validate, observe, quantized_networks
from mubci_convert.boards import board_named
from mubci_convert.lowering import lower
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)

_FEW_DETECTED = 0.3
_LIBRARIES = (
    *("mubci", "numpy", "scipy", "scikit-learn", "imbalanced-learn", "mne"),
    *("tensorflow", "tensorflow-cpu", "xgboost", "xgboost-cpu"),
)


def train(recordings: Sources, settings: Settings | None = None, *, validate: bool = True) -> Model:
    """Fit a recipe and convert it for a board. The same recordings and settings give the same model.

    Without `validate` it fits only once, and the model has no estimate and no calibration.
    """
    recordings = as_recordings(recordings, settings.channels if settings else None)
    data = training_set(recordings, settings or Settings())
    # One fit is enough to find the numbers of a refusal.
    hopeless = data.settings.board and data.settings.recipe not in BOARD_RECIPES
    return model_from(data, recordings, validate and not hopeless)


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
    found = cross_validate(data) if validate else None
    if validate and found is None:
        cautious = ", and the threshold is a cautious one" if settings.false_activations_per_minute else ""
        _log.warning("no trials could be held out, so there is no estimate%s", cautious)
    if found and _decodes_poorly(found) and (later := later_window(data)):
        _log.warning(
            "the classes differ clearly more some time after their markers, which may only announce them. "
            "Try `mubci train` with --window %g %g",
            *later,
        )
    held_out = found.held_out if found else None
    classifier = calibrated(program, held_out) if held_out else program

    def own_answers() -> HeldOut | None:
        twin = Twin(lower(classifier, networks), trace=True)
        return observe(twin, classifier, data.streams, "choosing the threshold")[1]

    program = with_gate(classifier, data, held_out, own_answers)
    program = with_repair(program, data.streams, settings.false_activations_per_minute)
    provenance = Provenance(
        seed=settings.seed,
        mains_hz=settings.mains_hz,
        false_activations_per_minute=settings.false_activations_per_minute,
        upside_down=any(recording.upside_down for recording in recordings),
        gain=gain_needed(recordings, data.layout.channels),
        trials=sum(len(stream.trials) for stream in data.streams) - fitted.bad_trials.total(),
        estimate=found.estimate if found else None,
        control=found.control if found and program.detector else None,
        recordings=[TrainedOn(name=PurePath(r.source).name, sha256=fingerprint(r)) for r in recordings],
        libraries=library_versions(),
    )
    image = lower(program, networks)
    if settings.board:
        check_fits(board_named(settings.board), image, settings.recipe)
    vectors = make_vectors(Twin(image, trace=True))
    return Model(settings.recipe, data.task, program, networks, image, provenance.to_json(), vectors)


def _decodes_poorly(found: Validation) -> bool:
    detected = found.control.detection_rate if found.control else None
    return not found.estimate.above_chance or (detected is not None and detected < _FEW_DETECTED)


def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
