"""A text file's lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from mubci.errors import InputError
from mubci.files import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_CHARACTERS = 2**20
_SAMPLE_BYTES = 2**16
_MAX_LINE = 2**20
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_UNDECODED = re.compile("[\udc80-\udcff]")


def encoding_of(path: Path) -> str | None:
    """None if the file is not text."""
    head = read_bytes(path, 512)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if not _CONTROL.search(head.rstrip(b"\0")) and not head.startswith(b"\0"):
        return "utf-8"
    for high, low, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if high.count(0) > 0.9 * len(high) and not _CONTROL.search(low):
            return encoding
    return None


def turns_binary(path: Path) -> bool:
    """Whether a file that starts as text goes on as something else."""
    if encoding_of(path) != "utf-8":
        return False
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
        file.seek(path.stat().st_size // 2)
        parts = [part.replace(b"\0", b"") for part in (head, file.read(_SAMPLE_BYTES))]
    return any(len(_CONTROL.findall(part)) > 8 + len(part) / 50 for part in parts)


def start_of(path: Path) -> str:
    """The first characters, however long the lines are."""
    with _open(path) as file:
        return _cleaned(file.read(_SAMPLE_BYTES))


def blocks_of(path: Path, *, any_length: bool = False) -> Iterator[str]:
    """The text in blocks of whole lines, which end in a line feed. Only the file's last line may lack it."""
    with _open(path) as file:
        while block := file.read(_BLOCK_CHARACTERS):
            rest = file.readline(-1 if any_length else _MAX_LINE)
            if not any_length and len(rest) == _MAX_LINE and rest.strip("\0\udcff"):
                raise InputError(
                    f"{path} has a line of more than {_MAX_LINE:,} characters.",
                    "If each row is a channel, give --axes channels,samples.",
                )
            yield _cleaned(block + rest)


def _open(path: Path) -> TextIO:
    encoding = encoding_of(path)
    if encoding is None:
        raise InputError(f"{path} is not a text file.", "Save it as CSV.")
    return path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")


def _cleaned(text: str) -> str:
    """Joined files keep their marks, a crash leaves zeros, and DOS ends a file with Ctrl-Z."""
    for stray, meant in (("\ufeff", ""), ("\0", ""), ("\x1a", ""), ("\xa0", " ")):
        if stray in text:
            text = text.replace(stray, meant)
    return text


def first_lines(path: Path) -> list[str]:
    """Enough of the start to tell the format by."""
    return next(blocks_of(path), "").split("\n", 1000)[:1000]


def count_lines(path: Path) -> int:
    return 1 + sum(block.count("\n") for block in blocks_of(path))


def decoded(text: str, warnings: list[str]) -> str:
    """A name from a file that is not in UTF-8 is read in Western Europe's code page, with a warning."""
    if not _UNDECODED.search(text):
        return text
    text = _UNDECODED.sub(lambda found: bytes([ord(found[0]) & 0xFF]).decode("cp1252", "replace"), text)
    warnings.append(f"it is not in UTF-8, so a name is read as Windows-1252: {text}")
    return text
