"""Writes a model out for other toolchains."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

from mubci.errors import InputError
from mubci.files import write_atomically
from mubci.models.model import Model
from mubci.program.image import Image
from mubci.text import printable, table
from mubci_convert import c_arrays, micro
from mubci_convert.boards import BOARDS, DEFAULT_BOARD, board_named
from mubci_convert.cyton import arduino_library
from mubci_convert.firmware import Firmware, build_firmware
from mubci_convert.narrowing import Files, narrowed_core
from mubci_convert.tflite_graph import read_graph
from mubci_convert.toolchain import SOURCES

_log = logging.getLogger("mubci.convert")


@dataclass(frozen=True)
class Export:
    """The files written, the sizes that matter for this format, and both in words."""

    files: tuple[Path, ...]
    facts: dict[str, object]
    summary: str


def export(
    model: Model,
    format: str,
    folder: str | os.PathLike[str],
    *,
    board: str = DEFAULT_BOARD,
    compiler: str = "zig",
    crystal_mhz: int = 0,
) -> Export:
    """Write the model as `c`, `tflite`, `firmware` or `arduino`. The keywords are for `firmware`."""
    if format == "c":
        files, facts, summary = _c(model)
    elif format == "tflite":
        files, facts, summary = _tflite(model)
    elif format == "arduino":
        files, facts, summary = _arduino(model)
    elif format == "firmware":
        firmware = build_firmware(model.image, board_named(board), compiler=compiler, crystal_mhz=crystal_mhz)
        files, facts, summary = _firmware(firmware)
    else:
        raise InputError(f"there is no format called {format}.", "Choose c, tflite, firmware or arduino.")
    channels = ", ".join(model.layout.channels)
    summary += f"\n\nChannels in wiring order, at {model.layout.rate_hz} Hz: {channels}"
    files["summary.txt"] = printable(summary) + "\n"
    for name, content in files.items():
        write_atomically(Path(folder, name), content)
    return Export(tuple(Path(folder, name) for name in files), facts, summary)


def _c(model: Model) -> tuple[Files, dict[str, object], str]:
    image = Image.unpack(model.image)
    files = narrowed_core(model.image)
    files["example.c"] = (SOURCES / "examples" / "example.c").read_bytes()
    summary = (
        f"The model takes {len(model.image):,} bytes of flash and an arena of {image.arena_bytes:,} bytes.\n"
        "Add the mubci_*.c files to your project, without -ffast-math. example.c shows the calls."
    )
    return files, {"flash_bytes": len(model.image), "ram_bytes": image.arena_bytes}, summary


def _arduino(model: Model) -> tuple[Files, dict[str, object], str]:
    arena_bytes = Image.unpack(model.image).arena_bytes
    try:
        BOARDS["cyton"].check_fits(len(model.image), arena_bytes)
    except InputError as error:
        _log.warning("%s\nThe library still suits a larger board, such as an ESP32.", error)
    summary = (
        f"The model takes {len(model.image):,} bytes of flash and an arena of {arena_bytes:,} bytes.\n"
        "Copy the folder mubci into Arduino's libraries. For a Cyton, upload its example CytonDecoder."
    )
    return arduino_library(model.image), {"flash_bytes": len(model.image), "ram_bytes": arena_bytes}, summary


def _tflite(model: Model) -> tuple[Files, dict[str, object], str]:
    if not model.networks:
        raise InputError(
            f"a model of the recipe {model.recipe} holds no network.", "Export it as c or firmware."
        )
    if not micro.available():
        _log.warning("the arena was not measured: %s", micro.UNAVAILABLE)
    files: Files = {}
    networks, lines = [], []
    decides = model.program.stages[-2] is model.program.networks[-1]
    meaning = (
        f"logits: {', '.join(model.layout.classes)}" if decides else "values, for the core's later stages"
    )
    for index, content in enumerate(model.networks):
        name = f"network{index + 1}" if index else "network"
        graph = read_graph(content)
        operators = list(graph.stored)
        arena_bytes = micro.smallest_arena(content) if micro.available() else None
        files[f"{name}.tflite"] = content
        files[f"{name}.c"] = c_arrays.tflite_source(name, content)
        files[f"{name}.h"] = c_arrays.tflite_header(name, graph, arena_bytes)
        networks.append({"file": f"{name}.tflite", "operators": operators, "arena_bytes": arena_bytes})
        rows = [
            (f"{name}.tflite", f"{len(content):,} bytes"),
            ("operators", ", ".join(operators)),
            (
                "arena",
                f"{arena_bytes:,} bytes in TFLite Micro on this computer" if arena_bytes else "unknown",
            ),
            ("input", f"{graph.input.size} int8 features, which the core of --format c computes"),
            ("output", f"{graph.output.size} int8 {meaning}"),
        ]
        lines.append(table(rows))
    return files, {"networks": networks}, "\n\n".join(lines)


def _firmware(firmware: Firmware) -> tuple[Files, dict[str, object], str]:
    board, flash_bytes = firmware.board, len(firmware.binary)
    files: Files = {
        "mubci.elf": firmware.elf,
        "mubci.bin": firmware.binary,
        "mubci.hex": firmware.intel_hex(),
    }
    rows = [(board.name, "firmware", "model", "total", "board", "used")]
    for memory, total, of_model, limit in (
        ("flash", flash_bytes, firmware.model_bytes, board.flash_bytes),
        ("RAM", firmware.ram_bytes, firmware.arena_bytes, board.ram_bytes),
    ):
        rows.append(
            (
                memory,
                f"{total - of_model:,}",
                f"{of_model:,}",
                f"{total:,}",
                f"{limit:,}",
                f"{total / limit:.0%}",
            )
        )
    summary = f"{table(rows)}\n\nSizes are in bytes. mubci.bin belongs at {firmware.flash_start:#010x}."
    return files, {"board": board.name, "flash_bytes": flash_bytes, "ram_bytes": firmware.ram_bytes}, summary
