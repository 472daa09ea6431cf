"""`mubci flash`."""

import argparse
import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from mubci.errors import BoardError, InputError
from mubci.files import FOLDER
from mubci.text import quoted
from mubci_cli.flags.inputs import add_inputs_flag, rewired
from mubci_cli.flags.options import Commands, add_board_option, add_command, add_port_option, show
from mubci_cli.flags.outputs import Output
from mubci_convert.boards import DEFAULT_BOARD, board_named

if TYPE_CHECKING:
    from mubci.models.model import Model

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "flash", "put a model on a running board, or install the firmware", run)
    parser.add_argument("model", nargs="?", metavar="MODEL")
    add_port_option(parser)
    add_inputs_flag(parser)
    parser.add_argument(
        "--sketch",
        action=Output,
        kind=FOLDER,
        type=Path,
        metavar="DIR",
        help="where to write the sketch if the board is a Cyton (default: beside the model)",
    )
    parser.add_argument(
        "--firmware",
        action="store_true",
        help="erase the chip and install the firmware, with MODEL if given, through the ROM bootloader",
    )
    parser.add_argument(
        "--crystal",
        type=int,
        metavar="MHZ",
        help="for --firmware (default: as in the board's profile)",
    )
    add_board_option(parser, DEFAULT_BOARD, f"for --firmware (default: {DEFAULT_BOARD})")


def run(args: argparse.Namespace) -> int:
    from mubci.decoder import NO_MAX_HOLD
    from mubci.link.connection import StockCytonError
    from mubci.link.port import find_port
    from mubci.link.upload import flash
    from mubci.models.file import load_model
    from mubci.models.inputs import describe_inputs

    model = rewired(load_model(args.model), args) if args.model else None
    if args.inputs and model is None:
        raise InputError("--inputs are a model's.", "Give a MODEL.")
    if model and not model.program.gate.max_hold:
        _log.warning("%s", NO_MAX_HOLD)
    if args.firmware:
        return _install(args, model)
    if model is None or args.crystal:
        raise InputError(
            "--crystal is built into the firmware." if model else "there is nothing to flash.",
            "Add --firmware." if model else "Give a MODEL, --firmware or both.",
        )
    port = args.port or find_port()
    try:
        done = flash(model, port)
    except StockCytonError as error:
        raise _on_a_cyton(args, model, port) from error
    result = {"port": done.port, "slot": done.origin.title, "model_bytes": len(model.image), **_wiring(model)}
    text = (
        f"The board on {done.port} now runs {args.model}, from {done.origin.title}.\n"
        f"It matched the test vectors in every stage of {done.decisions} decisions.\n"
        f"Inputs: {describe_inputs(model.layout)}"
    )
    show(args, {**result, "verified": True}, text)
    return 0


def _on_a_cyton(args: argparse.Namespace, model: "Model", port: str) -> BoardError:
    """Writes the sketch if the model fits, and says how to go on."""
    from mubci.models.inputs import describe_inputs
    from mubci_convert.building.cyton import sketch_steps, write_sketch

    cause = f"the board on {port} is a Cyton, which only the Arduino IDE can program. It is unchanged."
    board = f"--port {quoted(port)} --model {quoted(args.model)}"
    inputs = f" --inputs {','.join(map(str, args.inputs))}" if args.inputs else ""
    here = f"`mubci stream --brainflow cyton {board}{inputs}` (cyton-daisy with a Daisy)."
    try:
        board_named("cyton").check_runs(model.image)
    except InputError as error:
        return BoardError(
            cause, f"This model cannot run on it. {error.sentence}\nOr decode on this computer: {here}"
        )
    path = Path(args.model)
    sketch = write_sketch(model, args.sketch or path.with_name(f"{path.stem}-cyton"))
    timing = f"First check that it is fast enough: `mubci hil {quoted(args.model)} --board cyton`.\n"
    return BoardError(
        cause,
        f"A sketch with the model is ready. Its inputs are {describe_inputs(model.layout)}.\n"
        f"{timing if model.recipe != board_named('cyton').default_recipe else ''}"
        f"{sketch_steps(sketch)}\n"
        f"Then run `mubci stream {board}`.\n"
        f"Or leave the Cyton as it is, and decode on this computer: {here}",
    )


def _wiring(model: "Model") -> dict[str, object]:
    return {"channels": model.layout.channels, "inputs": model.layout.inputs}


def _install(args: argparse.Namespace, model: "Model | None") -> int:
    from mubci.link.install import install_firmware
    from mubci.models.inputs import describe_inputs

    done = install_firmware(model, args.port, board=args.board, crystal_mhz=args.crystal)
    text = f"The board on {done.port} runs the firmware, and has found {done.chips} of up to 3 ADS1299s.\n"
    text += (
        f"It matched the test vectors of {args.model}.\nInputs: {describe_inputs(model.layout)}"
        if model
        else "Next: mubci flash MODEL"
    )
    show(args, asdict(done) | (_wiring(model) if model else {}), text)
    return 0
