"""Builds the firmware as one static program for Linux, with a model linked in."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from mubci_convert.boards import Board
from mubci_convert.building.c_arrays import model_source
from mubci_convert.building.firmware import firmware_objects, fitted_arena
from mubci_convert.building.toolchain import C_FLAGS, ZIG, run_compiler


def executable_flags(board: Board) -> list[str]:
    return [*C_FLAGS, *board.target_flags["zig"], "-D_POSIX_C_SOURCE=200809L", "-fno-pic", "-g0"]


def build_executable(image: bytes, board: Board, *, stand_in: Sequence[Path] = ()) -> bytes:
    """`image` may be empty. The objects of a `stand_in` take the place of the port's way to the kernel."""
    fitted_arena(image, board)
    flags = executable_flags(board)
    objects = firmware_objects(board, ZIG, flags)
    objects = [*stand_in, *(file for file in objects if not stand_in or file.stem != "kernel")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mubci_model.c").write_text(model_source(image))
        link: list[str | Path] = ["-static", "-nostdlib", "-s", *objects, "mubci_model.c", "-o", "program"]
        run_compiler(ZIG, [*flags, *link], folder)
        return (folder / "program").read_bytes()
