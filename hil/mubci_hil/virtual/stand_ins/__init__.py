"""Builds the Arduino and Linux ports over stand-ins, which wire them to the virtual ADS1299s."""

import platform
import tempfile
from pathlib import Path

from mubci_convert.boards import Board
from mubci_convert.building.executable import build_executable, executable_flags
from mubci_convert.building.firmware import source_folders
from mubci_convert.building.sketch import SKETCH_SOURCES, sketch_files, sketch_name
from mubci_convert.building.toolchain import (
    C_FLAGS,
    CORE,
    ZIG,
    cached,
    compile_each,
    compiled,
    host_flags,
    host_objects,
    link_library,
)

_FOLDER = Path(__file__).parent
_RIG, _NATIVE = _FOLDER / "rig", _FOLDER.parent / "native"
_RIG_FILES = (_RIG / "rig.c", _NATIVE / "ads1299.c")
_AS_CPP = ("-x", "c++", "-std=gnu++11", "-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics")


def linux_program(image: bytes, board: Board) -> bytes:
    """The objects that `export` links, but for the one that calls the kernel."""
    folders = [_RIG, _NATIVE, *source_folders(board)]
    files = [*_RIG_FILES, _FOLDER / "linux" / "kernel.c"]
    objects = compiled("stand-in for Linux", ZIG, executable_flags(board), files, folders)
    return build_executable(image, board, stand_in=objects)


def sketch_library(image: bytes, board: Board, folder: Path, system: str | None = None) -> Path:
    """Build the exported sketch in `folder`, as a library for this computer or for zig's target `system`."""
    files, flags = sketch_files(image, board), [*C_FLAGS, *host_flags(system)]
    (folder / "mubci_model.c").write_text(str(files.pop(f"{SKETCH_SOURCES}/mubci_model.c")))
    own, core = _FOLDER / "arduino", [f"-D{name}" for name in _core_macros(board)]
    quick = [*flags, "-O0", "-fno-sanitize=all", "-g0"]  # The time goes into the core, which is optimized.

    def build(product: Path) -> None:
        with tempfile.TemporaryDirectory() as name:
            for path, text in files.items():
                Path(name, path).parent.mkdir(parents=True, exist_ok=True)
                Path(name, path).write_text(str(text), "utf-8")
            sources = Path(name, SKETCH_SOURCES)
            compile_each(ZIG, quick, sources.glob("*.c"), product)
            ino = Path(name, f"{sketch_name(board)}.ino")
            in_cpp = [ino.rename(ino.with_suffix(".cpp")), *sources.glob("*.cpp"), *own.glob("*.cpp")]
            as_cpp = [flag for flag in quick if not flag.startswith("-std=")]
            compile_each(ZIG, [*as_cpp, *core, f"-I{own}", f"-I{_RIG}", *_AS_CPP], in_cpp, product)

    sketch = cached(
        f"{board.name} sketch", [own, _RIG], [*quick, *core, platform.machine(), repr(files)], build
    )
    objects = [
        *host_objects(CORE, system=system),  # They are the twin's.
        *compiled("stand-in for Arduino", ZIG, flags, _RIG_FILES, [_RIG, _NATIVE]),
        *sorted(sketch.iterdir()),
    ]
    return link_library([*objects, folder / "mubci_model.c"], folder, system)


def _core_macros(board: Board) -> list[str]:
    """What Arduino's core for this board defines."""
    if board.pins.sck is not None or board.cpu == "xtensa" or (board.chip or "").startswith("esp32"):
        return ["ESP32"]
    fqbn = board.fqbn or ""
    return [f"ARDUINO_ARCH_{core.upper()}" for core in ("mbed", "rp2040", "renesas") if core in fqbn]
