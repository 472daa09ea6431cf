"""A table with a row for each channel. It is turned over into a temporary file, and read as any other."""

import re
import tempfile
from collections.abc import Callable, Iterator
from itertools import chain, zip_longest
from pathlib import Path

from mubci.errors import InputError
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.dialect import delimiter_of, is_comment, is_number, split, trimmed
from mubci.recordings.readers.formats.text.lines import blocks_of, start_of
from mubci.recordings.readers.limits import MAX_CHANNELS, check_size
from mubci.recordings.readers.options import ReadOptions

_LEAST_SAMPLES = 100
_GLANCE, _PIECE = 2000, 2**16  # In characters.


def recognizes(path: Path, options: ReadOptions) -> bool:
    """By `--axes`, or else by rows that are longer than the table is high and have no names above them."""
    if options.axes and sorted(axes := [axis.lower() for axis in options.axes]) == ["channels", "samples"]:
        options.heed("axes")
        return axes[0] == "channels"
    lines = [line for line in start_of(path).split("\n")[: MAX_CHANNELS + 1] if line.strip()]
    if max(map(len, lines), default=0) < 2 * _LEAST_SAMPLES or options.brainflow_board:
        return False
    delimiter = delimiter_of(lines)
    longest = len(trimmed(split(max(lines, key=len), delimiter)))
    if longest < max(_LEAST_SAMPLES, len(lines) + 1):
        return False
    starts = []
    for line in _lines(path):
        if 2 * _length(line, delimiter) > longest and any(cells := split(line[:_GLANCE], delimiter)):
            starts.append(cells[:3])
        if len(starts) > min(longest, MAX_CHANNELS + 1):
            return False
    if len(starts[0]) < 3:
        return False
    return all(map(is_number, starts[0][1:])) or not any(is_number(cells[0]) for cells in starts)


def read_sideways(path: Path, options: ReadOptions, read: Callable[[Path], Draft]) -> Draft:
    delimiter = delimiter_of(start_of(path).split("\n"))
    lines: list[str] = []
    for line in _lines(path):
        if any(split(line[:_GLANCE], delimiter)):
            lines.append(line)
            check_size(path, len(lines) - 2, 0)
    lengths = [_length(line, delimiter) for line in lines]
    check_size(path, len(lines) - 1, max(lengths, default=0), options.rate_hz)
    first = next((i for i, line in enumerate(lines) if _is_row(line, delimiter, max(lengths))), 0)
    title, rows = lines[:first], [line for line in lines[first:] if not is_comment([line.strip()])]
    if rows and _names_samples(split(rows[0][:_GLANCE], delimiter)):
        rows = rows[1:]
    with tempfile.TemporaryDirectory() as folder:
        turned = Path(folder, path.name)
        with turned.open("w", encoding="utf-8", errors="surrogateescape") as file:
            file.writelines(f"# {line[:_GLANCE].strip(delimiter)}\n" for line in title)
            columns = zip_longest(
                *(chain.from_iterable(_pieces(row, delimiter)) for row in rows), fillvalue=""
            )
            file.writelines("\t".join(cells) + "\n" for cells in columns)
        try:
            draft = read(turned)
        except InputError as error:
            placed = re.search(r"\b(line|column)", error.cause)
            name = f"{path} (with its rows taken as columns)" if placed else str(path)
            raise type(error)(error.cause.replace(str(turned), name), error.remedy) from error
    if not options.axes:
        draft.warnings.append("each row is taken as a channel; --axes samples,channels says otherwise")
    return draft


def _lines(path: Path) -> Iterator[str]:
    return (line for block in blocks_of(path, any_length=True) for line in block.split("\n"))


def _length(line: str, delimiter: str) -> int:
    """In cells, roughly."""
    return len(line.split()) if delimiter == " " else line.rstrip(delimiter + '"').count(delimiter) + 1


def _is_row(line: str, delimiter: str, longest: int) -> bool:
    return 2 * _length(line, delimiter) > longest and not is_comment([line.strip()])


def _names_samples(cells: list[str]) -> bool:
    """As in `s1, s2, s3`."""
    return len(set(cells[1:4]) - {""}) == 3 and all(
        re.fullmatch(r"[^\W\d]+ ?[\d.]+", cell) for cell in cells[1:4]
    )


def _pieces(line: str, delimiter: str) -> Iterator[list[str]]:
    """A row's cells, some thousands at a time: all of a large table's would fill the memory."""
    if '"' in line:
        yield [cell.replace("\t", " ") for cell in split(line, delimiter)]
        return
    line, start = line if delimiter in "\t " else line.replace("\t", " "), 0
    while start < len(line):
        stop = found if (found := line.find(delimiter, start + _PIECE)) >= 0 else len(line)
        yield line[start:stop].split(None if delimiter == " " else delimiter)
        start = stop + len(delimiter)
