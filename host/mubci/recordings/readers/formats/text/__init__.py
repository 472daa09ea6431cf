"""Recordings in text files, as programs write them and as spreadsheets save them again."""

from pathlib import Path

from mubci.recordings.readers.draft import Draft, NotARecordingError
from mubci.recordings.readers.formats.text import brainflow, openbci_gui, openvibe, plain, sd_card, sideways
from mubci.recordings.readers.formats.text.dialect import dialect_of
from mubci.recordings.readers.formats.text.lines import encoding_of, first_lines, start_of, turns_binary
from mubci.recordings.readers.options import ReadOptions


def read_text(path: Path, options: ReadOptions) -> Draft:
    is_text = encoding_of(path) is not None
    if is_text and sd_card.recognizes(start_of(path).split("\n")):  # Whatever the card held before follows.
        return sd_card.read_sd_card(path, options)
    if not is_text or turns_binary(path):
        raise NotARecordingError(
            f"{path} is a binary file, and not a recording in a known format.",
            "Give EDF, BDF, GDF, FIF, BrainVision, EEGLAB, XDF, BCI2000, .mat, .npz, CSV, or OpenBCI's text.",
        )
    if sideways.recognizes(path, options):
        return sideways.read_sideways(path, options, lambda turned: _read_table(turned, options))
    return _read_table(path, options)


def _read_table(path: Path, options: ReadOptions) -> Draft:
    dialect = dialect_of(first_lines(path), path)
    if openbci_gui.recognizes(dialect):
        return openbci_gui.read_gui(path, dialect, options)
    if openvibe.recognizes(dialect):
        return openvibe.read_openvibe(path, dialect, options)
    if brainflow.recognizes(dialect, options):
        return brainflow.read_brainflow(path, dialect, options)
    return plain.read_plain(path, dialect, options)
