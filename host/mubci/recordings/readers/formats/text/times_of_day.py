"""Stamps of a calendar or a clock face, such as `2024-01-01 10:00:00.004`.

Only the time within the hour is read. So the date's order, a 12-hour clock and the zone do not matter.
"""

import re
from collections.abc import Sequence

import numpy as np

from mubci.arrays import Floats

# A spreadsheet may keep only the minutes, the seconds and their tenths.
_TIME = re.compile(r"(?:\d:|^(?=\d\d:\d\d[.,]\d))(\d\d):(\d\d)(?:[.,:](\d+))?")
_HOUR_S = 3600


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME.search(cell))


def seconds_in_hour(cells: Sequence[str]) -> Floats:
    """NaN for a cell that holds no time."""
    if len(cells) > 1 and (seconds := _of_equal_cells(cells)) is not None:
        return seconds
    found = map(_TIME.search, cells)
    return np.array(
        [60 * int(time[1]) + float(f"{time[2]}.{time[3] or 0}") if time else np.nan for time in found]
    )


def _of_equal_cells(cells: Sequence[str]) -> Floats | None:
    """All at once, if each has its digits where the first has."""
    time, text = _TIME.search(cells[0]), "".join(cells)
    if not time or not text.isascii() or set(map(len, cells)) != {len(cells[0])}:
        return None
    places = [place for group in (1, 2, 3) for place in range(*time.span(group))]
    digits = np.frombuffer(text.encode(), np.uint8).reshape(len(cells), -1)[:, places] - np.uint8(ord("0"))
    if (digits > 9).any():
        return None
    return np.asarray(digits @ np.array([600, 60, *(10.0 ** (1 - n) for n in range(len(places) - 2))]))


def across_hours(seconds: Floats) -> Floats:
    """The same times, counting on past the end of each hour."""
    known, counted = np.isfinite(seconds), seconds.copy()
    counted[known] = np.unwrap(seconds[known], period=_HOUR_S)
    return counted
