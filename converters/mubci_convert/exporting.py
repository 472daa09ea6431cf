"""Writes a model out for other toolchains."""

import logging
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill

from mubci.errors import InputError
from mubci.files import FOLDER, check_output, destination, write_folder
from mubci.models.gain import gain_advice
from mubci.models.inputs import describe_inputs
from mubci.models.model import Model
from mubci.models.vectors import make_vectors
from mubci.program.image import Image
from mubci.program.stages import Softmax
from mubci.text import printable, quoted, table
from mubci_convert.boards import DEFAULT_BOARD, FORMATS, RUNTIMES, Board, board_named
from mubci_convert.boards.wiring import wiring_rows
from mubci_convert.building import c_arrays
from mubci_convert.building.c_project import ADAPTER, project_files, users_build_files
from mubci_convert.building.cyton import arduino_library, sketch_steps
from mubci_convert.building.executable import build_executable
from mubci_convert.building.firmware import Firmware, build_firmware, fitted_arena
from mubci_convert.building.narrowing import Files
from mubci_convert.building.sketch import set_earlier_sources_aside, sketch_files, sketch_name
from mubci_convert.lowering.hooks import hooked_image
from mubci_convert.tflite.example import Example
from mubci_convert.tflite.for_export import exported_networks
from mubci_convert.twin import Twin

_log = logging.getLogger("mubci.convert")

_PER_CHANNEL = (
    "The dense layers have per-channel scales. TFLite Micro from before mid-2024, which many Arduino "
    "libraries hold, computes such layers wrongly and reports no error "
    "(https://github.com/tensorflow/tflite-micro/pull/2602). Use a version from 2025 or later, or export "
    "with --format c, which needs no runtime."
)
_REWRITTEN = (
    "TFLite Micro has no int8 LOG, so the exported file is not the one that you gave: it takes the logarithm "
    "in float, as mubci does."
)


@dataclass(frozen=True)
class Export:
    """The files written, the sizes that matter for this format, and both in words."""

    files: tuple[Path, ...]
    facts: dict[str, object]
    summary: str


def export(
    model: Model | None,
    format: str,
    folder: str | os.PathLike[str],
    *,
    board: str | os.PathLike[str] = DEFAULT_BOARD,
    compiler: str = "zig",
    crystal_mhz: int | None = None,
    runtime: str = "core",
) -> Export:
    """Write the model as `c`, `tflite`, `firmware` or `arduino`.

    `board` is a preset's name or a profile's path. Firmware and a whole sketch can do without a model, to
    record with. `compiler` and `crystal_mhz` are for an STM32F405. In the format `c`, the `runtime`
    `tflite-micro` runs the networks in place of the core.
    """
    if format not in FORMATS:
        raise InputError(f"there is no format called {format}.", "Choose c, tflite, firmware or arduino.")
    if runtime not in RUNTIMES:
        raise InputError(f"there is no runtime called {runtime}.", f"Choose {' or '.join(RUNTIMES)}.")
    if runtime != "core" and format != "c":
        raise InputError(
            f"--runtime {runtime} is for --format c.", "Use that format, or leave --runtime out."
        )
    target, folder = board_named(board), destination(Path(folder))
    check_output(folder, FOLDER)
    # Without a board, the format arduino is the library.
    as_library = format == "arduino" and (target.port == "cyton" or target.source == DEFAULT_BOARD)
    if format in ("firmware", "arduino") and not as_library:
        _check_target(model, format, target, for_stm32=compiler != "zig" or bool(crystal_mhz))
        image = model.image if model else b""
        if model and (advice := gain_advice(model, target.front_end.gain)):
            _log.warning("%s", advice)
        if target.port == "arduino":
            files, facts, summary = _sketch(image, target, folder)
        elif target.port == "linux":
            files, facts, summary = _executable(image, target)
        else:
            firmware = build_firmware(image, target, compiler=compiler, crystal_mhz=crystal_mhz)
            files, facts, summary = _firmware(firmware, folder)
        summary += f"\n\n{table(wiring_rows(target))}"
        summary += "".join(f"\nWarning: {doubt}" for doubt in target.doubts)
    elif model is None:
        raise InputError("there is nothing to export.", "Give a MODEL.")
    elif format == "c":
        files, facts, summary = _c(model, runtime, folder)
    else:
        files, facts, summary = {"tflite": _tflite, "arduino": _arduino}[format](model)
    if model:
        layout = model.layout
        facts |= {"channels": layout.channels, "inputs": layout.inputs}
        summary += f"\n\nChannels in wiring order, each after its input, at {layout.rate_hz} Hz: "
        summary += describe_inputs(layout)
    else:
        summary += "\n\nChannels in wiring order: any, since there is no model yet."
    files["summary.txt"] = printable(summary) + "\n"
    write_folder(folder, files)
    if format == "firmware" and target.port == "linux":
        with suppress(OSError):  # A memory stick may know no permissions.
            (folder / _program_name(target)).chmod(0o755)
    return Export(tuple(folder / name for name in files), facts, summary)


def _check_target(model: Model | None, format: str, board: Board, *, for_stm32: bool) -> None:
    if format != board.export_format:
        raise InputError(
            f"--format {format} does not suit the {board.name}.",
            f"Use `mubci export --format {board.export_format} {board.flag}`.",
        )
    if for_stm32 and board.port != "stm32f405":
        raise InputError("--compiler and --crystal are for an STM32F405.", "Leave them out.")
    if model:
        board.check_rate(model.layout.rate_hz)
    if model and (highest := max(model.layout.inputs)) > 8 * board.chips:
        cause = f"the model uses input {highest}, and the {board.name} has {8 * board.chips} inputs."
        if board.source != DEFAULT_BOARD:
            raise InputError(cause, "Give other --inputs, or train a model with fewer channels.")
        _log.warning("%s It will decode only what `mubci hil` injects.", cause)


def _program_name(board: Board) -> str:
    return f"mubci-{board.name}"


def _executable(image: bytes, board: Board) -> tuple[Files, dict[str, object], str]:
    program, name = build_executable(image, board), _program_name(board)
    summary = (
        f"{name} is one program of {len(program):,} bytes for 64-bit Arm Linux, and needs no library.\n"
        f"Turn SPI on with raspi-config, copy the program to the Raspberry Pi, and run it there:\n"
        f"  chmod +x {name}\n  ./{name} --listen 7777\n"
        "Then, on this computer, open a tunnel with `ssh -L 7777:127.0.0.1:7777 USER@HOST`, and give mubci\n"
        "--port socket://127.0.0.1:7777"
    )
    facts = {"board": board.name, "flash_bytes": len(program), "ram_bytes": fitted_arena(image, board)}
    return {name: program}, facts, summary


def _sketch(image: bytes, board: Board, folder: Path) -> tuple[Files, dict[str, object], str]:
    name, arena_bytes = sketch_name(board), fitted_arena(image, board)
    sources = sketch_files(image, board)
    files: Files = {f"{name}/{path}": text for path, text in sources.items()}
    ino, lines = f"{name}/{name}.ino", []
    if image:
        lines.append(f"The model takes {len(image):,} bytes of flash and an arena of {arena_bytes:,} bytes.")
    if aside := set_earlier_sources_aside(folder / name, sources):
        lines.append(f"An earlier mubci's sources would not build with these, and are now in {aside}.")
    if (folder / ino).is_file():
        del files[ino]
        lines.append(f"{name}.ino was there already and is kept, with any code that you have added.")
    lines.append(f"Open {folder / ino} in the Arduino IDE, choose the board, and upload it.")
    if board.fqbn:
        lines.append("Or, with the board's port for PORT:")
        lines.append(
            f"  arduino-cli compile --upload -b {quoted(board.fqbn)} -p PORT {quoted(folder / name)}"
        )
    lines.append("The model is part of the sketch, so export and upload again to change it.")
    return files, {"board": board.name, "flash_bytes": len(image), "ram_bytes": arena_bytes}, "\n".join(lines)


def _c(model: Model, runtime: str, folder: Path) -> tuple[Files, dict[str, object], str]:
    networks = exported_networks(model) if runtime == "tflite-micro" else []
    content = hooked_image(model) if networks else model.image
    arena_bytes, rate_hz = Image.unpack(content).arena_bytes, model.layout.rate_hz
    files = project_files(content, model.vectors or make_vectors(Twin(model, trace=True)), networks)
    flash_bytes, ram_bytes = len(content), arena_bytes
    lines = [f"The model takes {flash_bytes:,} bytes of flash and an arena of {ram_bytes:,} bytes."]
    if networks:
        files_bytes = sum(len(network.content) for network in networks)
        arenas_bytes = sum(network.enough_arena_bytes for network in networks)
        flash_bytes, ram_bytes = flash_bytes + files_bytes, ram_bytes + arenas_bytes
        lines.append(
            f"Its .tflite files take {files_bytes:,} more bytes of flash, and their arenas at least "
            f"{arenas_bytes:,} of RAM. Your project supplies TFLite Micro itself, from 2025 or later, and "
            f"builds {ADAPTER} against it."
        )
    lines += [
        "Add this folder to a CMake, ESP-IDF, Zephyr or PlatformIO project, or build its mubci_* files "
        "without -ffast-math. example.c shows the calls, and mubci_bench.h lets `mubci hil --port` test your "
        "firmware.",
        f"The decoder needs {rate_hz} samples a second, and at any other rate detects nothing. For another, "
        "train with --board-rate.",
        "mubci_decoder_push_uv takes microvolts. If your converter clips below 187,500 of them, set the "
        "decoder's rail_uv to where it does, so that a railed electrode is noticed.",
    ]
    for name in users_build_files(folder):
        del files[name]
        lines.append(f"Your own {name} was there already and is kept. For mubci's, export elsewhere.")
    facts: dict[str, object] = {"flash_bytes": flash_bytes, "ram_bytes": ram_bytes, "runtime": runtime}
    if networks:
        facts["networks"] = [network.to_json() for network in networks]
    return files, facts, "\n".join(fill(line, 100, break_on_hyphens=False) for line in lines)


def _arduino(model: Model) -> tuple[Files, dict[str, object], str]:
    arena_bytes = Image.unpack(model.image).arena_bytes
    try:
        board_named("cyton").check_runs(model.image)
    except InputError as error:
        _log.warning("%s\nThe library still suits a larger board, such as an ESP32.", error)
    summary = (
        f"The model takes {len(model.image):,} bytes of flash and an arena of {arena_bytes:,} bytes.\n"
        "Copy the folder mubci into Arduino's libraries. For a Cyton:\n"
        + sketch_steps("File > Examples > mubci > CytonDecoder")
    )
    return arduino_library(model.image), {"flash_bytes": len(model.image), "ram_bytes": arena_bytes}, summary


def _tflite(model: Model) -> tuple[Files, dict[str, object], str]:
    exported = exported_networks(model)
    files: Files = {}
    networks, lines, remarks = [], [], dict[str, None]()
    decides = model.program.stages[-2] is model.program.networks[-1]
    softmax = model.program.stages[-1]
    logits = [
        *model.layout.classes,
        *["and any class against rest"] * (isinstance(softmax, Softmax) and softmax.rest),
    ]
    meaning = f"logits: {', '.join(logits)}" if decides else "values, for the core's later stages"
    for index, network in enumerate(exported):
        name, graph = f"network{index + 1}" if index else "network", network.graph
        content, arena_bytes = network.content, network.arena_bytes
        notes = [*[_PER_CHANNEL] * network.per_channel, *[_REWRITTEN] * network.rewritten]
        remarks |= dict.fromkeys(notes)
        notes.append(_how_to_check(name, network.example, network.per_channel))
        files[f"{name}.tflite"] = content
        files[f"{name}.c"] = c_arrays.tflite_source(name, network)
        files[f"{name}.h"] = c_arrays.tflite_header(name, graph, arena_bytes, notes)
        networks.append({"file": f"{name}.tflite", **network.to_json()})
        given, found = ("float32" if end else "int8" for end in (graph.float_input, graph.float_output))
        rows = [
            (f"{name}.tflite", f"{len(content):,} bytes"),
            ("operators", ", ".join(graph.stored)),
            (
                "arena",
                f"{arena_bytes:,} bytes in TFLite Micro on this computer" if arena_bytes else "unknown",
            ),
            (
                "input",
                f"{graph.input.size} {given} features, as --runtime tflite-micro computes them",
            ),
            ("output", f"{graph.output.size} {found} {meaning}"),
            (
                "check",
                f"MUBCI_{name.upper()}_CHECK(interpreter) is true on a runtime that computes it correctly",
            ),
        ]
        lines.append(table(rows))
    return files, {"networks": networks}, "\n\n".join([*lines, *(fill(remark, 100) for remark in remarks)])


def _how_to_check(name: str, example: Example, per_channel: bool) -> str:
    text = (
        f"To check your runtime, call MUBCI_{name.upper()}_CHECK(interpreter) once after AllocateTensors(). "
        "It is true if the runtime turns the test input below into exactly the test output. One that only "
        "rounds differently fails too, but usually by just a step or two of int8."
    )
    if example.wrong_by:
        return f"{text} One that ignores the per-channel scales is off by {example.wrong_by}."
    return (
        text + " Ignoring the per-channel scales changed none of the outputs that were tried." * per_channel
    )


def _firmware(firmware: Firmware, folder: Path) -> tuple[Files, dict[str, object], str]:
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
    if board.crystal_mhz:  # Without one, the chip's bootloader has no USB.
        summary += (
            "\nTo install it over USB, tie BOOT0 to 3.3 V, press reset, and run:\n"
            f"  dfu-util -a 0 -s {firmware.flash_start:#010x}:leave -D {quoted(folder / 'mubci.bin')}"
        )
    return files, {"board": board.name, "flash_bytes": flash_bytes, "ram_bytes": firmware.ram_bytes}, summary
