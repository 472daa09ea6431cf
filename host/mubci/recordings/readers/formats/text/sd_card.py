"""What a Cyton writes to its SD card: a counter and 24-bit counts in hexadecimal, and now and then more."""

import re
from pathlib import Path

import numpy as np

from mubci.errors import InputError
from mubci.recordings.readers.clocks import note_losses
from mubci.recordings.readers.clocks.counters import count_of
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.lines import blocks_of, count_lines
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.options import ReadOptions

_RATE_HZ = 250
_MAX_DAMAGED_SHARE = 0.01
_ROW = re.compile(r"([0-9A-F]{2}(?:,[0-9A-F]{6}){8}(?:(?:,[0-9A-F]{6}){8})?)(?:,[0-9A-F]{0,4})*")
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
    packets, size, gaps, damaged = _packets(path)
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
    note_losses(draft, count_of(content[:, 0].astype(np.float64)), None)
    draft.gaps += gaps
    return draft


def _packets(path: Path) -> tuple[bytearray, int, list[int], list[int]]:
    """The rows as bytes, one row's size, the rows at which recording started again, and the damaged lines."""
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
        if packet and len(packet) == size:
            packets += packet
            rows += 1
        elif line.startswith(_FOOTER):  # What follows is statistics, and then whatever the card held before.
            break
        elif line.startswith("%START"):
            gaps.append(rows)
        elif re.match(r"[0-9A-F]{1,2}(,|$)" if not rows else r"[^%,]", line) and not _STAMP.fullmatch(line):
            damaged.append(number)
    return packets, size, gaps, damaged
