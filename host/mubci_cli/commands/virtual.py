"""`mubci virtual`."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci.files import FLASH, read_bytes, write_atomically
from mubci_cli.flags.options import Commands, add_board_option, add_command, names, positive, show
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.recordings import add_reading_options, read_recordings
from mubci_cli.stopping import on_signals
from mubci_convert.boards import DEFAULT_BOARD, Board, board_named

if TYPE_CHECKING:
    from mubci_hil.virtual.board import VirtualBoard
    from mubci_hil.virtual.hosted import HostedBoard
    from mubci_hil.virtual.signals import Signal

_log = logging.getLogger("mubci")
_FORMS = {
    "stm32f405": "an emulated STM32F405",
    "arduino": "the sketch, over a stand-in for Arduino,",
    "linux": "the Linux program, over a stand-in for its devices,",
}


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "virtual", "serve an emulated board on a serial port until stopped", run)
    add_board_option(parser, DEFAULT_BOARD, f"its firmware, pins and front end (default: {DEFAULT_BOARD})")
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
        "--keep",
        action=Output,
        kind=FLASH,
        type=Path,
        metavar="FILE",
        help="keep the flash here from one run to the next",
    )
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.models.file import load_model
    from mubci_hil.virtual.person import SimulatedPerson
    from mubci_hil.virtual.server import Server
    from mubci_hil.virtual.signals import OnInputs, Replay, chips_for

    board, model = board_named(args.board), load_model(args.model) if args.model else None
    if model:
        board.check_rate(model.layout.rate_hz)
    decoded, inputs = (model.layout.channels, model.layout.inputs) if model else ((), ())
    channels, wired_to = (args.channels, ()) if args.channels else (decoded, inputs)
    signal: Replay | OnInputs | SimulatedPerson
    if args.replay:
        replay = Replay.of(read_recordings(args, [args.replay], channels)[0], channels, board.front_end.gain)
        signal = OnInputs(replay, wired_to) if wired_to else replay
    else:
        signal = SimulatedPerson(channels, wired_to)
    chips = args.chips or chips_for(max([signal.inputs, *inputs]))
    with _form(args, board, model.image if model else b"", signal, chips) as form:
        server = Server(form, speed=args.speed)
        with (
            on_signals(server.stop, "SIGINT", "SIGTERM"),
            on_signals(server.press_reset, "SIGUSR1"),
            signal.seated_at(server.line.port) if isinstance(signal, SimulatedPerson) else nullcontext(),
        ):
            show(args, {"port": server.line.port, "chips": chips, "board": board.name}, server.line.port)
            sys.stdout.flush()
            playing = args.replay or "simulated EEG"
            _log.info("%s with %d inputs is playing %s", _FORMS[board.port], 8 * chips, playing)
            if server.reset_on_enter():
                _log.info("Enter presses reset")
            server.serve()
    return 0


@contextmanager
def _form(
    args: argparse.Namespace, board: Board, image: bytes, signal: "Signal", chips: int
) -> Iterator["VirtualBoard | HostedBoard"]:
    from mubci_hil.virtual.board import VirtualBoard
    from mubci_hil.virtual.forms import check_servable, virtual_form

    check_servable(board, chips)
    if args.bootloader:
        board.check_serial_bootloader()
    if args.keep and board.port == "arduino":
        raise InputError(
            f"the {board.name} has no model store to keep.", "Leave out --keep, and give --model."
        )
    if board.port != "stm32f405":
        with virtual_form(board, image, signal=signal, chips=chips, store=args.keep) as hosted:
            yield hosted
        return
    emulated = VirtualBoard(_flash_content(args, board, image), profile=board, signal=signal, chips=chips)
    yield emulated
    if args.keep:
        write_atomically(args.keep, bytes(emulated.flash), own=True)


def _flash_content(args: argparse.Namespace, board: Board, image: bytes) -> bytes:
    from mubci_convert.building.firmware import build_firmware

    kept = read_bytes(args.keep, board.flash_bytes + 1) if args.keep and args.keep.exists() else None
    if kept is not None and len(kept) != board.flash_bytes:
        raise InputError(f"{args.keep} is not a virtual board's flash.", "Give --keep a new file's name.")
    if args.bootloader:
        return b""
    binary = build_firmware(image, board).binary
    if kept and not image and kept.strip(b"\xff"):
        return kept
    return binary + (kept or b"")[len(binary) :]
