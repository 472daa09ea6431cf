"""Reads chosen columns of a table. pandas parses each regular block, and the rest is read line by line."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.progress import progress_to
from mubci.recordings.readers.formats.text.dialect import (
    DECIMAL_COMMA_REMEDY,
    MISSING,
    Dialect,
    is_comment,
    is_number,
    split,
    trimmed,
)
from mubci.recordings.readers.formats.text.lines import blocks_of, count_lines, decoded
from mubci.recordings.readers.formats.text.times_of_day import is_time_of_day, seconds_in_hour
from mubci.recordings.readers.limits import check_size

_SWAP_SIGNS = str.maketrans(",.", ".,")
_THOUSANDS = {
    ".": re.compile(r"[-+]?\d{1,3}((,\d{3})+\.\d+|([' \xa0\u202f]\d{3})+(\.\d*)?|(,\d{3}){2,})"),
    ",": re.compile(r"[-+]?\d{1,3}((\.\d{3})+,\d+|([' \xa0\u202f]\d{3})+(,\d*)?|(\.\d{3}){2,})"),
}


@dataclass(eq=False)
class Table:
    """`values` is (columns, rows): the columns of numbers, then those of text, as indices into `texts`.

    An empty cell is NaN. `joins` are the rows above which the header stood again.
    """

    values: Floats
    texts: list[str] = field(default_factory=list)
    joins: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_table(
    path: Path,
    dialect: Dialect,
    numbers: Sequence[int],
    texts: Sequence[int] = (),
    rate_hz: float | None = None,
    clock: int | None = None,
) -> Table:
    """The array is made once, at its full size, so that memory does not peak at a multiple of it.

    `clock` is one of `numbers` that holds times of day, which become seconds within their hour.
    """
    lines = count_lines(path)
    check_size(path, len(numbers), lines, rate_hz)
    parser = _Parser(path, dialect, numbers, texts, lines, clock)
    with progress_to(lines, f"reading {path.name}", " lines") as bar:
        first = 0
        for block in blocks_of(path):
            *whole, unended = block.split("\n")
            skipped = max(0, dialect.start - first)
            parser.add(whole[skipped:], first + skipped + 1)
            first += len(whole)
            if unended and first >= dialect.start:
                parser.add_last(unended, first + 1)
            bar.update(len(whole))
    return parser.finish()


class _Codes(dict[str, float]):
    """Numbers each text as it is first seen."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._known: dict[str, int] = {}

    def __missing__(self, cell: str) -> float:
        self[cell] = self._code(cell)
        return self[cell]

    def _code(self, cell: str) -> float:
        text = decoded(cell.strip(), self._table.warnings)
        if text.lower() in MISSING:
            return np.nan
        if text not in self._known:
            self._known[text] = len(self._table.texts)
            self._table.texts.append(text)
        return self._known[text]


class _Parser:
    def __init__(
        self,
        path: Path,
        dialect: Dialect,
        numbers: Sequence[int],
        texts: Sequence[int],
        lines: int,
        clock: int | None,
    ) -> None:
        self._path, self._dialect, self._numbers, self._texts = path, dialect, list(numbers), list(texts)
        self._table = Table(np.empty((len(numbers) + len(texts), lines)))
        self._codes = _Codes(self._table)
        self._decimal = dialect.decimal
        self._rows, self._clock = 0, clock
        self._first_lengths = [len(row) for row in dialect.rows[:-1] or dialect.rows]
        self._length = int(np.median(self._first_lengths))
        # Writers may leave out empty cells at the end of a row, but never a number.
        self._shortest = max(numbers, default=0) + 1
        self._stray: InputError | None = None
        self._stray_line = 0

    def add(self, lines: list[str], number: int) -> None:
        """Take whole lines, of which the first has this number in the file."""
        if self._stray or not self._add_regular(lines):
            for offset, line in enumerate(lines):
                self._add_line(line, number + offset)

    def add_last(self, line: str, number: int) -> None:
        """Take a last line with no line end, unless there are signs that it was cut short."""
        cells = split(line, self._dialect.delimiter)
        if any(cells) and not is_comment(cells) and self._is_cut(cells):
            self._table.warnings.append(f"its last line, {number:,}, is cut short and is left out")
        else:
            self._add_line(line, number)

    def finish(self) -> Table:
        if self._stray and not self._rows:
            raise self._stray
        if self._stray:
            self._table.warnings.append(
                f"from line {self._stray_line:,} on it holds no whole row; that is left out"
            )
        self._table.values = self._table.values[:, : self._rows]
        return self._table

    def _add_regular(self, lines: list[str]) -> bool:
        import pandas as pd

        delimiter = self._dialect.delimiter
        lines = [line for line in lines if line.lstrip(' \t,;|"')]
        if delimiter == " ":
            lengths = {len(line.split()) for line in lines}
        else:
            lengths = {count + 1 for count in set(map(str.count, lines, repeat(delimiter)))}
        width = self._dialect.width
        if self._length < width and lengths <= {self._length, width} and delimiter != " ":
            # Only a row that has an event need reach the last column.
            lines = [line + delimiter * (width - 1 - line.count(delimiter)) for line in lines]
        elif lengths != {self._length}:
            return False
        as_text = self._texts + ([] if self._clock is None else [self._clock])
        text = "\n".join(lines)
        if len(delimiter) > 1:
            text, delimiter = text.replace(delimiter, "\t"), "\t"
        try:
            frame = pd.read_csv(
                io.BytesIO(text.encode("utf-8", "surrogateescape")),
                sep=r"\s+" if delimiter == " " else delimiter,
                decimal=self._decimal or ".",
                header=None,
                skipinitialspace=True,
                usecols=self._numbers + self._texts,
                dtype=dict.fromkeys(self._numbers, np.float64) | dict.fromkeys(as_text, object),
                keep_default_na=False,
                na_values={column: ["", "nan", "NaN"] for column in self._numbers if column != self._clock},
                encoding_errors="surrogateescape",
                low_memory=False,
            )
        except (ValueError, TypeError):
            return False
        if len(frame) != len(lines):  # An open quote swallowed lines.
            return False
        columns = [
            seconds_in_hour(frame[column].tolist()) if column == self._clock else frame[column].to_numpy()
            for column in self._numbers
        ]
        if self._clock is not None and np.isnan(columns[self._numbers.index(self._clock)]).any():
            return False
        columns += [list(map(self._codes.__getitem__, frame[column].tolist())) for column in self._texts]
        self._store(np.array(columns))
        return True

    def _add_line(self, line: str, number: int) -> None:
        cells, dialect = split(line, self._dialect.delimiter), self._dialect
        if not any(cells) or is_comment(cells) or cells == dialect.units:
            return
        if dialect.header and trimmed(cells) == trimmed(dialect.header):
            self._table.joins.append(self._rows)
            return
        place = f"line {number:,} of {self._path}"
        if len(trimmed(cells)) > dialect.width and any(map(is_number, cells)):
            raise InputError(
                f"{place} has {len(trimmed(cells))} cells, and the table has {dialect.width} columns.",
                f"Correct the line. Or are there decimal commas? {DECIMAL_COMMA_REMEDY}",
            )
        # Such a line is harmless at the end, as a footer or a row cut short, and an error anywhere else.
        is_short = len(cells) < max(self._shortest, min(self._first_lengths) - 1)
        if is_short or self._lacks_its_time(cells) or (_is_prose(cells) and not self._is_event_alone(cells)):
            if self._stray is None:
                cause = f"{place} is not a row of {dialect.width} columns: {decoded(line.strip()[:60], [])}"
                self._stray, self._stray_line = InputError(cause, "Correct or remove the line."), number
            return
        if self._stray:
            raise self._stray
        cells += [""] * (dialect.width - len(cells))
        values = [self._number(cells[column], column, place) for column in self._numbers]
        self._store(np.array([*values, *(self._codes[cells[column]] for column in self._texts)])[:, None])

    def _lacks_its_time(self, cells: list[str]) -> bool:
        """As a row of totals does."""
        cell = "" if self._clock is None else cells[self._clock]
        return cell.lower() not in MISSING and not is_time_of_day(cell)

    def _is_event_alone(self, cells: list[str]) -> bool:
        """A row with a time and a marker, and no sample."""
        filled = {column for column, cell in enumerate(cells) if cell}
        return self._clock in filled and len(filled) > 1 and filled <= {self._clock, *self._texts}

    def _number(self, cell: str, column: int, place: str) -> float:
        if column == self._clock:
            return float(seconds_in_hour([cell])[0])
        if cell.lower() in MISSING:
            return np.nan
        if self._decimal is None and is_number(cell) and (signs := re.findall("[.,]", cell)):
            self._decimal = signs[-1]
        text, decimal = cell.replace("−", "-"), self._decimal or "."
        if _THOUSANDS[decimal].fullmatch(text):
            text = re.sub(rf"[^-+\d{decimal}]", "", text)
        try:
            return float((text.translate(_SWAP_SIGNS) if decimal == "," else text).replace("_", "?"))
        except ValueError:
            found = f"{place} has {decoded(cell[:40], [])} in column {column + 1}"
        if is_number(cell):
            raise InputError(
                f"{found}, and the file's decimal sign is a {'comma' if decimal == ',' else 'point'}.",
                "Save it with one decimal sign throughout, and with no thousands separators.",
            )
        raise InputError(
            f"{found}, which is not a number.",
            "Correct or empty the cell. If the column holds cues, say so with --marker-column.",
        )

    def _store(self, values: Floats) -> None:
        stop = self._rows + values.shape[1]
        if stop > self._table.values.shape[1]:
            raise InputError(
                f"{self._path} grew while it was read.", "Stop the recording first, or read a copy."
            )
        self._table.values[:, self._rows : stop] = values
        self._rows = stop

    def _is_cut(self, cells: list[str]) -> bool:
        column, cell = len(cells) - 1, cells[-1]
        if len(cells) < min(self._first_lengths):
            return not _is_prose(cells)
        if column in self._texts:
            seen = self._table.texts
            return (
                bool(cell)
                and cell not in seen
                and any(text.startswith(cell) and not text.isdigit() for text in seen)
            )
        if column not in self._numbers or not self._rows:
            return False
        above = [row[column] for row in self._dialect.rows[:-1] if column < len(row)]
        if column == self._clock:
            return len(cell) < min(map(len, above), default=0)
        if not is_number(cell):
            return cell.lower() not in MISSING or (not cell and all(above))
        return _decimals(cell) < min(map(_decimals, above), default=0)


def _is_prose(cells: list[str]) -> bool:
    return not any(is_number(cell) or cell.lower() in MISSING - {""} for cell in cells)


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](.*)", cell)
    return len(found[1]) if found else 0
