"""A table of samples, whose columns' names or contents say what each is. A headset's export is one too."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.recordings.readers.channels import inputs_of, is_eeg, listed
from mubci.recordings.readers.draft import Draft, NotARecordingError
from mubci.recordings.readers.formats.text.columns import Columns, chosen_marker, draft_of_columns
from mubci.recordings.readers.formats.text.dialect import Dialect, is_number
from mubci.recordings.readers.formats.text.headsets import Headset, headset_of, matches
from mubci.recordings.readers.formats.text.lines import decoded
from mubci.recordings.readers.formats.text.roles import named_roles, shape_of, with_evident_roles
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named, uv_per

_UNIT_SUFFIX = re.compile(r"(.+?)[ _]*[(\[_ ](\w+)[)\]]?")
_MOST_LABELS = 10
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsampling|\bs(?:freq|rate)|\bfs|^\W*rate)"
    r"(?:[ _(\[]*hz[)\]]?)?[ \t\"'=:,;.]*(?:[\w;.]*?eeg_?)?(\d+(?:[.,]\d+)?) *(k(?=hz))?",
    re.IGNORECASE | re.MULTILINE,
)


def rate_in(title: str) -> float | None:
    """The rate in a line such as `Sample Rate = 250 Hz`."""
    found = _RATE.search(title)
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None


def read_plain(path: Path, dialect: Dialect, options: ReadOptions, labels: int | None = None) -> Draft:
    """`labels` is a column that has turned out to hold them."""
    warnings: list[str] = []
    shape = shape_of(dialect)
    # A user who names more channels than there would be has counted the other columns too.
    as_given = len(options.channel_names or ()) > shape.count("n") and not dialect.header
    headset = None if as_given else headset_of(dialect.header, shape)
    header = dialect.header or (list(headset.header) if headset else [""] * dialect.width)
    names = [decoded(name, warnings) for name in header]
    named = named_roles(names, headset)
    roles = named if as_given else with_evident_roles(named, names, shape)
    marker = chosen_marker(dialect, path, options)
    if marker is None:
        marker = _marker(names, roles, shape, path) if labels is None else labels
    others = [index for index, role in enumerate(roles) if role is None and index != marker]
    eeg = [index for index in others if shape[index] not in "td" and is_eeg(names[index])]
    if not eeg:
        raise NotARecordingError(
            f"{path} has no EEG column (it has {listed([name for name in names if name]) or 'only text'}).",
            "Give a table with a column for each channel. A table of cues goes with --events.",
        )
    left_out = [i for i in range(len(names)) if (i in others and i not in eeg) or (roles[i] and not named[i])]
    if left_out and not headset:
        warnings.append(
            f"column {listed([names[i] or str(i + 1) for i in left_out])} is not EEG, and is left out"
        )
    channels, units = zip(*(_name_and_unit(names[index], dialect, index) for index in eeg), strict=True)
    unit = next(filter(None, units), None)
    first = {role: index for index, role in reversed(list(enumerate(roles))) if index != marker}
    columns = Columns(
        eeg=eeg,
        # Columns that are merely numbered from 0 have no names.
        names=list(channels) if dialect.header and "0" not in (channels[0], names[0]) else None,
        counter=first.get("counter"),
        time=first.get("time"),
        marker=marker,
        trial=first.get("trial"),
        run=first.get("run"),
        filled=first.get("filled"),
        rate_hz=rate_in(dialect.title) or _rate_in_column(dialect, first.get("rate")),
        unit=unit,
        ganglion="counter" in first and shape[first["counter"]] == "g",
    )
    draft = (
        _read_headset(path, dialect, columns, options, headset)
        if headset
        else draft_of_columns(path, dialect, columns, options)
    )
    if marker is None and not (dialect.header or headset) and len(options.channel_names or ()) != len(eeg):
        found = [column for column, row in zip(eeg, draft.samples, strict=True) if _holds_labels(row)]
        if len(found) == 1 < len(eeg):
            return read_plain(path, dialect, options, found[0])
    for row, own in zip(draft.samples, units, strict=True):
        if unit and own and own != unit:
            row *= uv_per(own) / uv_per(unit)
    if labels is not None:
        warnings.append(f"column {labels + 1} holds only a few whole numbers, and is taken for the cues")
    elif marker is not None and not (roles[marker] or options.marker_column) and len(draft.events) == 1:
        warnings.append(f"column {names[marker] or marker + 1} is its only text, and is taken for the cues")
    draft.inputs = inputs_of(names, eeg)
    draft.warnings += warnings
    return draft


def _holds_labels(values: Floats) -> bool:
    """Small whole numbers, which seldom change."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    if not 1 < len(changes) < len(values) / 20:
        return False
    found = np.unique(values[[0, *(changes + 1)]])
    return len(found) <= _MOST_LABELS and bool(np.all((found == found.round()) & (np.abs(found) < 100)))


def _read_headset(
    path: Path, dialect: Dialect, columns: Columns, options: ReadOptions, headset: Headset
) -> Draft:
    columns = replace(columns, unit=columns.unit or "uV", likely_hz=headset.rate_hz, if_slow=headset.if_slow)
    draft = draft_of_columns(path, dialect, columns, options)
    draft.events = [event for event in draft.events if not matches(headset.chatter, event.name)]
    if headset.note and not options.channel_names:
        draft.warnings.append(headset.note)
    return draft


def _rate_in_column(dialect: Dialect, column: int | None) -> float | None:
    cells = [] if column is None else dialect.column(column)[:1]
    return rate_in(f"fs={cells[0]}") if cells and is_number(cells[0]) else None


def _marker(names: list[str], roles: list[str | None], shape: str, path: Path) -> int | None:
    """The column that is named as markers are, or else the only one with text."""
    found = [index for index, role in enumerate(roles) if role == "marker"] or [
        index for index, role in enumerate(roles) if role is None and shape[index] == "t"
    ]
    if len(found) > 1:
        choices = listed(
            [f"{index + 1} ({names[index]})" if names[index] else str(index + 1) for index in found]
        )
        raise InputError(
            f"{path} has several columns that could hold the cues: {choices}.",
            "Choose one with --marker-column, by its name or number.",
        )
    return found[0] if found else None


def _name_and_unit(name: str, dialect: Dialect, index: int) -> tuple[str, str | None]:
    """`C3 (mV)` is C3 in mV. A unit may also stand in a row of its own."""
    if (found := _UNIT_SUFFIX.fullmatch(name)) and (unit := unit_named(found[2])):
        return found[1], unit
    return name, unit_named("".join((dialect.units or [])[index : index + 1]).strip("()[]"))
