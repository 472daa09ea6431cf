"""The boards that a model can run on. Each is described by a small TOML file, its profile."""

import os
from pathlib import Path

from mubci.errors import InputError
from mubci_convert.boards.board import Board, Converters, Pins
from mubci_convert.boards.profile import PRESETS, read_preset, read_profile

__all__ = [
    "BOARDS",
    "COMPILERS",
    "DEFAULT_BOARD",
    "FORMATS",
    "RUNTIMES",
    "Board",
    "Converters",
    "Pins",
    "board_named",
]

DEFAULT_BOARD = "stm32f405"
FORMATS = ("c", "tflite", "firmware", "arduino")
RUNTIMES = ("core", "tflite-micro")
COMPILERS = ("zig", "gcc")
BOARDS = {name: read_preset(name) for name in PRESETS}


def board_named(name: str | os.PathLike[str] | Board) -> Board:
    """A preset by its name, or the profile in a `.toml` file."""
    if isinstance(name, Board):
        return name
    name = os.fspath(name)
    if name.lower().endswith(".toml"):
        return read_profile(Path(name))
    if name not in BOARDS:
        raise InputError(
            f"there is no board called {name}.",
            f"Choose from {', '.join(BOARDS)}, or give a profile of your own as FILE.toml.",
        )
    return BOARDS[name]
