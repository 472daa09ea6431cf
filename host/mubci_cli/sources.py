"""The options that choose a live board, and the page that shows it."""

import argparse
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.options import add_port_option, names, pairs, positive

if TYPE_CHECKING:
    from mubci.models.model import Model
    from mubci_studio.rig import Rig
    from mubci_studio.server import Page


def add_source_options(parser: argparse.ArgumentParser, brainflow: str) -> None:
    add_port_option(parser)
    parser.add_argument("--channels", type=names, metavar="A,B", help="what the board's inputs are, in order")
    other = parser.add_argument_group("other boards")
    other.add_argument("--brainflow", metavar="BOARD", help=brainflow)
    other.add_argument(
        "--brainflow-option", type=pairs, default=[], metavar="KEY=VALUE,...", help="such as mac_address"
    )
    other.add_argument("--virtual", action="store_true", help="an emulated board on a simulated person")
    other.add_argument(
        "--speed", type=positive, metavar="TIMES", help="real time, for --virtual (default: 1)"
    )


@contextmanager
def rig_from(args: argparse.Namespace, model: "Model | None" = None) -> Iterator["Rig"]:
    """With --virtual, the board lasts as long as the context, and starts with `model`."""
    if args.brainflow_option and args.brainflow is None:
        raise InputError("--brainflow-option is for other boards.", "Add --brainflow BOARD.")
    if args.speed and not args.virtual:
        raise InputError("only a virtual board has a --speed.", "Add --virtual.")
    if args.virtual and (args.port or args.brainflow):
        raise InputError("--virtual starts a board of its own.", "Leave out --port and --brainflow.")
    from mubci_studio.rig import Rig

    if not args.virtual:
        yield Rig(args.port, args.brainflow, dict(args.brainflow_option))
        return
    from mubci_convert.boards import BOARDS, DEFAULT_BOARD
    from mubci_convert.firmware import build_firmware
    from mubci_hil.virtual import virtual_board
    from mubci_hil.virtual.person import SimulatedPerson
    from mubci_hil.virtual.signals import chips_for

    person = SimulatedPerson(model.layout.channels if model else args.channels or ())
    binary = build_firmware(model.image if model else b"", BOARDS[DEFAULT_BOARD]).binary
    board = virtual_board(binary, signal=person, chips=chips_for(person.inputs), speed=args.speed or 1.0)
    with board as port, person.seated_at(port):
        yield Rig(port)


def page() -> "Page":
    from mubci_studio.server import Page

    return Page()


def announce(page: "Page") -> None:
    """Print the address, and open it unless that would start a text browser in this terminal."""
    import webbrowser

    print(f"The page is at {page.url}", file=sys.stderr, flush=True)
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        threading.Thread(target=webbrowser.open, args=[page.url], daemon=True).start()
