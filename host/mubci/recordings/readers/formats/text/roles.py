"""What each column of a table is for: by its name, or else by the look of its first rows."""

import re

import numpy as np

from mubci.recordings.readers.channels import is_eeg
from mubci.recordings.readers.formats.text.dialect import Dialect, is_number
from mubci.recordings.readers.formats.text.headsets import Headset, matches
from mubci.recordings.readers.formats.text.times_of_day import is_time_of_day

_NUMBERED = r"( ?(index|idx|number|num|nr|no|id|count|counter))?"
_ROLES = {
    "marker": r"(markers?|events?|labels?|class(es)?|triggers?|trig|stim(ulus)?|sti ?\d*|cues?|targets?|y|"
    r"condition|annotations?|task|trial type|class label)( ?(channel|id|code|name|value|type|\d))?",
    "time": r"((unix|lsl) ?)?(t|times?|time ?stamps?|seconds|secs?|ms|millis)"
    r"( ?(s|sec|seconds|ms|msec|milliseconds|us|ns))?",
    "counter": rf"(samples?|packets?|package|index|idx|counter|cnt|row|n){_NUMBERED}|unnamed 0",
    "trial": rf"(trial|epoch){_NUMBERED}",
    "run": rf"(run|block){_NUMBERED}",
    "rate": r"sampl(e|ing) ?(rate|frequency)( hz)?|sfreq|srate",
    "other": rf"(subject|participant|patient|session|id){_NUMBERED}|date ?(time)?|time.*|dt|[xyz]",
}
_UNIX_TIME = re.compile(r"\d{10}|\d{1,3}([ ,.']\d{3}){3}|\d[.,]\d*[eE]\+?(0?9|1\d)$")
_ENOUGH_ROWS, _LOOK_ROWS = 20, 200


def holds_unix_time(dialect: Dialect, column: int) -> bool:
    return any(is_number(cell) and _UNIX_TIME.match(cell) for cell in dialect.column(column)[:3])


def holds_time_of_day(dialect: Dialect, column: int) -> bool:
    cells = dialect.column(column)[:3]
    return bool(cells) and all(map(is_time_of_day, cells))


def shape_of(dialect: Dialect) -> str:
    """A letter for each column: counter, seconds, unix time, day's time, text, mostly empty, or numbers.

    `g` is a Ganglion's counter, which stays for two samples.
    """
    return "".join(_letter(dialect, column) for column in range(dialect.width))


def _letter(dialect: Dialect, column: int) -> str:
    cells = dialect.column(column)
    if holds_time_of_day(dialect, column):
        return "d"
    if dialect.is_text(column):
        return "t"
    if 2 * len(cells) < len(dialect.rows):
        return "e"
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells[:_LOOK_ROWS]])
    except ValueError:
        return "u" if holds_unix_time(dialect, column) else "n"
    steps = np.diff(values)
    if holds_unix_time(dialect, column) and np.ptp(values) < 1e-3 * values[0]:
        return "u"
    if len(steps) >= _ENOUGH_ROWS and np.mean(steps == 1) > 0.85:
        return "c"
    if len(steps) >= _ENOUGH_ROWS and np.mean(steps[1:] + steps[:-1] == 1) > 0.85 and values.max() <= 200:
        return "g"
    usual = np.median(steps) if len(steps) >= _ENOUGH_ROWS else 0
    return "s" if column == 0 and usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.3) > 0.95 else "n"


def named_roles(names: list[str], headset: Headset | None) -> list[str | None]:
    """None for a column whose name gives it no role. It may be a channel."""
    roles = [_role(names, index) for index in range(len(names))]
    if headset is None:
        return roles
    for role, pattern in (
        ("marker", headset.marker),
        ("counter", headset.counter),
        ("filled", headset.filled),
    ):
        if own := [index for index, name in enumerate(names) if matches(pattern, name)]:
            roles = [role if i in own else "other" if old == role else old for i, old in enumerate(roles)]
    return [
        role or ("other" if headset.eeg and not matches(headset.eeg, name) else None)
        for role, name in zip(roles, names, strict=True)
    ]


def with_evident_roles(roles: list[str | None], names: list[str], shape: str) -> list[str | None]:
    """Give clocks and counters their roles, whatever they are called, as long as a signal is left."""
    if not any(role is None and letter == "n" for role, letter in zip(roles, shape, strict=True)):
        return roles
    roles = list(roles)
    for letters, role in (("u", "time"), ("ds", "time"), ("cg", "counter")):
        for index, letter in enumerate(shape):
            is_open = roles[index] is None or (roles[index] == "other" and letter in "ud")
            if letter in letters and is_open and (letter != "s" or not names[index]):
                usable = [i for i, own in enumerate(roles) if own == role and shape[i] not in "te"]
                roles[index] = "other" if usable or not (is_eeg(names[index]) or letter in "ud") else role
    return [
        ("other" if role == "time" and letter in "te" else role)
        for role, letter in zip(roles, shape, strict=True)
    ]


def _role(names: list[str], index: int) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", names[index].lower()))
    if not words:
        return "counter" if index == 0 and any(names[1:2]) else None
    if words == "y" and "x" in map(str.lower, names):
        return "other"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)
