"""MATLAB files: Graz's data as BNCI Horizon 2020 has it, Berlin's, BioSig's, OpenViBE's, and plain arrays."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.recordings.readers.channels import inputs_of, is_eeg
from mubci.recordings.readers.clocks import check_times, onsets_s
from mubci.recordings.readers.data_sets import CHANNELS_2A, GRAZ_CUES, usual_class
from mubci.recordings.readers.draft import UNLABELLED, Draft, library_reading
from mubci.recordings.readers.formats import biosig, gtec
from mubci.recordings.readers.formats.mne_files import read_eeglab
from mubci.recordings.readers.formats.trial_arrays import draft_of_arrays, texts
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.plausibility import volts_if_tiny
from mubci.recordings.recording import REST, Event, event_name

# By the number of columns, of which the last three are EOG: the EEG, and the cue's time in a trial.
_BNCI_LAYOUTS = {25: (CHANNELS_2A, 2.0), 6: (("C3", "Cz", "C4"), 3.0)}
_BNCI_RATE_HZ = 250
_BERLIN_UV_PER_COUNT = 0.1
_IVB_CLASSES = ("left", "foot")


def load_matlab(path: Path) -> dict[str, Any]:
    """The variables, with structures as dictionaries and with no axis of length 1."""
    from scipy.io import loadmat, whosmat

    with library_reading(path, "MATLAB"):
        if read_bytes(path, 10) == b"MATLAB 7.3":
            from pymatreader import read_mat

            check_size(path, 1, path.stat().st_size // 8)
            variables = read_mat(path)
        else:
            sizes = [math.prod(shape) for _, shape, _ in whosmat(str(path), appendmat=False)]
            check_size(path, 1, sum(sizes))
            variables = loadmat(str(path), appendmat=False, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def read_matlab(path: Path, options: ReadOptions) -> Draft:
    variables = _with_other_half(load_matlab(path), path)
    if header := biosig.header_in(variables):
        with library_reading(path, "MATLAB"):
            return biosig.draft_of_biosig(variables, header, path, options)
    if len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
        variables = only
    if {"nbchan", "srate", "pnts"} <= variables.keys():
        return _name_eeglab_trials(read_eeglab(path, options), variables.get("epoch"))
    runs = variables.get("data", [variables])
    with library_reading(path, "MATLAB"):
        if gtec.recognizes(variables):
            return gtec.draft_of_gtec(variables, path, options)
        if {"cnt", "nfo"} <= variables.keys():
            return _berlin(variables, path, options)
        if {"samples", "sampleTime", "samplingFreq"} <= variables.keys():
            return _openvibe(variables, path, options)
        if isinstance(runs, list) and runs and all(_is_bnci_run(run) for run in runs):
            return _bnci(runs, path, options)
    return draft_of_arrays(variables, path, options)


def _with_other_half(variables: dict[str, Any], path: Path) -> dict[str, Any]:
    """BioSig's signal and header may each have a file."""
    if len(variables) != 1:
        return variables
    is_header = bool(biosig.header_in(variables))
    other = biosig.signal_file(path) if is_header else biosig.header_file(path)
    if other is None or read_bytes(other, 6) != b"MATLAB":
        return variables
    half = load_matlab(other)
    return half | variables if is_header != bool(biosig.header_in(half)) else variables


def _openvibe(variables: dict[str, Any], path: Path, options: ReadOptions) -> Draft:
    """As its convert_ov2mat writes it. A row of `stims` is a time, a stimulation's code and a duration."""
    times_s = np.ravel(variables["sampleTime"]).astype(np.float64)
    samples = np.reshape(variables["samples"], (len(times_s), -1)).T
    names = texts(variables.get("channelNames", ()))[: len(samples)] or [""] * len(samples)
    rows = [row for row, name in enumerate(names) if is_eeg(name)]
    draft = Draft(
        np.array(samples[rows], np.float64),
        options.rate_of(path, float(variables["samplingFreq"])),
        [names[row] for row in rows] if any(names) else None,
        inputs=inputs_of(names, rows),
    )
    check_times(draft, times_s)
    if not options.unit and rows:
        volts_if_tiny(draft)
    if (stims := np.atleast_2d(variables.get("stims", ()))).size:
        draft.events = [
            Event(event_name(stim[1]), round(onset_s, 9), float(sum(stim[2:3])))
            for stim, onset_s in zip(stims, onsets_s(draft, times_s, stims[:, 0]), strict=True)
        ]
    return draft


def _name_eeglab_trials(draft: Draft, epochs: Any) -> Draft:
    """MNE names a trial after all the events in it. Its class is the one at time 0."""
    if draft.trial_samples and isinstance(epochs, list) and len(epochs) == len(draft.events):
        for index, epoch in enumerate(epochs):
            names, times = texts(epoch.get("eventtype", ())), np.ravel(epoch.get("eventlatency", ()))
            if len(names) == len(times) > 1:
                draft.events[index] = replace(
                    draft.events[index], name=event_name(names[np.abs(times).argmin()])
                )
    return draft


def _is_bnci_run(run: object) -> bool:
    return isinstance(run, dict) and {"X", "trial", "y", "fs", "classes"} <= run.keys()


def _bnci(runs: list[dict[str, Any]], path: Path, options: ReadOptions) -> Draft:
    """`trial` is the sample at which each trial starts, counted from 1, and `y` an index into `classes`."""
    rate_hz, columns = options.rate_of(path, float(runs[0]["fs"])), runs[0]["X"].shape[1]
    names, cue_s = _BNCI_LAYOUTS.get(columns, ((), 0.0)) if rate_hz == _BNCI_RATE_HZ else ((), 0.0)
    samples = np.concatenate(
        [run["X"][:, : len(names) or columns].T for run in runs], axis=1, dtype=np.float64
    )
    draft = Draft(samples, rate_hz, list(names) or None, "uV")
    if not names:
        draft.warnings.append("it is neither data set 2a nor 2b, so a trial's window counts from its start")
    codes = {meaning: code for code, meaning in GRAZ_CUES.items()}
    start = 0
    for run in runs:
        classes = [codes.get(usual_class(name), name) for name in texts(run["classes"])]
        cues = dict(enumerate(classes, 1))
        draft.run_starts.append(start)
        draft.rejected.update((np.flatnonzero(run.get("artifacts", ())) + len(draft.events)).tolist())
        draft.events += [
            Event(cues.get(label, UNLABELLED), (start + int(sample) - 1) / rate_hz + cue_s)
            for sample, label in zip(np.ravel(run["trial"]), np.ravel(run["y"]), strict=True)
        ]
        draft.label_names = {str(label): name for label, name in cues.items()}
        start += len(run["X"])
    if draft.rejected and max(draft.rejected) >= len(draft.events):
        raise ValueError("it marks more artifacts than it has trials")
    return draft


def _berlin(variables: dict[str, Any], path: Path, options: ReadOptions) -> Draft:
    """`mrk.pos` counts from 1. `mrk.y` is 1 or 2 (IVa), -1 or 1 (IVb), or NaN for a test trial."""
    info, marks = variables["nfo"], variables.get("mrk", {})
    names, rate_hz = texts(info["clab"]), options.rate_of(path, float(info["fs"]))
    counts = variables["cnt"]
    if counts.shape[1:] != (len(names),):
        raise InputError(
            f"{path} names {len(names)} channels, and its cnt is {' × '.join(map(str, counts.shape))}.",
            "Download it again: cnt has a row for each sample and a column for each channel.",
        )
    draft = Draft(
        np.multiply(counts.T, _BERLIN_UV_PER_COUNT, dtype=np.float64, order="C"), rate_hz, names, "uV"
    )
    positions = np.ravel(marks.get("pos", ()))
    labels = [event_name(label) for label in np.ravel(marks.get("y", [np.nan] * len(positions)))]
    classes = texts(marks.get("className", info.get("classes", ())))
    signed = "-1" in labels or not labels
    if signed and not classes:
        classes = list(_IVB_CLASSES)
        if "IVb" not in f"{info.get('name')} {path.name}":
            draft.warnings.append(
                "it names no classes, so -1 is taken as left and 1 as foot, as in data set IVb"
            )
    if signed:
        draft.label_names = dict(zip(("-1", "1"), classes, strict=True)) | {"0": REST}
    else:
        draft.label_names = {str(label): name for label, name in enumerate(classes, 1)}
    draft.meanings = {name: usual_class(name) for name in classes}
    draft.events = [
        Event(
            UNLABELLED if label == "nan" else draft.label_names.get(label, label), (int(sample) - 1) / rate_hz
        )
        for sample, label in zip(positions, labels, strict=True)
    ]
    return draft
