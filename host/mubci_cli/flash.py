"""`mubci flash`."""

import argparse
import logging
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.inputs import add_inputs_flag, rewired
from mubci_cli.options import Commands, add_board_option, add_command, add_port_option, show
from mubci_convert.boards import DEFAULT_BOARD

if TYPE_CHECKING:
    from mubci.models.model import Model

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "flash", "put a model on a running board, or install the firmware", run)
    parser.add_argument("model", nargs="?", metavar="MODEL")
    add_port_option(parser)
    add_inputs_flag(parser)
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
    from mubci.link.upload import flash
    from mubci.models.file import load_model
    from mubci.models.inputs import describe_inputs

    model = rewired(load_model(args.model), args) if args.model else None
    if args.inputs and model is None:
        raise InputError("--inputs are a model's.", "Give a MODEL.")
    if args.firmware:
        return _install(args, model)
    if model is None or args.crystal:
        raise InputError(
            "--crystal is built into the firmware." if model else "there is nothing to flash.",
            "Add --firmware." if model else "Give a MODEL, --firmware or both.",
        )
    done = flash(model, args.port)
    result = {"port": done.port, "slot": done.origin.title, "model_bytes": len(model.image), **_wiring(model)}
    text = (
        f"The board on {done.port} now runs {args.model}, from {done.origin.title}.\n"
        f"It matched the test vectors in every stage of {done.decisions} decisions.\n"
        f"Inputs: {describe_inputs(model.layout)}"
    )
    show(args, {**result, "verified": True}, text)
    return 0


def _wiring(model: "Model") -> dict[str, object]:
    return {"channels": model.layout.channels, "inputs": model.layout.inputs}


def _install(args: argparse.Namespace, model: "Model | None") -> int:
    from mubci.link.board import board_info, on_bench
    from mubci.link.bootloader import install_firmware
    from mubci.link.connection import Connection
    from mubci.link.port import find_port
    from mubci.link.upload import verify
    from mubci.models.inputs import describe_inputs
    from mubci_convert.boards import board_named
    from mubci_convert.firmware import build_firmware

    board = board_named(args.board)
    board.check_serial_bootloader()
    port = args.port or find_port()
    firmware = build_firmware(model.image if model else b"", board, crystal_mhz=args.crystal)
    install_firmware(firmware.binary, firmware.flash_start, port)
    _log.info("tie BOOT0 to ground again, or the next reset will start the bootloader")
    with Connection(port) as connection:
        chips = board_info(connection).chips
        if model:
            with on_bench(connection):
                verify(connection, model)
    if chips == 0:
        _log.warning("no ADS1299 answers the board; `mubci doctor` says more")
    text = f"The board on {port} runs the firmware, and has found {chips} of up to 3 ADS1299s.\n"
    text += (
        f"It matched the test vectors of {args.model}.\nInputs: {describe_inputs(model.layout)}"
        if model
        else "Next: mubci flash MODEL"
    )
    result = {"port": port, "firmware_bytes": len(firmware.binary), "chips": chips, "verified": bool(model)}
    show(args, result | (_wiring(model) if model else {}), text)
    return 0
