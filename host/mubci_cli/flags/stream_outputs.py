"""The options of `stream` that pass decisions on to other programs."""

import argparse
import logging
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.flags.options import names, pairs

if TYPE_CHECKING:
    from mubci.live.commands import Output
    from mubci.live.source import Source

_log = logging.getLogger("mubci")


def _address(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"\[?([^][\s]+?)]?:(\d{1,5})", text)
    if not found or not 0 < int(found[2]) < 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is no address with a port, such as 127.0.0.1:9000")
    return found[1], int(found[2])


def _listening_address(text: str) -> tuple[str, int]:
    if text == "0":
        return "127.0.0.1", 0
    return _address(f"127.0.0.1:{text}" if text.isdecimal() else text)


def _origins(text: str) -> list[str]:
    """As a browser sends them: in lower case, with no path and no default port."""
    origins = [origin.lower().removesuffix("/") for origin in names(text)]
    for origin in origins:
        if not re.fullmatch(r"null|[a-z][a-z\d+.-]*://[^/*\s]+", origin):
            raise argparse.ArgumentTypeError(f"{origin!r} is no origin, such as http://127.0.0.1:8000")
    return [origin.removesuffix(":443" if origin.startswith("https:") else ":80") for origin in origins]


def add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("controlling other programs").add_argument
    add("--keys", type=pairs, metavar="CLASS=KEY,...", help="press these, as in left=Left,right=Right")
    add("--hold", action="store_true", help="keep each key down for as long as its command lasts")
    add("--osc", type=_address, metavar="HOST:PORT", help="send /mubci/command and /mubci/evidence there")
    add("--lsl", nargs="?", const="mubci", metavar="NAME", help="publish labels and probabilities over LSL")
    add(
        "--websocket",
        type=_listening_address,
        metavar="[HOST:]PORT",
        help="serve decisions and commands there",
    )
    add(
        "--websocket-origin",
        type=_origins,
        action="extend",
        default=[],
        metavar="URL,...",
        help="also serve pages from these, such as http://127.0.0.1:8000",
    )


def check_output_options(args: argparse.Namespace) -> None:
    if args.hold and not args.keys:
        raise InputError("there is no key to --hold.", "Add --keys, as in --keys left=Left,right=Right.")
    if args.websocket_origin and not args.websocket:
        raise InputError("--websocket-origin is for a WebSocket.", "Add --websocket PORT.")
    if args.keys and len(dict(args.keys)) < len(args.keys):
        raise InputError("--keys names a class twice.", "Give each class one key.")


def outputs_from(args: argparse.Namespace, source: "Source") -> Iterator["Output"]:
    """Each is the caller's to close."""
    layout = source.layout
    if args.websocket:
        from mubci.live.outputs.websocket import WebSocketOutput

        host, port = args.websocket
        server = WebSocketOutput(host, port, source, args.websocket_origin)
        _log.info("the WebSocket is at %s", server.url)
        yield server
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
