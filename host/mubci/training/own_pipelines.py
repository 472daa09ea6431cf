"""Converts a pipeline that is no recipe of ours. See docs/own-models.md."""

import logging
from collections.abc import Sequence
from dataclasses import replace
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
from mubci.recipes.features.base import GivenStages
from mubci.recipes.features.filters import CausalBandPass
from mubci.recipes.from_estimators import check_supported, stages_of
from mubci.recordings.readers import Sources, as_recordings
from mubci.training.data import TrainingSet, training_set
from mubci.training.own_networks import TFLiteClassifier
from mubci.training.settings import Settings
from mubci.training.train import model_from

_log = logging.getLogger(__name__)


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
    if validate is None:
        validate = not trained and not isinstance(pipeline[-1], TFLiteClassifier)
    data = replace(data, settings=replace(data.settings, recipe="custom"), pipeline=pipeline)
    return model_from(data, recordings, validate)


def tflite_pipeline(path: str, rate_hz: float, low_hz: float, high_hz: float) -> Any:
    """A network over the band-passed window, in microvolts."""
    if not 0 < low_hz < min(high_hz, 0.45 * rate_hz):
        raise InputError(
            f"{low_hz:g} to {high_hz:g} Hz is no band at {rate_hz:g} Hz.", "Give one such as 8 30."
        )
    return make_pipeline(CausalBandPass(rate_hz, low_hz, high_hz), TFLiteClassifier(path))


def _is_fitted(estimator: Any) -> bool:
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    return True


def _check_ends(pipeline: Any, data: TrainingSet) -> None:
    check_supported(pipeline)
    layout, steps = (
        data.layout,
        [step for _, step in pipeline.steps] if isinstance(pipeline, Pipeline) else [],
    )
    for step in steps:
        if getattr(step, "streams", False) and step.rate_hz != layout.rate_hz:
            raise InputError(
                f"{type(step).__name__} is set to {step.rate_hz:g} Hz, and the board to {layout.rate_hz}.",
                "Build the pipeline for the board's rate.",
            )
    filters = len(steps) > 1 and getattr(steps[0], "streams", False)
    window = np.random.default_rng(0).normal(size=(2, len(layout.channels), layout.window))
    if not filters or not isinstance(stages_of(clone(steps[0]).fit(window, [0, 1]))[0], Biquads):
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
    stages, channels = stages_of(steps), len(data.layout.channels)
    if isinstance(stages[0], Project) and stages[0].matrix.shape[1] != channels:
        raise InputError(
            f"the pipeline was fitted on {stages[0].matrix.shape[1]} channels, and there are {channels}.",
            "Give Settings those `channels`, in the same order.",
        )
    if not volts:
        return stages
    first = stages.pop(0) if isinstance(stages[0], Project) else Project(np.eye(channels), 1)
    assert isinstance(first, Project)
    return [replace(first, matrix=1e-6 * first.matrix), *stages]
