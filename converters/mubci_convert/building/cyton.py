"""A model for a stock Cyton: as an Arduino library, or as a sketch that needs no installing."""

from importlib.metadata import version
from pathlib import Path

from mubci.files import write_folder
from mubci.models.model import Model
from mubci_convert.boards import BOARDS
from mubci_convert.building.gnu89 import for_gnu89
from mubci_convert.building.narrowing import Files, flattened, narrowed_core
from mubci_convert.building.toolchain import CORE, SOURCES

_ARDUINO = SOURCES / "arduino"
_SKETCH = _ARDUINO / "examples" / "CytonDecoder" / "CytonDecoder.ino"


def library_sources(content: bytes) -> Files:
    """The C that the sketch needs for this device image, in a dialect that chipKIT 1.3.1 compiles."""
    for_the_sketch = [*sorted((SOURCES / "app").glob("mubci_*")), SOURCES / "drivers" / "ads1299_gain.h"]
    sources = narrowed_core(content, CORE / "link" / "mubci_protocol.h") | {
        file.name: flattened(file) for file in for_the_sketch
    }
    return {
        name: for_gnu89(source if isinstance(source, str) else source.decode()).encode()
        for name, source in sources.items()
    }


def arduino_library(content: bytes) -> Files:
    """The files of the folder `mubci`, which goes into Arduino's `libraries`."""
    properties = (_ARDUINO / "library.properties").read_text("utf-8").format(version=version("mubci"))
    return {
        **{f"mubci/src/{name}": source for name, source in library_sources(content).items()},
        "mubci/library.properties": properties,
        f"mubci/{_SKETCH.relative_to(_ARDUINO).as_posix()}": _SKETCH.read_bytes(),
    }


def write_sketch(model: Model, folder: Path) -> Path:
    """Write the sketch with all its sources into a subfolder of the sketch's name, and return its `.ino`."""
    BOARDS["cyton"].check_runs(model.image)
    write_folder(folder / _SKETCH.stem, {_SKETCH.name: _SKETCH.read_bytes(), **library_sources(model.image)})
    return folder / _SKETCH.stem / _SKETCH.name


def sketch_steps(sketch: Path | str) -> str:
    """How to upload the sketch that is at this place."""
    return (
        "1. In the Arduino IDE, install version 1.3.1 of the chipKIT core, and the libraries\n"
        "   OpenBCI_32bit_Library and OpenBCI_Wifi_Master.\n"
        "   https://docs.openbci.com/Cyton/CytonProgram shows how.\n"
        "   On Linux, or if the build cannot find Board_Defs.h, run this once:\n"
        "   ln -sn openbci ~/.arduino15/packages/chipKIT/hardware/pic32/1.3.1/variants/OpenBCI\n"
        f"2. Open {sketch}.\n"
        "3. Under Tools, choose the board OpenBCI 32 and the dongle's port.\n"
        "4. Plug in the dongle, with its switch at GPIO 6, and then switch on the Cyton.\n"
        "5. Hold down RST and PROG. Let go of RST first, then of PROG. The blue LED blinks.\n"
        "6. Press Upload. It goes over the radio and can fail: if it does, repeat from step 4.\n"
        "To go back to OpenBCI's firmware, upload the example DefaultBoard of its library in the same way."
    )
