"""The recordings in a folder, and several recordings as one."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from mubci.errors import InputError
from mubci.recordings.file_classes import natural_order
from mubci.recordings.readers.formats.bids import is_bids
from mubci.recordings.readers.formats.biosig import header_in, signal_file
from mubci.recordings.readers.formats.matlab import load_matlab
from mubci.recordings.recording import Recording

_SUFFIXES = (
    *(".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".vhdr", ".set", ".xdf", ".dat"),
    *(".mat", ".npz", ".npy", ".csv", ".tsv", ".txt"),
)
_OTHER_FOLDERS = ("derivatives", "sourcedata", "code", "stimuli", "__MACOSX")
_OTHER_FILES = ("readme", "license", "changes", "participants", "requirements")
_OTHER_ENDINGS = ("events", "markers", "intervalmarker", "labels", "channels", "electrodes", "scans")
_MAX_FILES = 100_000


def files_in(folder: Path) -> list[Path]:
    """Those that may be recordings, at any depth, in the order of their names and numbers."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and name not in _OTHER_FOLDERS]
        found += filter(_may_be_a_recording, (Path(parent, name) for name in names))
        if len(found) > _MAX_FILES:
            raise InputError(f"{folder} holds more than {_MAX_FILES:,} files.", "Give a folder inside it.")
    if any(is_bids(path) and path.name.startswith("sub-") for path in found):
        found = list(filter(is_bids, found))
    # The OpenBCI GUI saves each session twice. Trained on one copy, a decoder would be tested on the other.
    sessions = {path.parent for path in found if path.name.startswith("OpenBCI-RAW")}
    found = [
        path for path in found if not (path.parent in sessions and path.name.startswith("BrainFlow-RAW"))
    ]
    return sorted(found, key=lambda path: (natural_order(str(path.with_suffix(""))), _preference(path)))


def _preference(path: Path) -> int:
    """Among one recording's copies in several formats, those that say more come first."""
    return next(rank for rank, suffix in enumerate(_SUFFIXES) if path.name.lower().endswith(suffix))


def _may_be_a_recording(path: Path) -> bool:
    name = path.name.lower()
    if name.startswith((".", *_OTHER_FILES)) or not name.endswith(_SUFFIXES):
        return False
    if (
        name.endswith((".csv", ".tsv", ".txt"))
        and path.stem.lower().replace("-", "_").rpartition("_")[2] in _OTHER_ENDINGS
    ):
        return False
    return not (name.endswith(".dat") and path.with_suffix(".vhdr").exists())


def is_read_with_another(path: Path, others: Collection[Path]) -> bool:
    """Whether it is BioSig's header of a signal that is among the others."""
    return (
        path.suffix.lower() == ".mat" and signal_file(path) in others and bool(header_in(load_matlab(path)))
    )


def joined(runs: Sequence[Recording], name: str, remedy: str) -> Recording:
    """One subject's runs as one recording."""
    if len(runs) == 1:
        return runs[0]
    if len({(run.subject, run.channels, run.rate_hz) for run in runs}) != 1:
        raise InputError(
            f"{name} is not one recording: its runs differ in subject, channels or rate.", remedy
        )
    one_session = len({run.session for run in runs}) == 1
    names = [run.run if one_session else f"{run.session}/{run.run}" for run in runs]
    if None in names or len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(runs) + 1)]
    return replace(
        runs[0],
        stretches=tuple(
            replace(stretch, run=f"{own}/{stretch.run}" if stretch.run else own)
            for own, run in zip(names, runs, strict=True)
            for stretch in run.stretches
        ),
        source=name,
        meanings={event: meaning for run in runs for event, meaning in run.meanings.items()},
        session=runs[0].session if one_session else None,
        run=None,
        warnings=tuple(dict.fromkeys(warning for run in runs for warning in run.warnings)),
        missing_samples=sum(run.missing_samples for run in runs),
        bridged_samples=sum(run.bridged_samples for run in runs),
        skipped_samples=sum(run.skipped_samples for run in runs),
        rejected=tuple(cue for run in runs for cue in run.rejected),
    )
