"""Builds the core alone for a board's CPU, with firmware/boards/bench around it."""

import tempfile
from pathlib import Path

from mubci.files import write_folder
from mubci.program.image import Image
from mubci_convert.boards import Board
from mubci_convert.building.cyton import library_sources
from mubci_convert.building.narrowing import narrowed_core
from mubci_convert.building.toolchain import C_FLAGS, SOURCES, ZIG, c_files, run_compiler

MIPS_GCC = "mipsel-linux-gnu-gcc"

_SECTIONS = ("-ffunction-sections", "-fdata-sections")
# As chipKIT 1.3.1 compiles a library: in its GCC's own dialect, and with none of the core's usual flags.
_AS_CHIPKIT = ("-std=gnu89", "-Wall", "-Wextra", "-Werror", "-ffreestanding", *_SECTIONS)


def build_bench(content: bytes, board: Board, gcc_level: str | None = None) -> bytes:
    """An ELF of the core, a device image and the bench.

    With a `gcc_level` such as `-Os`, GCC for MIPS compiles the core. The soft-float routines are zig's
    either way, since Debian's are for a CPU with an FPU.
    """
    board.check_fits(len(content), Image.unpack(content).arena_bytes)
    own = SOURCES / "boards" / "bench"
    files = library_sources(content) if board.port == "cyton" else narrowed_core(content)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_folder(folder, {**files, "link.ld": (own / "link.ld").read_bytes()})
        core = c_files(folder)
        if gcc_level:
            run_compiler(
                [MIPS_GCC], [*_AS_CHIPKIT, *board.target_flags["gcc"], gcc_level, "-c", *core], folder
            )
            core = [file.with_suffix(".o") for file in core]
        flags = [*C_FLAGS, *board.target_flags["zig"], *_SECTIONS, "-g", "-I."]
        link = ["-Wl,-T,link.ld", "-Wl,--gc-sections", "-Wl,-e,bench_start"]
        run_compiler(ZIG, [*flags, *link, *core, *c_files(own), "-o", "bench.elf"], folder)
        return (folder / "bench.elf").read_bytes()
