"""FIF, BrainVision and EEGLAB, through MNE."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mubci.recordings.readers.draft import Draft, library_reading
from mubci.recordings.readers.formats.mne_objects import draft_of
from mubci.recordings.readers.options import ReadOptions

_HARMLESS = ("naming conventions", "coordinate", "position", "fiducial", "montage", "head radius", "boundary")


def read_fif(path: Path, options: ReadOptions) -> Draft:
    import mne

    def load(file: Path) -> Any:
        try:
            return mne.io.read_raw_fif(file, verbose="warning")
        except ValueError:
            return mne.read_epochs(file, preload=False, proj=False, verbose="error")

    return _read(path, "FIF", (".fif", ".gz"), load, options)


def read_brainvision(path: Path, options: ReadOptions) -> Draft:
    import mne

    return _read(
        path,
        "BrainVision",
        (".vhdr", ".ahdr"),
        lambda file: mne.io.read_raw_brainvision(file, verbose="warning"),
        options,
    )


def read_eeglab(path: Path, options: ReadOptions) -> Draft:
    import mne

    def load(file: Path) -> Any:
        try:
            return mne.io.read_raw_eeglab(file, verbose="warning")
        except TypeError:  # It holds trials.
            return mne.read_epochs_eeglab(file, verbose="warning")

    return _read(path, "EEGLAB", (".set",), load, options)


def _read(
    path: Path, kind: str, suffixes: tuple[str, ...], load: Callable[[Path], Any], options: ReadOptions
) -> Draft:
    with library_reading(path, kind) as doubts, tempfile.TemporaryDirectory() as folder:
        # MNE goes by the suffix.
        file = (
            path if path.suffix in suffixes else shutil.copyfile(path, Path(folder, path.stem + suffixes[0]))
        )
        draft = draft_of(load(file), str(path), options)
    messages = [" ".join(str(doubt.message).split()) for doubt in doubts]
    draft.warnings += [text for text in messages if not any(word in text.lower() for word in _HARMLESS)]
    return draft
