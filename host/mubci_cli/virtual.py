"""`mubci virtual`."""

import argparse
import logging
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.options import Commands, add_command, names, positive, show
from mubci_cli.recordings import add_reading_options, read_recordings
from mubci_cli.stopping import on_signals

if TYPE_CHECKING:
    from mubci.models.model import Model

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "virtual", "serve an emulated board on a serial port until stopped", run)
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--model", metavar="MODEL", help="link this into the firmware (default: none)")
    start.add_argument("--bootloader", action="store_true", help="start blank, for `flash --firmware`")
    parser.add_argument(
        "--replay", metavar="FILE", help="play this to the electrodes (default: a simulated person)"
    )
    parser.add_argument(
        "--channels", type=names, metavar="A,B", help="in wiring order (default: the model's, or else all)"
    )
    parser.add_argument(
        "--chips", type=int, choices=(1, 2, 3), help="ADS1299s (default: enough for the channels)"
    )
    parser.add_argument("--speed", type=positive, default=1.0, metavar="TIMES", help="real time (default: 1)")
    parser.add_argument(
        "--keep", type=Path, metavar="FILE", help="keep the flash here from one run to the next"
    )
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.files import write_atomically
    from mubci.models.file import load_model
    from mubci_hil.virtual.board import VirtualBoard
    from mubci_hil.virtual.person import SimulatedPerson
    from mubci_hil.virtual.server import Server
    from mubci_hil.virtual.signals import Replay, chips_for

    model = load_model(args.model) if args.model else None
    decoded = model.layout.channels if model else ()
    channels = args.channels or decoded
    signal = (
        Replay.of(read_recordings(args, [args.replay], channels)[0], channels)
        if args.replay
        else SimulatedPerson(channels)
    )
    chips = args.chips or chips_for(max(signal.inputs, len(decoded)))
    board = VirtualBoard(_flash_content(args, model), signal=signal, chips=chips)
    server = Server(board, speed=args.speed)
    with (
        on_signals(server.stop, "SIGINT", "SIGTERM"),
        on_signals(server.press_reset, "SIGUSR1"),
        signal.seated_at(server.line.port) if isinstance(signal, SimulatedPerson) else nullcontext(),
    ):
        show(args, {"port": server.line.port, "chips": chips}, server.line.port)
        sys.stdout.flush()
        _log.info(
            "an emulated STM32F405 with %d inputs is playing %s", 8 * chips, args.replay or "simulated EEG"
        )
        server.serve()
    if args.keep:
        write_atomically(args.keep, bytes(board.flash))
    return 0


def _flash_content(args: argparse.Namespace, model: "Model | None") -> bytes:
    from mubci.files import read_bytes
    from mubci_convert.boards import BOARDS, DEFAULT_BOARD
    from mubci_convert.firmware import build_firmware

    board = BOARDS[DEFAULT_BOARD]
    kept = read_bytes(args.keep, board.flash_bytes + 1) if args.keep and args.keep.exists() else None
    if kept is not None and len(kept) != board.flash_bytes:
        raise InputError(f"{args.keep} is not a virtual board's flash.", "Give --keep a new file's name.")
    if args.bootloader:
        return b""
    binary = build_firmware(model.image if model else b"", board).binary
    if kept and model is None and kept.strip(b"\xff"):
        return kept
    return binary + (kept or b"")[len(binary) :]
