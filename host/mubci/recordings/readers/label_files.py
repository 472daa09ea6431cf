"""True labels that come in a file of their own: one for each cue, or one for each sample."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.data_sets import GRAZ_CUES, GRAZ_UNKNOWN_CUE
from mubci.recordings.readers.draft import UNLABELLED, Draft
from mubci.recordings.readers.formats.matlab import load_matlab
from mubci.recordings.readers.formats.text.lines import blocks_of, decoded
from mubci.recordings.readers.formats.trial_arrays import LABEL_KEYS, load_numpy, texts, variable
from mubci.recordings.readers.markers import held_events
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.recording import event_name

_log = logging.getLogger(__name__)

_OPEN = (UNLABELLED, GRAZ_UNKNOWN_CUE)
_REMEDY = "Give --labels the file that belongs to this recording."


def add_labels(draft: Draft, recording: Path | None, options: ReadOptions) -> None:
    """Name the cues that have no class. Cues that have one must agree with the file."""
    path = _find(draft, recording, options)
    if path is None:
        return
    options.heed("test_trials")
    labels, source = labels_in(path, draft.warnings), recording or "the recording"
    known = {*draft.label_names.values(), *GRAZ_CUES, *_OPEN}
    cues = [index for index, event in enumerate(draft.events) if draft.trial_samples or event.name in known]
    if not cues and len(labels) == len(draft.events):  # Markers that only say when.
        draft.events = [replace(event, name=UNLABELLED) for event in draft.events]
        cues = list(range(len(labels)))
    open_cues = [index for index in cues if draft.events[index].name in _OPEN]
    if not cues and len(labels) > 1 and round(draft.samples.shape[1] / len(labels), 2) in (0.1, 1, 10):
        _label_samples(draft, labels)
        return
    if len(labels) not in (len(cues), len(open_cues)):
        raise InputError(
            f"{path} has {len(labels):,} labels, and {source} has {len(cues)} cues "
            f"({len(open_cues)} with no class) and {draft.samples.shape[1]:,} samples.",
            _REMEDY,
        )
    for number, (index, label) in enumerate(
        zip(cues if len(labels) == len(cues) else open_cues, labels, strict=True), 1
    ):
        own, name = draft.events[index].name, _event(label, draft)
        if draft.label_names and name not in (*draft.label_names.values(), UNLABELLED):
            raise InputError(
                f"{path} has the label {label}, and {source} has only {listed(list(draft.label_names))}.",
                _REMEDY,
            )
        if own not in (*_OPEN, name):
            raise InputError(
                f"{path} gives cue {number} the class {name}, and {source} gives it {own}.", _REMEDY
            )
        draft.events[index] = replace(draft.events[index], name=name)
    if training := set(cues) - set(open_cues) if open_cues else set():
        if options.test_trials:
            kept = [index for index in range(len(draft.events)) if index not in training]
            draft.rejected = {new for new, old in enumerate(kept) if old in draft.rejected}
            draft.events = [draft.events[index] for index in kept]
        else:
            draft.warnings.append(
                f"{len(training)} of its trials are for training; "
                f"--test-trials keeps only the other {len(open_cues)}"
            )


def _find(draft: Draft, recording: Path | None, options: ReadOptions) -> Path | None:
    """The user's file, or the one in the user's folder. Graz's labels are also looked for beside the GDF."""
    if options.labels is not None and (recording is None or not Path(options.labels).is_dir()):
        return Path(options.labels)
    if recording is None:
        return None
    needed = any(event.name in _OPEN for event in draft.events) or not draft.events
    if options.labels is not None:
        subject = recording.stem.rpartition("_")[2]
        names = (f"{recording.stem}.mat", f"true_labels_{subject}.mat", "true_labels.mat")
        found = [
            path
            for name in names
            if (path := Path(options.labels, name)).is_file() and not path.samefile(recording)
        ]
        if needed and not found:
            raise InputError(
                f"{options.labels} holds no labels for {recording}, such as {names[0]}.", _REMEDY
            )
        return found[0] if needed else None
    if any(event.name == GRAZ_UNKNOWN_CUE for event in draft.events):
        for folder in (recording.parent, recording.parent / "true_labels"):
            path = folder / f"{recording.stem}.mat"
            # BNCI's copy of the whole recording has the same name, and is far larger.
            if path.is_file() and path.stat().st_size < 2**16 and "classlabel" in load_matlab(path):
                _log.info("%s: labels from %s", recording, path)
                return path
    return None


def labels_in(path: Path, warnings: list[str]) -> list[str]:
    head = read_bytes(path, 8)
    if not head.startswith((b"MATLAB", b"PK\x03\x04", b"\x93NUMPY")):
        lines = [line.strip(' \t",;') for block in blocks_of(path) for line in block.split("\n")]
        labels = [event_name(decoded(line, warnings)) for line in lines if line]
        return labels[1:] if labels and labels[0].lower() in (*LABEL_KEYS, "class") else labels
    variables = load_matlab(path) if head.startswith(b"MATLAB") else load_numpy(path)
    values = next(iter(variables.values())) if len(variables) == 1 else variable(variables, LABEL_KEYS)
    if not isinstance(values, np.ndarray) or values.size != max(values.shape, default=0):
        raise InputError(f"{path} holds no list of labels (it has {listed(list(variables))}).", _REMEDY)
    return [event_name(label) for label in texts(values)]


def _event(label: str, draft: Draft) -> str:
    return UNLABELLED if label.lower() == "nan" else draft.label_names.get(label, label)


def _label_samples(draft: Draft, labels: list[str]) -> None:
    """Each run of one label becomes an event with a duration. The competition's may be at another rate."""
    values, codes = np.unique(labels, return_inverse=True)
    rate_hz = draft.rate_hz / round(draft.samples.shape[1] / len(labels), 2)
    events = held_events(
        codes.astype(np.float64), rate_hz, lambda code: _event(str(values[int(code)]), draft)
    )
    draft.events += [event for event in events if event.name != UNLABELLED]
