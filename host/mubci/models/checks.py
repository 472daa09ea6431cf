"""Checks that a loaded model is what its types say, and that its parts belong together.

Nothing here knows a particular stage: fields are checked by their annotations, and shapes by a trial run.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from mubci.models.inputs import checked_inputs
from mubci.models.model import Model
from mubci.models.vectors import noise_uv
from mubci.program.image import Image
from mubci.program.reference import FloatDecoder

# Far above any length or count in a model, and so a bound on what a trial run can cost.
_MAX_WHOLE_NUMBER = 2**24
_MAX_WINDOW_VALUES = 2**24
_TFLITE_IDENTIFIER = b"TFL3"


def check_model(model: Model) -> None:
    """Raises ValueError, or whatever a stage raises on arrays that do not fit."""
    _check_type(model, Model, "model")
    layout = model.layout
    if Image.unpack(model.image).layout != layout:
        raise ValueError("its manifest and its device image differ in classes, channels, inputs or timing")
    checked_inputs(layout.channels, layout.inputs)
    if (
        min(layout.window, layout.hop, layout.rate_hz) < 1
        or layout.window * len(layout.channels) > _MAX_WINDOW_VALUES
    ):
        raise ValueError("its window, hop or rate is out of range")
    start_s, end_s = model.task.window_s
    if abs((end_s - start_s) * layout.rate_hz - layout.window) > 1:
        raise ValueError("its window has one length in seconds and another in samples")
    networks = len(model.program.networks)
    if len(model.networks) != networks or any(file[4:8] != _TFLITE_IDENTIFIER for file in model.networks):
        raise ValueError("its .tflite files are not those of its networks")
    if not all(isinstance(entry.sha256, str) for entry in model.provenance.recordings):
        raise ValueError("a hash of its training data is not text")
    if (vectors := model.vectors) and not (
        vectors.counts.ndim == vectors.digests.ndim == 2
        and len(vectors.counts) == len(layout.channels)
        and vectors.counts.size
        and len(vectors.digests) == 1 + (vectors.samples - layout.window) // layout.hop > 0
    ):
        raise ValueError("its test vectors do not fit it")
    detector = model.program.detector
    if detector and not (detector.evidence.rates.ndim == 1 and detector.evidence.rates.size):
        raise ValueError("its detector has no thresholds")
    if detector and detector.evidence.thresholds.shape != detector.evidence.rates.shape:
        raise ValueError("its detector has not one threshold for each rate")
    if model.program.repair:
        model.program.repair.check(len(layout.channels))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (decision,) = FloatDecoder(model.program).feed(noise_uv(len(layout.channels), layout.window))
    found = decision.probabilities
    if found.shape != (len(layout.classes),) or not ((found >= 0).all() and found.sum() <= 1 + 1e-6):
        raise ValueError("its stages do not give a probability for each class")
    if decision.evidence is not None and decision.evidence.shape != found.shape:
        raise ValueError("its detector does not give evidence for each class")


def _check_type(value: Any, kind: Any, name: str) -> None:
    origin, parts = _unpacked(kind)
    if origin in (Union, UnionType):
        options = [part for part in parts if _is_a(value, _unpacked(part)[0])]
        _check_type(value, (options or parts)[0], name)
    elif not _is_a(value, origin):
        raise ValueError(f"{name} has the wrong type, or is out of range")
    elif origin is np.ndarray:
        wanted = get_args(parts[1])[0] if parts else Any
        floats = value.dtype.kind == "f"
        if value.dtype.kind not in "biuf" or (
            wanted is not Any and floats != issubclass(wanted, np.floating)
        ):
            raise ValueError(f"{name} is an array of {value.dtype}")
        if floats and not np.isfinite(value).all():
            raise ValueError(f"{name} holds NaN or infinity")
    elif origin is tuple:
        kinds = parts[:1] * len(value) if parts[-1] is Ellipsis else parts
        for index, (item, item_kind) in enumerate(zip(value, kinds, strict=True)):
            _check_type(item, item_kind, f"{name}[{index}]")
    elif origin is Mapping:
        for key, item in value.items():
            _check_type(item, parts[1], f"{name}.{key}")
    elif origin is not Any and is_dataclass(value):
        hints = get_type_hints(type(value))
        for field in fields(value):
            _check_type(getattr(value, field.name), hints[field.name], f"{name}.{field.name}")


def _unpacked(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    """An annotation's class and parameters. From NumPy 2.5, `NDArray` is an alias that has to be opened."""
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if (aliased := getattr(origin, "__value__", None)) is not None:
        return _unpacked(aliased[parts] if parts else aliased)
    return origin, parts


def _is_a(value: Any, kind: Any) -> bool:
    if kind is int:
        return type(value) is int and abs(value) <= _MAX_WHOLE_NUMBER
    if kind is float:
        return type(value) in (int, float) and math.isfinite(value)
    return kind is Any or isinstance(value, kind)
