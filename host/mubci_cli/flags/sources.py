"""The options that choose a live board, and the page that shows it."""

import argparse
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci.recordings.gains import GAINS
from mubci_cli.flags.inputs import add_inputs_flag
from mubci_cli.flags.options import add_board_option, add_port_option, names, pairs, positive
from mubci_convert.boards import DEFAULT_BOARD, board_named

if TYPE_CHECKING:
    from mubci.models.model import Model
    from mubci_studio.rig import Rig
    from mubci_studio.server import Page


def add_source_options(parser: argparse.ArgumentParser, brainflow: str, inputs: str) -> None:
    add_port_option(parser)
    parser.add_argument("--channels", type=names, metavar="A,B", help="what the board's inputs are, in order")
    add_inputs_flag(parser, inputs)
    parser.add_argument(
        "--gain",
        type=int,
        choices=GAINS,
        help="of the ADS1299s; lower it if large offsets rail (default: the board's)",
    )
    other = parser.add_argument_group("other boards")
    other.add_argument("--brainflow", metavar="BOARD", help=brainflow)
    other.add_argument(
        "--brainflow-option", type=pairs, default=[], metavar="KEY=VALUE,...", help="such as mac_address"
    )
    other.add_argument("--virtual", action="store_true", help="an emulated board on a simulated person")
    other.add_argument(
        "--speed", type=positive, metavar="TIMES", help="real time, for --virtual (default: 1)"
    )
    add_board_option(parser, None, f"for --virtual (default: {DEFAULT_BOARD})")


@contextmanager
def rig_from(args: argparse.Namespace, model: "Model | None" = None) -> Iterator["Rig"]:
    """With --virtual, the board lasts as long as the context, and starts with `model`."""
    if args.brainflow_option and args.brainflow is None:
        raise InputError("--brainflow-option is for other boards.", "Add --brainflow BOARD.")
    if args.speed and not args.virtual:
        raise InputError("only a virtual board has a --speed.", "Add --virtual.")
    if args.board and not args.virtual:
        raise InputError("a real board says itself what it is.", "Leave out --board, or add --virtual.")
    if args.virtual and (args.port or args.brainflow):
        raise InputError("--virtual starts a board of its own.", "Leave out --port and --brainflow.")
    if args.inputs and model is None:
        if not args.channels:
            raise InputError(
                "--inputs says where named channels are.", "Add --channels, as in --channels C3,C4."
            )
        from mubci.models.inputs import checked_inputs

        checked_inputs(args.channels, args.inputs)
    from mubci_studio.rig import Rig

    if not args.virtual:
        yield Rig(args.port, args.brainflow, dict(args.brainflow_option), args.gain)
        return
    from mubci_hil.virtual import serve
    from mubci_hil.virtual.person import SimulatedPerson
    from mubci_hil.virtual.signals import chips_for

    wiring = (
        (model.layout.channels, model.layout.inputs) if model else (args.channels or (), args.inputs or ())
    )
    person = SimulatedPerson(*wiring)
    profile, image = board_named(args.board or DEFAULT_BOARD), model.image if model else b""
    board = serve(profile, image, signal=person, chips=chips_for(person.inputs), speed=args.speed or 1.0)
    with board as port, person.seated_at(port):
        yield Rig(port, gain=args.gain)


def page() -> "Page":
    from mubci_studio.server import Page

    return Page()


def announce(page: "Page") -> None:
    """Print the address, and open it unless that would start a text browser in this terminal."""
    import webbrowser

    print(f"The page is at {page.url}", file=sys.stderr, flush=True)
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        threading.Thread(target=webbrowser.open, args=[page.url], daemon=True).start()
