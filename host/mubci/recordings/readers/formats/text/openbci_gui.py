"""The text files of the OpenBCI GUI, of any version."""

import re
from pathlib import Path

from mubci.errors import InputError
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.columns import Columns, chosen_marker, draft_of_columns
from mubci.recordings.readers.formats.text.dialect import DECIMAL_COMMA_REMEDY, Dialect
from mubci.recordings.readers.formats.text.lines import decoded
from mubci.recordings.readers.formats.text.plain import rate_in
from mubci.recordings.readers.formats.text.roles import holds_time_of_day, holds_unix_time
from mubci.recordings.readers.options import ReadOptions

_GANGLION_CHANNELS, _GANGLION_RATE_HZ = 4, 200
_BOARD_CHANNELS = (16, 8, _GANGLION_CHANNELS)
_TITLE = re.compile("%(OpenBCI Raw|OBCI SD Convert)", re.IGNORECASE)
_GENERIC_NAME = re.compile(r"E[XE]G[ _]Channel[ _]\d+", re.IGNORECASE)


def recognizes(dialect: Dialect) -> bool:
    return bool(_TITLE.search(dialect.title)) or any(map(_GENERIC_NAME.fullmatch, dialect.header or ()))


def read_gui(path: Path, dialect: Dialect, options: ReadOptions) -> Draft:
    """A row is the packet counter, the EEG in µV, other sensors, the time, and since version 5 a marker."""
    header = dialect.header or []
    eeg = [index for index, name in enumerate(header) if _GENERIC_NAME.fullmatch(name)]
    eeg.sort(key=lambda index: int(re.sub(r"\D", "", header[index])))
    stated = re.search(r"Number of channels\s*=\s*(\d{1,4})", dialect.title, re.IGNORECASE)
    names = None
    if stated and len(eeg) != int(stated[1]):  # There is no header, or it has the user's own names.
        eeg = list(range(1, 1 + int(stated[1])))
        names = [
            "" if _GENERIC_NAME.fullmatch(name) else decoded(name, []) for name in header[1 : len(eeg) + 1]
        ] or None
    elif not eeg and not header:
        eeg = list(range(1, 1 + _unstated_channels(dialect)))
    if not eeg or max(eeg) >= dialect.width:
        raise InputError(
            f"{path} does not say how many of its {dialect.width} columns are EEG, or says too many.",
            "Correct or add a line such as `%Number of channels = 8` at its top.",
        )
    if not header and dialect.delimiter == "," and not _shows_decimals(dialect, eeg):
        raise InputError(
            f"{path} has commas both between columns and as decimal signs.", DECIMAL_COMMA_REMEDY
        )
    lowered = [name.lower() for name in header]
    later = reversed(range(max(eeg) + 1, dialect.width))
    time = (
        lowered.index("timestamp")
        if "timestamp" in lowered
        else next((i for i in later if holds_unix_time(dialect, i)), None)
    )
    if time is None:
        time = next((i for i in range(max(eeg) + 1, dialect.width) if holds_time_of_day(dialect, i)), None)
    marker = chosen_marker(dialect, path, options)
    if marker is None:
        marker = next((index for index, name in enumerate(lowered) if name.startswith("marker")), None)
    # Version 5 calls the marker's column `Other`. Before there were markers, the time of day stood there.
    if marker is None and time is not None and time + 1 < dialect.width and not dialect.is_text(time + 1):
        marker = None if "time" in "".join(lowered[time + 1 : time + 2]) else time + 1
    columns = Columns(
        eeg=eeg,
        names=names,
        counter=lowered.index("sample index") if "sample index" in lowered else 0 if 0 not in eeg else None,
        time=time,
        marker=marker,
        rate_hz=rate_in(dialect.title),
        unit="uV",
        ganglion=len(eeg) == _GANGLION_CHANNELS,
        zero_row=not header,
    )
    draft = draft_of_columns(path, dialect, columns, options)
    draft.from_board = True
    draft.upside_down = len(eeg) in (8, 16) and "synthetic" not in dialect.title.lower()
    if not draft.samples[:, 0].any() and draft.samples[:, 1:2].any():
        draft.warnings.append("its first sample is zero in every channel, as a Cyton's first packet can be")
    return draft


def _unstated_channels(dialect: Dialect) -> int:
    """Before version 3 only the row's length tells the board. A few columns of other sensors may follow."""
    numbers = sum(
        not dialect.is_text(index) and not holds_unix_time(dialect, index)
        for index in range(1, dialect.width)
    )
    most = _GANGLION_CHANNELS if rate_in(dialect.title) == _GANGLION_RATE_HZ else numbers
    return next((count for count in _BOARD_CHANNELS if count <= min(numbers, most)), 0)


def _shows_decimals(dialect: Dialect, eeg: list[int]) -> bool:
    """The GUI always writes them. If a long row shows none, commas have cut its numbers in two."""
    cells = [cell for index in eeg for cell in dialect.column(index)]
    return dialect.width < 2 * len(eeg) + 4 or any("." in cell or "," in cell for cell in cells)
