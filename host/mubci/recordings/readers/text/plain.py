"""A table of samples whose header, if it has one, says what each column is."""

import re
from pathlib import Path

from mubci.errors import InputError
from mubci.recordings.readers.channels import inputs_of, is_eeg, listed
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.text.columns import Columns, chosen_marker, draft_of_columns
from mubci.recordings.readers.text.dialect import Dialect
from mubci.recordings.readers.text.lines import decoded
from mubci.recordings.readers.units import unit_named, uv_per

_NUMBERED = r"( ?(index|idx|number|num|nr|no|id|count|counter))?"
_ROLES = {
    "marker": r"(markers?|events?|labels?|class(es)?|triggers?|trig|stim(ulus)?|sti ?\d*|cues?|targets?|y|"
    r"condition|annotations?|task|trial type|class label)( ?(channel|id|code|name|value|type|\d))?",
    "time": r"(unix |lsl )?(t|times?|time ?stamps?|seconds|secs?|ms|millis)"
    r"( ?(s|sec|seconds|ms|msec|milliseconds|us|ns))?",
    "counter": rf"(samples?|packets?|package|index|idx|counter|row|n){_NUMBERED}|unnamed 0",
    "trial": rf"(trial|epoch){_NUMBERED}",
    "run": rf"(run|block){_NUMBERED}",
    "other": rf"(subject|participant|patient|session|id){_NUMBERED}|"
    r"date ?(time)?|time.*|sampl(e|ing) rate|[xyz]",
}
_UNIT_SUFFIX = re.compile(r"(.+?)[ _]*[(\[_ ](\w+)[)\]]?")
_RATE = re.compile(r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsfreq|\bfs)[\s\"=:,;]*(\d+(?:[.,]\d+)?)\s*(k?)", re.I)


def rate_in(title: str) -> float | None:
    """The rate in a line such as `Sample Rate = 250 Hz`."""
    found = _RATE.search(title)
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None


def read_plain(path: Path, dialect: Dialect, options: ReadOptions) -> Draft:
    warnings: list[str] = []
    names = [decoded(name, warnings) for name in dialect.header or [""] * dialect.width]
    marker = chosen_marker(dialect, path, options)
    roles = [_role(names, index) if dialect.header else None for index in range(dialect.width)]
    texts = [i for i, role in enumerate(roles) if role is None and i != marker and dialect.is_text(i)]
    if marker is None:
        untimed = [index for index in texts if not re.search(r"\d:\d", dialect.column(index)[0])]
        marker = _marker(names, roles, untimed, path)
    others = [index for index, role in enumerate(roles) if role is None and index != marker]
    eeg = [index for index in others if index not in texts and is_eeg(names[index])]
    if not eeg:
        raise InputError(
            f"{path} has no EEG column (it has {listed([name for name in names if name]) or 'only text'}).",
            "Give a table with a column for each channel. A table of cues goes with --events.",
        )
    if left_out := [names[index] or str(index + 1) for index in others if index not in eeg]:
        warnings.append(f"column {listed(left_out)} is not EEG, and is left out")
    channels, units = zip(*(_name_and_unit(names[index], dialect, index) for index in eeg), strict=True)
    unit = next(filter(None, units), None)
    first = {role: index for index, role in reversed(list(enumerate(roles))) if index != marker}
    columns = Columns(
        eeg=eeg,
        # Columns that are merely numbered from 0 have no names.
        names=list(channels) if dialect.header and channels[0] != "0" else None,
        counter=first.get("counter"),
        time=first.get("time"),
        marker=marker,
        trial=first.get("trial"),
        run=first.get("run"),
        rate_hz=rate_in(dialect.title),
        unit=unit,
    )
    draft = draft_of_columns(path, dialect, columns, options)
    for row, own in zip(draft.samples, units, strict=True):
        if unit and own and own != unit:
            row *= uv_per(own) / uv_per(unit)
    draft.inputs = inputs_of(names, eeg)
    draft.warnings += warnings
    return draft


def _role(names: list[str], index: int) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", names[index].lower()))
    if not words:
        return "counter" if index == 0 else None
    if words == "y" and "x" in map(str.lower, names):
        return "other"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


def _marker(names: list[str], roles: list[str | None], texts: list[int], path: Path) -> int | None:
    """The column that is named as markers are, or else the only one with text."""
    found = [index for index, role in enumerate(roles) if role == "marker"] or texts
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
