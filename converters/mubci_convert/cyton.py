"""A model for the Cyton: as an Arduino library, and built for that board's CPU."""

import tempfile
from pathlib import Path

from mubci.program.image import Image
from mubci_convert.boards import BOARDS
from mubci_convert.narrowing import Files, narrowed_core
from mubci_convert.toolchain import C_FLAGS, SOURCES, ZIG, c_files, run_compiler


def arduino_library(content: bytes) -> Files:
    """The files of the folder `mubci`, which goes into Arduino's `libraries`."""
    for_the_sketch = [*sorted((SOURCES / "app").glob("mubci_aux.*")), SOURCES / "drivers" / "ads1299_gain.h"]
    sources = narrowed_core(content) | {file.name: file.read_bytes() for file in for_the_sketch}
    others = [file for file in sorted((SOURCES / "arduino").rglob("*")) if file.is_file()]
    return {
        **{f"mubci/src/{name}": source for name, source in sources.items()},
        **{f"mubci/{file.relative_to(SOURCES / 'arduino').as_posix()}": file.read_bytes() for file in others},
    }


def build_for_cyton(content: bytes) -> bytes:
    """An ELF of the core, the model and firmware/boards/cyton/bench.c, for MIPS32 with soft float."""
    board, own = BOARDS["cyton"], SOURCES / "boards" / "cyton"
    board.check_fits(len(content), Image.unpack(content).arena_bytes)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, source in {**narrowed_core(content), "link.ld": (own / "link.ld").read_bytes()}.items():
            (folder / file).write_bytes(source.encode() if isinstance(source, str) else source)
        flags = [*C_FLAGS, *board.target_flags["zig"], "-ffunction-sections", "-fdata-sections", "-g0", "-I."]
        link = ["-Wl,-T,link.ld", "-Wl,--gc-sections", "-Wl,-e,bench_start"]
        run_compiler(ZIG, [*flags, *link, *c_files(folder, own), "-o", "cyton.elf"], folder)
        return (folder / "cyton.elf").read_bytes()
