"""Builds the firmware's objects, and an STM32F405's firmware with a model linked in."""

import io
import shutil
import struct
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from elftools.elf.elffile import ELFFile

from mubci.errors import InputError
from mubci.program.image import Image
from mubci_convert.boards import COMPILERS, Board
from mubci_convert.boards.macros import profile_flags
from mubci_convert.building.c_arrays import model_source
from mubci_convert.building.toolchain import C_FLAGS, SOURCES, ZIG, c_files, compiled, run_compiler

_GCC = ("arm-none-eabi-gcc",)
_PLACEMENT = '#include <stdint.h>\nextern const uint32_t mubci_model[] __attribute__((section(".model")));\n'


@dataclass(frozen=True)
class Firmware:
    """`binary` is the flash's content from `flash_start`. Static RAM includes the stack's reserve."""

    board: Board
    elf: bytes
    binary: bytes
    flash_start: int
    model_bytes: int
    arena_bytes: int
    static_ram_bytes: int

    @property
    def ram_bytes(self) -> int:
        return self.static_ram_bytes + self.arena_bytes

    def intel_hex(self) -> str:
        records = []
        for offset in range(0, len(self.binary), 16):
            page, address = divmod(self.flash_start + offset, 0x10000)
            if offset == 0 or address == 0:
                records.append(_hex_record(4, 0, page.to_bytes(2)))
            records.append(_hex_record(0, address, self.binary[offset : offset + 16]))
        return "".join([*records, _hex_record(1, 0, b"")])


def source_folders(board: Board, sources: Path = SOURCES) -> list[Path]:
    """What a board's firmware is built from. Its own folder comes last."""
    return [sources / "core", sources / "drivers", sources / "app", sources / "boards" / board.port]


def fitted_arena(image: bytes, board: Board) -> int:
    """The bytes of RAM that the image needs, if it fits the board. An empty one needs none."""
    arena_bytes = Image.unpack(image).arena_bytes if image else 0
    board.check_fits(len(image), arena_bytes)
    return arena_bytes


def firmware_objects(
    board: Board, compiler: Sequence[str], flags: Sequence[str], sources: Path = SOURCES
) -> list[Path]:
    """All but the model's. Only the port knows the pins, so boards share the other objects."""
    core, drivers, app, port = folders = source_folders(board, sources)
    profile = profile_flags(board)
    settings = [flag for flag in profile if flag.startswith(("-DADS1299_", "-DBOARD_"))]
    return [
        *compiled(f"{board.cpu} core", compiler, flags, c_files(core), [core]),
        *compiled(
            f"{board.cpu} application", compiler, [*flags, *settings], c_files(drivers, app), folders[:3]
        ),
        *compiled(f"{board.name} port", compiler, [*flags, *profile], c_files(port), folders),
    ]


def stm32_flags(board: Board, compiler: str = "zig") -> list[str]:
    sections = ["-ffunction-sections", "-fdata-sections", "-fno-unwind-tables", "-g0"]
    return [*C_FLAGS, *board.target_flags[compiler], *sections]


def build_firmware(
    image: bytes,
    board: Board,
    *,
    compiler: str = "zig",
    crystal_mhz: int | None = None,
    sources: Path = SOURCES,
    plain: bool = False,
) -> Firmware:
    """Link a device image, or none if it is empty, with the firmware, which is compiled once and cached.

    `crystal_mhz` overrides the profile's. With `plain`, the tuned kernels are left out.
    """
    if board.port != "stm32f405":
        raise InputError(
            f"the {board.name} is no STM32F405.",
            f"Use `mubci export --format {board.export_format} {board.flag}`.",
        )
    if compiler not in COMPILERS:
        raise InputError(f"there is no compiler called {compiler}.", f"Choose from {', '.join(COMPILERS)}.")
    if crystal_mhz and not 4 <= crystal_mhz <= 26:
        raise InputError(f"the chip takes no crystal of {crystal_mhz} MHz.", "Give 4 to 26, or leave it out.")
    board = board if crystal_mhz is None else replace(board, crystal_mhz=crystal_mhz)
    arena_bytes = fitted_arena(image, board)

    command = ZIG if compiler == "zig" else _GCC
    flags = [*stm32_flags(board, compiler), *["-DMUBCI_PLAIN"] * plain]
    objects = firmware_objects(board, command, flags, sources)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mubci_model.c").write_text(_PLACEMENT + model_source(image))
        shutil.copy(source_folders(board, sources)[-1] / "link.ld", folder)
        link = ["-nostdlib", "-Wl,-T,link.ld", "-Wl,--gc-sections", "-Wl,-e,reset_handler"]
        run_compiler(command, [*flags, *link, *objects, "mubci_model.c", "-o", "firmware.elf"], folder)
        elf = (folder / "firmware.elf").read_bytes()

    parsed = ELFFile(io.BytesIO(elf))
    address = {
        symbol.name: symbol["st_value"] for symbol in parsed.get_section_by_name(".symtab").iter_symbols()
    }
    flash = bytearray(b"\xff" * (address["flash_end"] - address["flash_start"]))
    for segment in parsed.iter_segments("PT_LOAD"):
        if segment["p_filesz"]:
            at = segment["p_paddr"] - address["flash_start"]
            flash[at : at + segment["p_filesz"]] = segment.data()
    static_ram_bytes = address["arena_start"] - address["stack_bottom"]
    return Firmware(
        board, elf, bytes(flash), address["flash_start"], len(image), arena_bytes, static_ram_bytes
    )


def _hex_record(kind: int, address: int, data: bytes) -> str:
    record = struct.pack(">BHB", len(data), address, kind) + data
    return f":{record.hex().upper()}{-sum(record) % 256:02X}\n"
