"""Works out how a table is written: its separator, decimal sign, title and header."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low, mode

from mubci.errors import InputError
from mubci.recordings.readers.draft import NotARecordingError
from mubci.recordings.readers.formats.text.times_of_day import is_time_of_day
from mubci.recordings.readers.limits import MAX_CHANNELS, check_size
from mubci.recordings.readers.units import unit_named

DECIMAL_COMMA_REMEDY = "Save it with decimal points, or with semicolons between the columns."
_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")
MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "null", "none", "<na>", *_SPREADSHEET_ERRORS))

_GLANCE = 2000  # Characters of a line.
_SPACED_COMMA = ", "
_DELIMITERS = ("\t", ";", "|", _SPACED_COMMA, ",", " ")
_NUMBER = re.compile(
    r"[-+−]?((\d+|\d{1,3}([.,' \xa0\u202f]\d{3})+)([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?inf", re.I
)
_COMMA_DECIMAL = re.compile(r"[^,]*,\d+(e[-+]?\d+)?", re.I)
_POINT_DECIMAL = re.compile(r"[^.]*\.\d+(e[-+]?\d+)?", re.I)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")


@dataclass(frozen=True)
class Dialect:
    """`start` is the index of the first line after the header, and `rows` are the first rows from there.

    `decimal` is None where those rows do not show it. `title` holds the lines above the header.
    """

    delimiter: str
    decimal: str | None
    title: str
    header: list[str] | None
    units: list[str] | None
    start: int
    width: int
    rows: list[list[str]]

    def column(self, index: int) -> list[str]:
        """The values in a column's first rows."""
        return [row[index] for row in self.rows if index < len(row) and row[index].lower() not in MISSING]

    def is_text(self, index: int) -> bool:
        cells = self.column(index)
        # An accountant's `(1.5)` or `1.5-` is a number to refuse, and no text to pass over.
        return 2 * sum(is_number(cell.strip("()").removesuffix("-")) for cell in cells) < len(cells)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith(("#", "%")) and cells[0].lower() not in MISSING


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes or padding."""
    if delimiter == _SPACED_COMMA:
        line, delimiter = line.replace(_SPACED_COMMA, "\t"), "\t"
    if '"' in line:
        try:
            return [
                cell.strip()
                for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            pass
    return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet adds at the end."""
    length = len(cells)
    while length and not cells[length - 1]:
        length -= 1
    return cells[:length]


def dialect_of(lines: list[str], path: Path) -> Dialect:
    delimiter = delimiter_of(lines)
    # All that follows takes time for each cell.
    if (widest := len(trimmed(split(max(lines, key=len), delimiter)))) > 2 * MAX_CHANNELS:
        check_size(path, widest, 0)
    rows = {index: cells for index, line in enumerate(lines) if any(cells := split(line, delimiter))}
    numbers = {index: _count_numbers(cells) for index, cells in rows.items() if not is_comment(cells)}
    counts = [count for count in numbers.values() if count]
    if not counts:
        raise NotARecordingError(
            f"{path} holds no rows of numbers, and is not a recording in a known format.",
            "Give a recording, or a table with a row for each sample; "
            "docs/reference/recordings.md lists the formats.",
        )
    usual = median_low(counts[len(counts) // 2 :])
    body = [index for index, count in numbers.items() if 2 * count > usual]
    width = mode(len(trimmed(rows[index])) for index in reversed(body[:-1] or body))
    above = [index for index in rows if index < body[0]]
    headers = [index for index in above if _is_header(rows[index], width) and not _is_units(rows[index])]
    at = headers[-1] if headers else None
    if at is None and len(body) > 1 and _is_numbered_header(rows[body[0]]):
        at = body.pop(0)
    units_at = next((i for i in above if at is not None and i > at and _is_units(rows[i])), None)
    start = body[0] if at is None else (units_at or at) + 1
    sample = [rows[index] for index in body]
    header = None if at is None else _header(rows[at], sample, width, f"line {at + 1} of {path}")
    if header is None and delimiter == ",":
        _refuse_split_decimals(sample, path)
    return Dialect(
        delimiter=delimiter,
        decimal="." if delimiter == "," and not _has_commas(sample) else _decimal(sample),
        title="\n".join(lines[: start if at is None else at]),
        header=header,
        units=rows[units_at] if units_at else None,
        start=start,
        width=len(header)
        if header
        else max(len(trimmed(row)) for row in sample if len(row) <= mode(map(len, sample)) + 1),
        rows=sample,
    )


def _count_numbers(cells: list[str]) -> int:
    return sum(is_number(cell) or cell.lower() == "nan" for cell in cells)


def delimiter_of(lines: list[str]) -> str:
    """The first that splits most lines into cells with a number among them."""
    lines = [line[:_GLANCE] for line in lines if re.search(r"\d", line) and not line.startswith(("#", "%"))][
        -40:
    ]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [trimmed(split(line, delimiter)) for line in lines]
        rows = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        if delimiter == " ":
            rows = [row for row in rows if 2 * _count_numbers(row) >= len(row)]
        if delimiter == _SPACED_COMMA:
            # The OpenBCI GUI writes `1, 2,50, 3,25` where the decimal sign is a comma.
            rows = [
                row
                for row in rows
                if _has_commas([row]) and all(is_number(c) or "," not in c or ":" in c for c in row)
            ]
            rows = [row for row in rows if not any(is_number(cell) and "." in cell for cell in row)]
        scores[delimiter] = len(rows)
    return next(
        (delimiter for delimiter, score in scores.items() if 2 * score > len(lines) - 2 and score), ","
    )


def _has_commas(rows: list[list[str]]) -> bool:
    return any("," in cell and is_number(cell) for row in rows for cell in row)


def _decimal(rows: list[list[str]]) -> str | None:
    """The sign that most numbers show. `1,234` counts only if nothing is surer."""
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    for cells in ([cell for cell in numbers if not _GROUPED.fullmatch(cell)], numbers):
        commas = sum(bool(_COMMA_DECIMAL.fullmatch(cell)) for cell in cells)
        points = sum(bool(_POINT_DECIMAL.fullmatch(cell)) for cell in cells)
        if commas or points:
            return "," if commas > points else "."
    return None


def _is_header(cells: list[str], width: int) -> bool:
    if any(map(is_number, cells)) and any(map(is_time_of_day, cells)):
        return False
    names = [cell for cell in cells if cell and not is_number(cell)]
    if is_comment(cells):
        return len(trimmed(cells)) == width > 1 and not any(re.search("[=:]", cell) for cell in cells)
    return 2 * len(names) >= width and not cells[0].lower().startswith("sep=")


def _is_numbered_header(cells: list[str]) -> bool:
    """As pandas writes it for columns with no names."""
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) >= 3 and any(
        numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1)
    )


def _is_units(cells: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in cells if cell]
    return 2 * sum(unit in ("-", "s", "ms") or unit_named(unit) is not None for unit in units) >= len(units)


def _header(cells: list[str], rows: list[list[str]], width: int, place: str) -> list[str]:
    names = trimmed([cells[0].lstrip("#% ") if cells[0] != "#" else "index", *cells[1:]])
    if len(names) == width - 1 and [row[0] for row in rows[:3]] == ["1", "2", "3"] and len(cells) < width:
        return ["", *names]  # R numbers the rows, and gives that column no name.
    if len(cells) < width:
        raise InputError(
            f"{place} names {len(names)} columns, and the rows below it have {width}.",
            f"Name every column. Or are there decimal commas? {DECIMAL_COMMA_REMEDY}",
        )
    return names + [""] * (width - len(names))


def _refuse_split_decimals(rows: list[list[str]], path: Path) -> None:
    """With no header to count by, `1,05` shows by its leading zero that it is one number and not two."""
    cells = [cell for row in rows for cell in row if is_number(cell)]
    if not any("." in cell or "," in cell for cell in cells) and any(
        re.fullmatch(r"0\d+|-0", cell) for cell in cells
    ):
        raise InputError(
            f"{path} has commas both between columns and as decimal signs.", DECIMAL_COMMA_REMEDY
        )
