"""Names, and text for a terminal."""

import re
import shlex
import sys
from collections.abc import Iterable, Sequence

from mubci.errors import InputError


def check_names(names: Iterable[str], kind: str) -> None:
    """A board holds names as UTF-8 that ends with a zero byte. Any other character is fine."""
    for name in names:
        if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in name):
            raise InputError(
                f"the {kind} name {name!r} is not valid text.", "Give it in UTF-8, with no zero byte."
            )


def printable(text: str) -> str:
    """Spell out control characters, which a name in a file could use to drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def quoted(word: object) -> str:
    """A word of a printed command, for this computer's shell. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(word))
    return (
        str(word) if re.fullmatch(r"[\w+=:,./\\-]+", str(word)) else '"' + str(word).replace('"', '""') + '"'
    )


def table(rows: Sequence[Sequence[object]]) -> str:
    """Left-aligned columns. Rows may differ in length, and a row's last cell widens no column."""
    cells = [[printable(str(cell)).replace("\n", "\\n") for cell in row] for row in rows]
    widths = [
        max((len(row[column]) for row in cells if column < len(row) - 1), default=0)
        for column in range(max(map(len, cells), default=0))
    ]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip()
        for row in cells
    )
