"""The tables that headsets' own programs export, as far as they differ from a plain table."""

import re
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Headset:
    """Patterns match a whole name, whatever its case and without its spaces and signs.

    All these headsets write microvolts.

    `sign` is a column that tells the headset. If it may write no header, `shape` tells it by the letters of
    `roles.shape_of`, and `header` names the columns. `eeg`, `marker`, `counter` and `filled` match the
    columns with those roles, where `filled` is above 0 in a sample that the program made up. `chatter`
    matches events that are the program's own. `rate_hz` serves where the file shows no other.
    """

    sign: str | None = None
    shape: str | None = None
    header: tuple[str, ...] = ()
    eeg: str | None = None
    marker: str | None = None
    counter: str | None = None
    filled: str | None = None
    chatter: str | None = None
    rate_hz: float | None = None
    if_slow: str | None = None
    note: str | None = None


UNICORN_COLUMNS = (*[""] * 8, *["Accelerometer"] * 3, *["Gyroscope"] * 3, "Battery", "Counter", "Validation")

_HEADSETS = {
    "Mind Monitor": Headset(
        sign=r"RawTP9",
        eeg=r"Raw\w+",
        marker=r"Elements",
        chatter=r"Muse\w+",
        rate_hz=256,
        if_slow="In Mind Monitor's settings, set the Recording Interval to Constant, and record again.",
    ),
    "muselsl": Headset(sign=r"RightAux", rate_hz=256),
    "EmotivPRO": Headset(
        sign=r"EEG(Counter|Interpolated|RawCq)",
        eeg=r"EEG[A-Z]{1,3}(\d+h?|z)",
        marker=r"MarkerValueInt",
        counter=r"EEGCounter",
        filled=r"EEGInterpolated",
    ),
    "Unicorn Recorder": Headset(
        sign=r"ValidationIndicator",
        shape=r"n{15}cn",
        header=UNICORN_COLUMNS,
        rate_hz=250,
    ),
    "Neurosity": Headset(
        shape=r"cn{8}[et]u",
        header=("sample", *[""] * 8, "marker", "timestamp"),
        note="it names no channels; a Crown's are --channel-names CP3,C3,F5,PO3,PO4,F6,C4,CP4",
    ),
}


def matches(pattern: str | None, name: str) -> bool:
    return pattern is not None and bool(re.fullmatch(pattern, re.sub(r"[\W_]", "", name), re.IGNORECASE))


def headset_of(header: list[str] | None, shape: str) -> Headset | None:
    for headset in _HEADSETS.values():
        if any(matches(headset.sign, name) for name in header) if header else matches(headset.shape, shape):
            return headset
    return None
