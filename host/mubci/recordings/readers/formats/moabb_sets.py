"""MOABB's motor-imagery data sets, named `moabb:DATA_SET[:SUBJECTS[:SESSIONS]]`."""

import contextlib
import difflib
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mubci.errors import InputError
from mubci.progress import progress
from mubci.recordings.readers.assembly import assemble
from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.data_sets import usual_class
from mubci.recordings.readers.formats.mne_objects import draft_of_raw
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.recording import NOT_A_CUE, Recording

PREFIX = "moabb:"


def read_runs(name: str, options: ReadOptions) -> list[Recording]:
    """A recording for each run. MOABB downloads what it does not have yet."""
    title, subjects, sessions, *extra = [*name.removeprefix(PREFIX).split(":"), "", ""]
    if any(extra):
        raise InputError(f"{name} has too many parts.", "Write moabb:DATA_SET:SUBJECTS:SESSIONS.")
    with _using_moabb(name):
        data_set = _data_set(title)
    recordings = []
    for subject in progress(_choose(subjects, data_set.subject_list, "subject", name), title, unit="subject"):
        with _using_moabb(name):
            found = data_set.get_data([subject])[subject]
        for session in _choose(sessions, list(found), "session", name):
            for run, raw in found[session].items():
                source = f"{PREFIX}{title}:{subject}:{session} run {run}"
                # MOABB's annotations start at the cue. Its trigger channel marks the trial's start.
                draft = draft_of_raw(raw.pick("eeg"), source, options)
                draft.samples *= data_set.unit_factor
                draft.unit = "uV"
                draft.meanings = {
                    event.name: usual_class(event.name) if event.name in data_set.event_id else NOT_A_CUE
                    for event in draft.events
                }
                recording = assemble(draft, source, options)
                recordings.append(
                    replace(recording, subject=str(subject), session=str(session), run=str(run))
                )
    return recordings


@contextlib.contextmanager
def _using_moabb(name: str) -> Iterator[None]:
    """Keep MOABB's reports off standard output, and put its failures in the user's terms."""
    try:
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"{name} needs MOABB ({error}).", "Install it: pip install 'mubci[moabb]'."
        ) from error
    except Exception as error:  # Each data set has a loader of its own.
        raise InputError(
            f"MOABB could not load {name} ({' '.join(str(error).split())[:200]}).",
            "Check the network, and the free space in MNE's data folder.",
        ) from error


def _data_set(title: str) -> Any:
    from moabb.datasets.utils import dataset_list

    def key(name: str) -> str:
        return name.lower().replace("-", "").replace("_", "")

    kinds = {kind.__name__: kind for kind in dataset_list}
    kind = next((kind for name, kind in kinds.items() if key(name) == key(title)), None)
    if kind is None:
        close = difflib.get_close_matches(title, kinds) or ["BNCI2014_001"]
        raise InputError(
            f"MOABB has no data set {title}.", f"Give its name in MOABB, such as {' or '.join(close)}."
        )
    data_set = kind()
    if data_set.paradigm != "imagery":
        raise InputError(f"{title} is a {data_set.paradigm} data set.", "Choose one of motor imagery.")
    return data_set


def _choose(wanted: str, offered: list[Any], kind: str, name: str) -> list[Any]:
    by_name = {str(item): item for item in offered}
    if unknown := [item for item in wanted.split(",") if wanted and item not in by_name]:
        raise InputError(f"{name} has no {kind} {unknown[0]}.", f"Choose from {listed(list(by_name))}.")
    return [by_name[item] for item in wanted.split(",")] if wanted else offered
