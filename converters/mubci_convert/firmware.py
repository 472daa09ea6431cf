"""Builds a board's firmware with a model linked in."""

import io
import shutil
import struct
import tempfile
from dataclasses import dataclass
from pathlib import Path

from elftools.elf.elffile import ELFFile

from mubci.errors import InputError
from mubci.program.image import Image
from mubci_convert.boards import COMPILERS, Board
from mubci_convert.c_arrays import model_source
from mubci_convert.toolchain import C_FLAGS, SOURCES, ZIG, c_files, cached, run_compiler

_GCC = ("arm-none-eabi-gcc",)
_PLACEMENT = '#include <stdint.h>\nextern const uint32_t mubci_model[] __attribute__((section(".model")));\n'
_NO_MODEL = bytes(16)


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


def build_firmware(
    image: bytes,
    board: Board,
    *,
    compiler: str = "zig",
    crystal_mhz: int = 0,
    sources: Path = SOURCES,
    plain: bool = False,
) -> Firmware:
    """Link a device image, or none if it is empty, with the firmware, which is compiled once and cached.

    With `plain`, the tuned kernels are left out.
    """
    if board.export_format != "firmware":
        raise InputError(
            f"Arduino's tools build the firmware of a {board.name}.", "Use `mubci export --format arduino`."
        )
    if board.name != "stm32f405":
        raise InputError(f"there is no firmware for a {board.name}.", "Use --board stm32f405.")
    if compiler not in COMPILERS:
        raise InputError(f"there is no compiler called {compiler}.", f"Choose from {', '.join(COMPILERS)}.")
    if crystal_mhz != 0 and not 4 <= crystal_mhz <= 26:
        raise InputError(f"the chip takes no crystal of {crystal_mhz} MHz.", "Give 4 to 26, or leave it out.")
    arena_bytes = Image.unpack(image).arena_bytes if image else 0
    board.check_fits(len(image), arena_bytes)

    command = ZIG if compiler == "zig" else _GCC
    folders = source_folders(board, sources)
    flags = [*C_FLAGS, *board.target_flags[compiler], "-ffunction-sections", "-fdata-sections"]
    flags += ["-fno-unwind-tables", "-g0", f"-DCRYSTAL_MHZ={crystal_mhz}", *["-DMUBCI_PLAIN"] * plain]

    def compile_objects(product: Path) -> None:
        for file in c_files(*folders):
            includes = [f"-I{folder}" for folder in folders]
            run_compiler(command, [*flags, *includes, "-c", file, "-o", f"{file.stem}.o"], product)

    objects = cached(f"{board.name} firmware", folders, [*flags, _identity(command[0])], compile_objects)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mubci_model.c").write_text(_PLACEMENT + model_source(image or _NO_MODEL))
        shutil.copy(folders[-1] / "link.ld", folder)
        link = ["-nostdlib", "-Wl,-T,link.ld", "-Wl,--gc-sections", "-Wl,-e,reset_handler"]
        inputs = [*sorted(objects.glob("*.o")), Path("mubci_model.c")]
        run_compiler(command, [*flags, *link, *inputs, "-o", "firmware.elf"], folder)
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


def _identity(program: str) -> str:
    """Changes when the compiler is replaced."""
    path = shutil.which(program) if program in _GCC else None
    return f"{path} {Path(path).stat().st_mtime_ns}" if path else ""


def _hex_record(kind: int, address: int, data: bytes) -> str:
    record = struct.pack(">BHB", len(data), address, kind) + data
    return f":{record.hex().upper()}{-sum(record) % 256:02X}\n"
