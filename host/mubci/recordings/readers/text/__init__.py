"""Recordings in text files, as programs write them and as spreadsheets save them again."""

from pathlib import Path

from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.text import brainflow, openbci_gui, openvibe, plain, sd_card
from mubci.recordings.readers.text.dialect import dialect_of
from mubci.recordings.readers.text.lines import first_lines


def read_text(path: Path, options: ReadOptions) -> Draft:
    lines = first_lines(path)
    if sd_card.recognizes(lines):
        return sd_card.read_sd_card(path, options)
    dialect = dialect_of(lines, path)
    if openbci_gui.recognizes(dialect):
        return openbci_gui.read_gui(path, dialect, options)
    if openvibe.recognizes(dialect):
        return openvibe.read_openvibe(path, dialect, options)
    if brainflow.recognizes(dialect, options):
        return brainflow.read_brainflow(path, dialect, options)
    return plain.read_plain(path, dialect, options)
