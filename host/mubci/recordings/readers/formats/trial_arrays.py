"""Arrays of trials, or of continuous signal, with whatever variables stand beside them."""

import zipfile
from collections.abc import Mapping
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubci.errors import InputError
from mubci.recordings.readers.channels import inputs_of, is_eeg, listed
from mubci.recordings.readers.draft import UNLABELLED, Draft, NotARecordingError, library_reading
from mubci.recordings.readers.limits import MAX_CHANNELS, check_size
from mubci.recordings.readers.markers import held_events, without_idle_zero
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named
from mubci.recordings.recording import Event, event_name

LABEL_KEYS = ("y", "label", "labels", "classlabel", "true_y", "y_train", "y_test")

_AXES = ("trials", "channels", "samples")
_SIGNAL_KEYS = ("x", "data", "eeg", "trials", "epochs", "signal", "signals")
_RATE_KEYS = ("sfreq", "fs", "srate", "rate", "rate_hz", "sampling_rate", "sample_rate", "samplerate")
_NAME_KEYS = ("ch_names", "channels", "channel_names", "clab")
_REMEDY = "Save X (trials × channels × samples), y, sfreq, ch_names, tmin and unit."


class OnlyLabelsError(NotARecordingError):
    """A file of true labels was given as a recording. `mubci inspect` shows them all the same."""

    def __init__(self, path: Path, labels: list[str]) -> None:
        super().__init__(
            f"{path} holds {len(labels):,} labels and no signal.",
            f"Give the recording that they belong to, with --labels {path}.",
        )
        self.labels = [event_name(label) for label in labels]


def load_numpy(path: Path) -> dict[str, Any]:
    """The arrays of an .npz or .npy file. Pickles are refused."""
    with library_reading(path, "NumPy"):
        try:
            if not zipfile.is_zipfile(path):
                array = np.load(path, mmap_mode="r", allow_pickle=False)
                check_size(path, 1, array.size)
                return {"array": array}
            with zipfile.ZipFile(path) as archive:
                entries = archive.infolist()
            if not all(entry.filename.endswith(".npy") for entry in entries):
                raise InputError(
                    f"{path} is a zip archive, such as a workbook or a model, and not a recording.",
                    "Unpack it, or save the sheet as CSV.",
                )
            check_size(path, 1, sum(entry.file_size for entry in entries) // 8)
            with np.load(path, allow_pickle=False) as arrays:
                return dict(arrays)
        except ValueError as error:
            if "object" not in str(error).lower() or isinstance(error, InputError):
                raise
            raise InputError(
                f"{path} holds pickled objects, which could run code if loaded.",
                "Save arrays of numbers and strings only, as with y.astype(str).",
            ) from error


def read_numpy(path: Path, options: ReadOptions) -> Draft:
    return draft_of_arrays(load_numpy(path), path, options)


def variable(variables: Mapping[str, Any], keys: tuple[str, ...]) -> Any:
    """The first of `keys` that is there, whatever its case, or None."""
    lowered = {name.lower(): value for name, value in variables.items()}
    return next((lowered[key] for key in keys if key in lowered), None)


def texts(values: Any) -> list[str]:
    return [(v.decode() if isinstance(v, bytes) else str(v)).strip() for v in np.ravel(values).tolist()]


def draft_of_arrays(
    variables: Mapping[str, Any], path: Path, options: ReadOptions, axes: tuple[str, ...] = ()
) -> Draft:
    """`axes` is their order, if the format fixes it."""
    signal = _signal(variables, path)
    try:
        found = [variable(variables, keys) for keys in (LABEL_KEYS, _NAME_KEYS, ("unit", "units"))]
        labels, names, units = (None if values is None else texts(values) for values in found)
        found = [variable(variables, keys) for keys in (_RATE_KEYS, ("tmin",))]
        stated_hz, tmin_s = (None if value is None else float(np.asarray(value).item()) for value in found)
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} has a rate, tmin or names of the wrong kind ({error}).", _REMEDY) from error
    unit = unit_named(units[0]) if units and len(set(units)) == 1 else None
    if units and not unit and not options.unit:
        raise InputError(f"{path} has the unit {listed(units)}, not uV, mV or V.", "Give --unit.")
    rate_hz = options.rate_of(path, stated_hz)
    axes, warnings = (axes, []) if axes else _axes(signal.shape, labels, names, path, options)
    order = [axes.index(axis) for axis in ("channels", "trials", "samples") if axis in axes]
    size = dict.fromkeys(_AXES, 1) | dict(zip(axes, signal.shape, strict=True))
    check_size(path, size["channels"], size["trials"] * size["samples"], rate_hz)
    samples = np.array(signal.transpose(order), np.float64, order="C").reshape(size["channels"], -1)
    inputs = None
    if names and (rows := [row for row, name in enumerate(names) if is_eeg(name)]) != list(range(len(names))):
        samples, inputs, names = samples[rows], inputs_of(names, rows), [names[row] for row in rows]
    draft = Draft(samples, rate_hz, names, unit, warnings=warnings, inputs=inputs)
    cues = [UNLABELLED if label in ("", "nan") else event_name(label) for label in labels or ()]
    if "trials" in axes:
        options.heed("tmin_s")
        if None not in (tmin_s, options.tmin_s) and tmin_s != options.tmin_s:
            warnings.append(f"it says that its trials start at {tmin_s:g} s, so --tmin is not applied")
        if tmin_s is None and (tmin_s := options.tmin_s) is None:
            tmin_s = 0.0
            warnings.append("each trial is assumed to start at its cue; --tmin says when it does")
        draft.trial_samples = size["samples"]
        draft.events = [
            Event(cue, index * size["samples"] / rate_hz - tmin_s)
            for index, cue in enumerate(cues or [UNLABELLED] * size["trials"])
        ]
    elif cues:
        values, codes = np.unique(cues, return_inverse=True)
        events = held_events(codes.astype(np.float64), rate_hz, lambda code: str(values[int(code)]))
        draft.events = without_idle_zero([event for event in events if event.name != UNLABELLED])
    return draft


def _signal(variables: Mapping[str, Any], path: Path) -> NDArray[Any]:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (2, 3)
        if value.size > max(value.shape) or (value.size and name.lower() in _SIGNAL_KEYS)
    }
    if (named := variable(arrays, _SIGNAL_KEYS)) is not None:
        return np.asarray(named)
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    if not arrays and variable(variables, LABEL_KEYS) is not None:
        raise OnlyLabelsError(path, texts(variable(variables, LABEL_KEYS)))
    cause = "several arrays that could be the signal" if arrays else "no array of signal"
    raise (InputError if arrays else NotARecordingError)(
        f"{path} holds {cause} (it has {listed(list(arrays or variables)) or 'nothing'}).", _REMEDY
    )


def _usual_order(shape: tuple[int, ...]) -> list[str]:
    """There are usually fewer channels than trials, and fewer of either than samples."""
    by_length = ("channels", "trials", "samples") if len(shape) == 3 else ("channels", "samples")
    return [by_length[rank] for rank in np.argsort(np.argsort(shape, kind="stable"))]


def _axes(
    shape: tuple[int, ...],
    labels: list[str] | None,
    names: list[str] | None,
    path: Path,
    options: ReadOptions,
) -> tuple[tuple[str, ...], list[str]]:
    """The order of the axes, from the user or from what their lengths allow, and any doubt about it."""
    described = " × ".join(map(str, shape))
    remedy = f"Give the order of its axes, as in --axes {','.join(_usual_order(shape))}."
    orders = list(permutations(_AXES[-len(shape) :]))
    if options.axes:
        options.heed("axes")
        given = tuple(axis.lower() for axis in options.axes)
        if len(set(given) & set(_AXES)) != len(given) or len(given) != len(shape) or "samples" not in given:
            raise InputError(
                f"--axes {','.join(given)} does not describe the {described} array in {path}.", remedy
            )
        orders = [given]

    def length(order: tuple[str, ...], axis: str) -> int:
        return shape[order.index(axis)] if axis in order else 1

    orders = [
        order
        for order in orders
        if labels is None or len(labels) == length(order, "trials" if "trials" in order else "samples")
        if names is None or len(names) == length(order, "channels")
    ]
    if not orders:
        counts = [
            f"{len(items)} {kind}"
            for kind, items in (("labels", labels), ("channel names", names))
            if items is not None
        ]
        raise InputError(
            f"the {described} array in {path} does not fit its {' and '.join(counts)}.",
            "Correct --axes." if options.axes else _REMEDY,
        )
    if len(orders) > 1 and names is None and options.channel_names:
        orders = [
            order for order in orders if length(order, "channels") == len(options.channel_names)
        ] or orders
    if len(orders) > 1 and labels is None and options.labels and Path(options.labels).is_file():
        from mubci.recordings.readers.label_files import labels_in  # It reads arrays too.

        labels = labels_in(Path(options.labels), [])
        orders = [order for order in orders if length(order, "trials") == len(labels)] or orders
    if len(orders) == 1:
        return orders[0], []
    if labels and names and _AXES in orders:  # As documented, with as many trials as channels.
        return _AXES, [f"its {described} array is taken as {' × '.join(_AXES)}; --axes says otherwise"]
    likely = [
        order
        for order in orders
        if length(order, "channels") < min(length(order, "samples"), MAX_CHANNELS + 1)
        if labels or length(order, "samples") == max(shape)
    ]
    if len(likely) != 1:
        raise InputError(f"{path} does not say which axis of its {described} array is which.", remedy)
    return likely[0], [f"its {described} array is taken as {' × '.join(likely[0])}; --axes says otherwise"]
