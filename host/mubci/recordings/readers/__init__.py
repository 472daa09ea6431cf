"""Opens a recording, whose format is recognized by its content. docs/recordings.md lists the formats."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.recordings.readers import edf, matlab, mne_files, mne_objects, moabb_sets, trial_arrays, xdf
from mubci.recordings.readers.assembly import assemble
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.event_tables import add_event_table
from mubci.recordings.readers.label_files import add_labels
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.text import read_text
from mubci.recordings.readers.text.lines import encoding_of
from mubci.recordings.recording import Recording

_log = logging.getLogger(__name__)

Sources: TypeAlias = Iterable[object] | Recording
"""Recordings, paths, or MNE's Raw and Epochs: several, or one."""

_Reader = Callable[[Path, ReadOptions], Draft]

_SIGNATURES: dict[bytes, _Reader] = {
    rb"0 {7}[^\n]{160}": edf.read_edf,
    rb"\xffBIOSEMI": edf.read_edf,
    rb"GDF \d": edf.read_gdf,
    rb"XDF:": xdf.read_xdf,
    rb"MATLAB \d": matlab.read_matlab,
    rb"PK\x03\x04|\x93NUMPY": trial_arrays.read_numpy,
    rb"\0\0\0\x64\0\0\0\x1f": mne_files.read_fif,
    rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Header File": mne_files.read_brainvision,
}
# These files mean nothing without the header beside them.
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def read(source: object, **options: Any) -> Recording:
    """Read a recording in microvolts, at its own rate.

    `source` is a file's path, MNE's Raw or Epochs, or one subject of a MOABB data set, as in
    `moabb:BNCI2014_001:1`. The options, which are the fields of `ReadOptions`, say what the file does not.
    """
    recordings = read_all(source, **options)
    return recordings[0] if len(recordings) == 1 else moabb_sets.joined(recordings, str(source))


def read_all(source: object, **options: Any) -> list[Recording]:
    """As `read`, but a MOABB data set may have many subjects, and gives a recording for each run."""
    chosen = ReadOptions(**options)
    if isinstance(source, str) and source.startswith(moabb_sets.PREFIX):
        return moabb_sets.read_runs(source, chosen)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    name = str(path or f"MNE's {type(source).__name__}")
    try:
        with np.errstate(all="ignore"):  # Damaged numbers overflow. They end as missing samples.
            draft = _read_file(path, chosen) if path else mne_objects.draft_of(source, name, chosen)
            add_event_table(draft, path, chosen)
            add_labels(draft, path, chosen)
            return [assemble(draft, name, chosen)]
    except MemoryError as error:
        raise InputError(f"{name} does not fit in memory.", "Split it, or export fewer channels.") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}.", "Check the file and its disk.") from error


def as_recordings(sources: Sources, channels: Sequence[str] | None = None) -> list[Recording]:
    """Read those that are not recordings yet, with no options, and log their warnings."""
    if isinstance(sources, str | os.PathLike | Recording) or hasattr(sources, "ch_names"):
        sources = [sources]
    recordings = []
    for source in sources:
        recordings += (
            [source] if isinstance(source, Recording) else warn_of(read_all(source, needed=channels))
        )
    return recordings


def warn_of(recordings: list[Recording]) -> list[Recording]:
    """Log what the readers doubt."""
    for recording in recordings:
        for warning in recording.warnings:
            _log.warning("%s: %s", recording.source, warning)
    return recordings


def _read_file(path: Path, options: ReadOptions) -> Draft:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder, a pipe or a device.", "Give the recordings' files themselves.")
    head = read_bytes(path, 256)
    if not head:
        raise InputError(f"{path} is empty.", "Check that it is the right file, and whole.")
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, head):
            return reader(path, options)
    if suffix := _HEADERS.get(path.suffix.lower()):
        raise InputError(
            f"{path} is only a part of a recording.", f"Give its header, {path.with_suffix(suffix).name}."
        )
    if head.startswith(b"\x1f\x8b"):
        if path.name.endswith(".fif.gz"):
            return mne_files.read_fif(path, options)
        raise InputError(f"{path} is compressed.", "Unpack it first.")
    if encoding_of(path):
        return read_text(path, options)
    raise InputError(
        f"{path} is not a recording in a known format.",
        "Give EDF, BDF, GDF, FIF, BrainVision, EEGLAB, XDF, .mat, .npz, CSV, or OpenBCI's text.",
    )
