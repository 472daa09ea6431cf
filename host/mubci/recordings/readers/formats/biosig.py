"""What BioSig's `[s, h] = sload(...)` gives, saved in one MATLAB file or in one file for each."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mubci.errors import InputError
from mubci.recordings.readers.channels import inputs_of, is_eeg
from mubci.recordings.readers.data_sets import GRAZ_CUES, GRAZ_LABELS, GRAZ_NEW_RUN, GRAZ_UNKNOWN_CUE
from mubci.recordings.readers.draft import UNLABELLED, Draft
from mubci.recordings.readers.formats.trial_arrays import texts
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named
from mubci.recordings.recording import Event, event_name

_SIGNAL_WORDS, _HEADER_WORDS = ("s", "signal", "data"), ("h", "hdr", "header")


def header_in(variables: Mapping[str, Any]) -> Mapping[str, Any] | None:
    found = (value for value in (variables, *variables.values()) if isinstance(value, dict))
    return next((value for value in found if "SampleRate" in value and {"EVENT", "NS"} & value.keys()), None)


def header_file(signal: Path) -> Path | None:
    """The file beside this one that is named as its header would be."""
    return _renamed(signal, _SIGNAL_WORDS, _HEADER_WORDS)


def signal_file(header: Path) -> Path | None:
    return _renamed(header, _HEADER_WORDS, _SIGNAL_WORDS)


def _renamed(path: Path, old: tuple[str, ...], new: tuple[str, ...]) -> Path | None:
    for found in re.finditer(rf"(?<![a-z])({'|'.join(old)})(?![a-z])", path.stem, re.IGNORECASE):
        for word in (*new, *map(str.upper, new), *map(str.title, new)):
            other = path.with_stem(path.stem[: found.start()] + word + path.stem[found.end() :])
            if other.is_file():
                return other
    return None


def draft_of_biosig(
    variables: Mapping[str, Any], header: Mapping[str, Any], path: Path, options: ReadOptions
) -> Draft:
    """The signal has a column for each channel, and is scaled already. Events count samples from 1."""
    arrays = [value for name, value in variables.items() if name not in header and np.ndim(value) == 2]
    signal = variables.get("s", max(arrays, key=np.size, default=None))
    if signal is None:
        raise InputError(
            f"{path} is BioSig's header of a recording, and its signal is not beside it.",
            "Keep the two in one folder, with names such as run1-h.mat and run1-s.mat.",
        )
    signal, rate_hz = signal.reshape(len(signal), -1), options.rate_of(path, float(header["SampleRate"]))
    check_size(path, signal.shape[1], len(signal), rate_hz)
    names = texts(header.get("Label", ())) or [""] * signal.shape[1]
    if len(names) != signal.shape[1]:
        raise InputError(
            f"{path} has {signal.shape[1]} channels of signal, and a header that names {len(names)}.",
            "Check that the signal and the header are of the same recording.",
        )
    rows = [row for row, name in enumerate(names) if is_eeg(name)]
    units = {unit_named(unit) for row, unit in enumerate(texts(header.get("PhysDim", ()))) if row in rows}
    return Draft(
        np.array(signal.T[rows], np.float64),
        rate_hz,
        [names[row] for row in rows] if any(names) else None,
        units.pop() if len(units) == 1 else None,
        events := _events(header, rate_hz),
        run_starts=[round(event.onset_s * rate_hz) for event in events if event.name == GRAZ_NEW_RUN],
        label_names=GRAZ_LABELS,
        inputs=inputs_of(names, rows),
    )


def _events(header: Mapping[str, Any], rate_hz: float) -> list[Event]:
    table = header["EVENT"] if isinstance(header.get("EVENT"), dict) else {}
    samples, codes = np.ravel(table.get("POS", ())), np.ravel(table.get("TYP", ()))
    lengths = np.ravel(table["DUR"]) if np.size(table.get("DUR", ())) else np.zeros(len(codes))
    events = [
        Event(event_name(code), (float(sample) - 1) / rate_hz, float(np.nan_to_num(length)) / rate_hz)
        for sample, code, length in zip(samples, codes, lengths, strict=True)
    ]
    starts, labels = np.ravel(header.get("TRIG", ())), np.ravel(header.get("Classlabel", ()))
    if len(starts) == len(labels) and not {*GRAZ_CUES, GRAZ_UNKNOWN_CUE} & {event.name for event in events}:
        events += [
            Event(UNLABELLED if np.isnan(label) else event_name(label), (float(sample) - 1) / rate_hz)
            for sample, label in zip(starts, labels, strict=True)
        ]
    return events
