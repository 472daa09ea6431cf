"""`mubci flash`."""

import argparse
import logging
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.options import Commands, add_command, add_port_option, show

if TYPE_CHECKING:
    from mubci.models.model import Model

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "flash", "put a model on a running board, or install the firmware", run)
    parser.add_argument("model", nargs="?", metavar="MODEL")
    add_port_option(parser)
    parser.add_argument(
        "--firmware",
        action="store_true",
        help="erase the chip and install the firmware, with MODEL if given, through the ROM bootloader",
    )
    parser.add_argument(
        "--crystal",
        type=int,
        default=0,
        metavar="MHZ",
        help="for --firmware (default: the internal oscillator)",
    )


def run(args: argparse.Namespace) -> int:
    from mubci.link.upload import flash
    from mubci.models.file import load_model

    model = load_model(args.model) if args.model else None
    if args.firmware:
        return _install(args, model)
    if model is None or args.crystal:
        raise InputError(
            "--crystal is built into the firmware." if model else "there is nothing to flash.",
            "Add --firmware." if model else "Give a MODEL, --firmware or both.",
        )
    done = flash(model, args.port)
    layout = model.layout
    result = {"port": done.port, "slot": done.origin.title, "model_bytes": len(model.image)}
    text = (
        f"The board on {done.port} now runs {args.model}, from {done.origin.title}.\n"
        f"It matched the test vectors in every stage of {done.decisions} decisions.\n"
        f"Channels in wiring order: {', '.join(layout.channels)}"
    )
    show(args, {**result, "verified": True}, text)
    return 0


def _install(args: argparse.Namespace, model: "Model | None") -> int:
    from mubci.link.board import board_info, on_bench
    from mubci.link.bootloader import install_firmware
    from mubci.link.connection import Connection
    from mubci.link.port import find_port
    from mubci.link.upload import verify
    from mubci_convert.boards import BOARDS, DEFAULT_BOARD
    from mubci_convert.firmware import build_firmware

    port = args.port or find_port()
    firmware = build_firmware(model.image if model else b"", BOARDS[DEFAULT_BOARD], crystal_mhz=args.crystal)
    install_firmware(firmware.binary, firmware.flash_start, port)
    _log.info("tie BOOT0 to ground again, or the next reset will start the bootloader")
    with Connection(port) as connection:
        chips = board_info(connection).chips
        if model:
            with on_bench(connection):
                verify(connection, model)
    if chips == 0:
        _log.warning("no ADS1299 answers the board; check the wiring")
    text = f"The board on {port} runs the firmware, and has found {chips} of up to 3 ADS1299s.\n"
    text += f"It matched the test vectors of {args.model}." if model else "Next: mubci flash MODEL"
    result = {"port": port, "firmware_bytes": len(firmware.binary), "chips": chips, "verified": bool(model)}
    show(args, result, text)
    return 0
