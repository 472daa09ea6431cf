"""Opens a recording, which is recognized by its content. docs/reference/recordings.md lists the formats."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.progress import progress
from mubci.recordings.file_classes import cued_by_names
from mubci.recordings.readers import folders
from mubci.recordings.readers.assembly import assemble
from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.draft import Draft, NotARecordingError
from mubci.recordings.readers.event_tables import add_event_table
from mubci.recordings.readers.formats import (
    bci2000,
    bids,
    edf,
    matlab,
    mne_files,
    mne_objects,
    moabb_sets,
    trial_arrays,
    xdf,
)
from mubci.recordings.readers.formats.text import read_text
from mubci.recordings.readers.label_files import add_labels
from mubci.recordings.readers.options import ReadOptions, refuse_unheeded
from mubci.recordings.recording import Recording

_log = logging.getLogger(__name__)

Sources: TypeAlias = Iterable[object] | Recording
"""Recordings, paths, or MNE's Raw and Epochs: several, or one."""

_Reader = Callable[[Path, ReadOptions], Draft]

_SIGNATURES: dict[bytes, _Reader] = {
    rb"0 {7}[^\n]{160}": edf.read_edf,
    rb"\xffBIOSEMI": edf.read_edf,
    rb"GDF \d": edf.read_gdf,
    rb"(BCI2000V= *\S+ +)?HeaderLen=": bci2000.read_bci2000,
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

    `source` is the path of a file or a folder, MNE's Raw or Epochs, or one subject of a MOABB data set, as in
    `moabb:BNCI2014_001:1`. The options, which are the fields of `ReadOptions`, say what the file does not.
    """
    return as_one(bids.with_shared_channels(read_all(source, **options)), str(source))


def as_one(recordings: Sequence[Recording], name: str) -> Recording:
    """One person's runs or trials, with the classes that their names give."""
    remedy = (
        "Choose a subject and a session, as in moabb:BNCI2014_001:1:0train."
        if name.startswith(moabb_sets.PREFIX)
        else "Give one of its files, or one subject's folder."
    )
    return folders.joined(cued_by_names(recordings), name, remedy)


def read_all(source: object, **options: Any) -> list[Recording]:
    """As `read`, but a folder or a MOABB data set may have many subjects, and gives each run apart."""
    chosen = ReadOptions(**options)
    recordings = _read_source(source, chosen)
    refuse_unheeded([chosen])
    return recordings


def _read_source(source: object, chosen: ReadOptions) -> list[Recording]:
    if isinstance(source, str) and source.startswith(moabb_sets.PREFIX):
        return moabb_sets.read_runs(source, chosen)
    if isinstance(source, str | os.PathLike) and os.fspath(source) and Path(source).is_dir():
        return _read_folder(Path(source), chosen)
    return [_read_one(source, chosen)]


def read_several(sources: Sequence[object], options: Sequence[Mapping[str, Any]]) -> list[list[Recording]]:
    """What `read_all` gives for each source with its options. Their warnings are logged."""
    paths = {Path(source) for source in sources if isinstance(source, str | os.PathLike)}
    chosen = [ReadOptions(**own) for own in options]
    found = [
        []
        if isinstance(source, str | os.PathLike) and folders.is_read_with_another(Path(source), paths)
        else _read_source(source, own)
        for source, own in progress(list(zip(sources, chosen, strict=True)), "reading", unit="file")
    ]
    refuse_unheeded(chosen)
    recordings = [recording for runs in found for recording in runs]
    if not any(own.get("needed") for own in options):
        recordings = bids.with_shared_channels(recordings)
    in_turn = iter(warn_of(recordings))
    return [[next(in_turn) for _ in runs] for runs in found]


def _read_folder(folder: Path, options: ReadOptions) -> list[Recording]:
    files, recordings, others = folders.files_in(folder), [], []
    if options.events is not None and len(files) > 1:
        raise InputError(
            f"{folder} holds {len(files)} files, and {options.events} can belong to only one.",
            "Give the files themselves, with --events once for each.",
        )
    every, stems = set(files), set()
    for file in progress(files, f"reading {folder}", unit="file"):
        try:
            if file.with_suffix("") in stems:
                others.append(str(file.relative_to(folder)))
            elif not folders.is_read_with_another(file, every):
                recordings.append(_read_one(file, options))
                stems.add(file.with_suffix(""))
        except NotARecordingError:
            others.append(str(file.relative_to(folder)))
    if not recordings:
        raise InputError(
            f"{folder} is a folder with no recording in it"
            + (f" (it has {listed(others)})." if others else "."),
            "Give the recordings' files themselves.",
        )
    if others:
        _log.warning(
            "%s: passed over what is no recording, or a copy in another format: %s", folder, listed(others)
        )
    return recordings


def _read_one(source: object, chosen: ReadOptions) -> Recording:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    name = str(path or f"MNE's {type(source).__name__}")
    try:
        with np.errstate(all="ignore"):  # Damaged numbers overflow. They end as missing samples.
            draft = _read_file(path, chosen) if path else mne_objects.draft_of(source, name, chosen)
            bids.apply_channel_table(draft, path, chosen)
            add_event_table(draft, path, chosen)
            add_labels(draft, path, chosen)
            return assemble(draft, name, chosen)
    except MemoryError as error:
        raise InputError(f"{name} does not fit in memory.", "Split it, or export fewer channels.") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}.", "Check the file and its disk.") from error


def as_recordings(sources: Sources, channels: Sequence[str] | None = None) -> list[Recording]:
    """Read those that are not recordings yet, with no options, and log their warnings."""
    if isinstance(sources, str | os.PathLike | Recording) or hasattr(sources, "ch_names"):
        sources = [sources]
    given = list(sources)
    unread = [source for source in given if not isinstance(source, Recording)]
    found = iter(read_several(unread, [{"needed": channels}] * len(unread)))
    return [one for source in given for one in ([source] if isinstance(source, Recording) else next(found))]


def warn_of(recordings: list[Recording]) -> list[Recording]:
    """Log what the readers doubt. What many files share is said once."""
    sources: dict[str, list[str]] = {}
    for recording in recordings:
        for warning in recording.warnings:
            sources.setdefault(warning, []).append(recording.source)
    for warning, names in sources.items():
        for name in names if len(names) <= 2 else [f"{names[0]} and {len(names) - 1:,} more files"]:
            _log.warning("%s: %s", name, warning)
    return recordings


def _read_file(path: Path, options: ReadOptions) -> Draft:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device.", "Give the recordings' files themselves.")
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
    return read_text(path, options)
