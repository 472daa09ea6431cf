"""What a Cyton writes to its SD card: a counter and 24-bit counts in hexadecimal, and now and then more."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mubci.errors import InputError
from mubci.recordings.readers.clocks import note_losses
from mubci.recordings.readers.clocks.counters import count_of
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.lines import blocks_of, count_lines
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.markers import trigger_events
from mubci.recordings.readers.options import ReadOptions

_RATE_HZ = 250
_MAX_DAMAGED_SHARE = 0.01
_ROW = re.compile(r"([0-9A-F]{2}(?:,[0-9A-F]{6}){8}(?:(?:,[0-9A-F]{6}){8})?)((?:,[0-9A-F]{0,4})*)")
_STAMP = re.compile(r"[0-9A-F]{8},*")
_FOOTER = ("%TOTALTIME", "%SAMPLINGFREQ")
_RESAVED = str.maketrans(";\t", ",,", '" ')


def recognizes(lines: list[str]) -> bool:
    rows = [line.translate(_RESAVED).upper() for line in lines[:100]]
    stamped = any(row.startswith(("%STARTAT", "%STOPAT")) for row in rows)
    return stamped or any(_ROW.fullmatch(row) and re.search("[A-F]|,0", row) for row in rows)


def read_sd_card(path: Path, options: ReadOptions) -> Draft:
    rate_hz = float(options.rate_hz or _RATE_HZ)
    check_size(path, 1, count_lines(path), rate_hz)
    packets, size, gaps, damaged, aux = _packets(path, _marker_column(path, options))
    rows = len(packets) // size if size else 0
    if not rows or len(damaged) > 1 + _MAX_DAMAGED_SHARE * rows:
        raise InputError(
            f"{path} is an SD-card file, but line {damaged[0]:,} and {len(damaged) - 1:,} more "
            "are not whole rows of hexadecimal counts."
            if damaged
            else f"{path} holds no EEG samples.",
            "Copy it from the card again. A spreadsheet changes such numbers.",
        )
    content = np.frombuffer(packets, np.uint8).reshape(rows, size)
    samples = np.empty((size // 3, rows))
    for channel, row in enumerate(samples):
        high, middle, low = content[:, 1 + 3 * channel : 4 + 3 * channel].T
        row[:] = high.astype(np.int8) * 65536.0 + middle * 256.0 + low
    draft = Draft(samples, rate_hz, unit="counts", upside_down=True, from_board=True)
    if not options.rate_hz:
        draft.warnings.append(f"it names no rate, so {_RATE_HZ} Hz is assumed; --rate says which it is")
    if damaged:
        draft.warnings.append(
            f"{len(damaged)} lines are damaged or cut short and are left out, first line {damaged[0]:,}"
        )
    if options.marker_column is not None:
        if not aux:
            raise InputError(
                f"{path} has no aux field in column {options.marker_column}.",
                f"Give --marker-column from {size // 3 + 2} to {size // 3 + 4}, or the cues with --events.",
            )
        values = np.zeros(rows)
        values[list(aux)] = list(aux.values())
        draft.events = trigger_events(values, rate_hz)
    note_losses(draft, count_of(content[:, 0].astype(np.float64)), None)
    draft.gaps += gaps
    return draft


def _marker_column(path: Path, options: ReadOptions) -> int | None:
    if options.marker_column is None:
        return None
    options.heed("marker_column")
    if not str(options.marker_column).isdecimal():
        raise InputError(f"the columns of {path} have no names.", "Give a number, as in --marker-column 10.")
    return int(options.marker_column)


class _Content(NamedTuple):
    """`gaps` are the rows at which recording started again, and `aux` has the chosen column by row."""

    packets: bytearray
    row_bytes: int
    gaps: list[int]
    damaged_lines: list[int]
    aux: dict[int, int]


def _packets(path: Path, column: int | None) -> _Content:
    aux: dict[int, int] = {}
    packets, size, rows = bytearray(), 0, 0
    gaps: list[int] = []
    damaged: list[int] = []
    lines = (
        line
        for block in blocks_of(path)
        for line in block.translate(_RESAVED).upper().removesuffix("\n").split("\n")
    )
    for number, line in enumerate(lines, 1):
        packet = bytes.fromhex(found[1].replace(",", "")) if (found := _ROW.fullmatch(line)) else b""
        size = size or len(packet)
        if found and len(packet) == size:
            if column and found[2]:
                fields = dict(enumerate(found[2].split(",")[1:], size // 3 + 2))
                aux |= {rows: int(fields[column], 16)} if fields.get(column) else {}
            packets += packet
            rows += 1
        elif line.startswith(_FOOTER):  # What follows is statistics, and then whatever the card held before.
            break
        elif line.startswith("%START"):
            gaps.append(rows)
        elif re.match(r"[0-9A-F]{1,2}(,|$)" if not rows else r"[^%,]", line) and not _STAMP.fullmatch(line):
            damaged.append(number)
    return _Content(packets, size, gaps, damaged, aux)
