"""The options of `stream` that pass decisions on to other programs."""

import argparse
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.flags.options import pairs

if TYPE_CHECKING:
    from mubci.decoder import Layout
    from mubci.live.commands import Output


def _address(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"\[?([^][\s]+?)]?:(\d{1,5})", text)
    if not found or not 0 < int(found[2]) < 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is no address with a port, such as 127.0.0.1:9000")
    return found[1], int(found[2])


def add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("controlling other programs").add_argument
    add("--keys", type=pairs, metavar="CLASS=KEY,...", help="press these, as in left=Left,right=Right")
    add("--hold", action="store_true", help="keep each key down for as long as its command lasts")
    add("--osc", type=_address, metavar="HOST:PORT", help="send /mubci/command and /mubci/evidence there")
    add("--lsl", nargs="?", const="mubci", metavar="NAME", help="publish labels and probabilities over LSL")


def check_output_options(args: argparse.Namespace) -> None:
    if args.hold and not args.keys:
        raise InputError("there is no key to --hold.", "Add --keys, as in --keys left=Left,right=Right.")
    if args.keys and len(dict(args.keys)) < len(args.keys):
        raise InputError("--keys names a class twice.", "Give each class one key.")


def outputs_from(args: argparse.Namespace, layout: "Layout | None") -> Iterator["Output"]:
    """Each is the caller's to close."""
    if args.lsl is not None:
        from mubci.live.outputs.lsl import LslOutput

        yield LslOutput(args.lsl, layout)
    if args.osc and layout:
        from mubci.live.outputs.osc import OscOutput

        host, port = args.osc
        yield OscOutput(host, port, layout)
    if args.keys and layout:
        from mubci.live.outputs.keys import KeyOutput

        yield KeyOutput(dict(args.keys), layout, hold=args.hold)
