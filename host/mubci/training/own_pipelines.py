"""Converts a pipeline that is no recipe of ours. See docs/guide/own-models.md."""

import logging
from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from mubci.decoder import REST
from mubci.errors import InputError
from mubci.models.model import Model
from mubci.program.stages import Biquads, Dense, Project, Stage
from mubci.program.stages.matrices import SampleCovariance
from mubci.program.stages.signals import Cascades, Copies
from mubci.recipes.features.base import GivenStages
from mubci.recipes.features.filters import AverageReference, CausalBandPass, CausalFilterBank
from mubci.recipes.from_estimators import check_supported, stages_of
from mubci.recipes.from_filter_banks import FILTER_BANK
from mubci.recipes.parts import SEARCHES, name_of, parts_of
from mubci.recipes.pyriemann_rules import COVARIANCES, TIME_DELAYS, check_order
from mubci.recordings.readers import Sources, as_recordings
from mubci.training.data import TrainingSet, training_set
from mubci.training.own_networks import TFLiteClassifier
from mubci.training.settings import Settings
from mubci.training.train import model_from

_log = logging.getLogger(__name__)

_VOLTS_PER_UV = 1e-6


def convert(
    pipeline: Any,
    recordings: Sources,
    settings: Settings | None = None,
    *,
    volts: bool = False,
    validate: bool | None = None,
) -> Model:
    """A model from a scikit-learn pipeline of supported parts, which starts with a causal filter.

    An unfitted pipeline is trained as a recipe is. A fitted one keeps its parameters, and the recordings
    only give the detector and the ranges of int8 and of a good signal; `volts` says that it was fitted on
    volts. What is already trained may have seen the recordings, so it is cross-validated only if `validate`
    is True.
    """
    settings = settings or Settings()
    recordings = as_recordings(recordings, settings.channels)
    data = training_set(recordings, settings, every_channel=True)
    _check_ends(pipeline, data)
    trained = _is_fitted(pipeline[-1])
    if trained:
        data = _in_order_of(pipeline[-1].classes_, data)
        stages = _fitted_stages(pipeline[1:], data, volts)
        if len(data.layout.classes) == 1 and pipeline[-1].classes_[0] == REST:
            stages.insert(-1, Dense(np.eye(2)[::-1], np.zeros(2), relu=False))  # The class goes first.
        pipeline = make_pipeline(pipeline[0], GivenStages(stages))
    elif volts:
        raise InputError("`volts` describes a fitted pipeline, and this one is not.", "Leave it out.")
    else:
        pipeline = deepcopy(pipeline)
        _keep_keywords(pipeline)
    if validate is None:
        validate = not trained and not isinstance(pipeline[-1], TFLiteClassifier)
    data = replace(data, settings=replace(data.settings, recipe="custom"), pipeline=pipeline)
    return model_from(data, recordings, validate)


def tflite_pipeline(network: str | bytes, rate_hz: float, low_hz: float, high_hz: float) -> Any:
    """A network over the band-passed window, in microvolts."""
    if not 0 < low_hz < min(high_hz, 0.45 * rate_hz):
        raise InputError(
            f"{low_hz:g} to {high_hz:g} Hz is no band at {rate_hz:g} Hz.", "Give one such as 8 30."
        )
    return make_pipeline(CausalBandPass(rate_hz, low_hz, high_hz), TFLiteClassifier(network))


def _is_fitted(estimator: Any) -> bool:
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    return True


def _keep_keywords(estimator: Any) -> None:
    """scikit-learn's `clone`, which training uses, would drop keywords such as `assume_centered`."""
    for part in parts_of(estimator):
        if name_of(part) == FILTER_BANK:
            _keep_keywords(part.estimator)
        elif name_of(part) in (COVARIANCES, TIME_DELAYS):
            part.__sklearn_clone__ = partial(copy, part)


def _check_ends(pipeline: Any, data: TrainingSet) -> None:
    check_supported(pipeline)
    layout, steps = (
        data.layout,
        [step for _, step in pipeline.steps] if isinstance(pipeline, Pipeline) else [],
    )
    for step in steps:
        if getattr(step, "streams", False) and getattr(step, "rate_hz", layout.rate_hz) != layout.rate_hz:
            raise InputError(
                f"{type(step).__name__} is set to {step.rate_hz:g} Hz, and the board to {layout.rate_hz}.",
                "Build the pipeline for the board's rate.",
            )
    filters = len(steps) > 1 and getattr(steps[0], "streams", False)
    window = np.random.default_rng(0).normal(size=(2, len(layout.channels), layout.window))
    if not filters or not isinstance(stages_of(clone(steps[0]).fit(window, [0, 1]))[0], Biquads):
        if steps and isinstance(steps[0], CausalFilterBank):
            raise InputError(
                "CausalFilterBank cannot come first: a board judges the signal after one broad filter.",
                f"Put a broad one in front, such as mubci.CausalBandPass({layout.rate_hz}, 4, 40).",
            )
        raise InputError(
            "the pipeline does not start with a causal filter, and a board gets the raw signal.",
            f"Put one in front, as in make_pipeline(mubci.CausalBandPass({layout.rate_hz}, 8, 30), ...).",
        )
    if any(isinstance(step, CausalBandPass) for step in steps[1:]):
        raise InputError(
            "a second filter cannot run on a board.", "Give the first one the band that you want."
        )
    if not hasattr(pipeline, "predict"):
        raise InputError(f"the pipeline ends in {type(steps[-1]).__name__}.", "End it in a classifier.")
    check_order(parts_of(pipeline))
    _check_bands(parts_of(pipeline))


def _check_bands(parts: Sequence[Any]) -> None:
    for part, following in pairwise(parts):
        gives, takes = isinstance(part, CausalFilterBank), name_of(following) == FILTER_BANK
        if gives != takes and name_of(following) not in SEARCHES:
            raise InputError(
                f"{name_of(following)} cannot follow {name_of(part)} on a board.",
                "Put mubci.CausalFilterBank directly before MOABB's FilterBank.",
            )
        if takes and len(getattr(following, "models", part.bands_hz)) != len(part.bands_hz):
            raise InputError(
                f"the pipeline was fitted on {len(following.models)} bands, not {len(part.bands_hz)}.",
                "Give CausalFilterBank those bands, in the same order.",
            )


def _in_order_of(labels: Sequence[Any], data: TrainingSet) -> TrainingSet:
    """Labels that are names must be the classes'. Numbers are taken to stand for the classes in order."""
    names, classes = tuple(map(str, labels)), data.layout.answers
    if sorted(names) == sorted(classes):
        if len(data.layout.classes) == 1:
            return data
        task = replace(data.task, cues={name: data.task.cues[name] for name in names})
        return replace(data, task=task, layout=replace(data.layout, classes=names))
    if len(names) != len(classes) or isinstance(labels[0], str):
        raise InputError(
            f"the pipeline has the classes {', '.join(names)}, and the recordings {', '.join(classes)}.",
            "Give Settings the pipeline's `classes`, each with its events.",
        )
    _log.warning(
        "taking the pipeline's labels as %s", ", ".join(map(" = ".join, zip(names, classes, strict=True)))
    )
    return data


def _fitted_stages(steps: Any, data: TrainingSet, volts: bool) -> list[Stage]:
    channels = len(data.layout.channels)
    parts, window = [], np.zeros((1, channels, 1))
    for part in parts_of(steps):
        # These learn only how many signals there are, so a user need not have fitted them.
        parts.append(
            clone(part).fit(window) if isinstance(part, AverageReference | CausalFilterBank) else part
        )
        if name_of(part) == "mne.CSP":
            window = np.zeros((1, part.n_components, 1))
    stages = stages_of(make_pipeline(*parts))
    _check_channels(stages, channels)
    return _from_microvolts(stages, channels) if volts else stages


def _check_channels(stages: Sequence[Stage], channels: int) -> None:
    bands = 1
    for stage in stages:
        if isinstance(stage, Copies):
            bands = stage.count
        elif isinstance(stage, Project | SampleCovariance):
            taken = stage.matrix.shape[1] // bands if isinstance(stage, Project) else stage.channels
            if taken != channels:
                raise InputError(
                    f"the pipeline was fitted on {taken} channels, and there are {channels}.",
                    "Give Settings those `channels`, in the same order.",
                )
            channels = len(stage.matrix) // bands if isinstance(stage, Project) else channels
        elif not isinstance(stage, Cascades):
            return


def _from_microvolts(stages: list[Stage], channels: int) -> list[Stage]:
    """Stages that took volts. The first one that mixes the signals takes the factor in."""
    at = next(at for at, stage in enumerate(stages) if not isinstance(stage, Copies | Cascades))
    if isinstance(first := stages[at], Project):
        stages[at] = replace(first, matrix=_VOLTS_PER_UV * first.matrix)
    elif isinstance(first, SampleCovariance):
        stages[at] = replace(first, bases=_VOLTS_PER_UV * first.bases)
    else:
        stages.insert(0, Project(_VOLTS_PER_UV * np.eye(channels), 1))
    return stages
