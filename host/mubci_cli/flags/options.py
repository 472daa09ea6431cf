"""What every command shares: its registration, option types and the two forms of output."""

import argparse
import json
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias

from mubci.files import REPORT
from mubci.text import printable
from mubci_cli.flags.outputs import Output
from mubci_convert.boards import BOARDS

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(
    commands: Commands, name: str, summary: str, run: Callable[[argparse.Namespace], int]
) -> argparse.ArgumentParser:
    """Register a command. Abbreviated flags are off, so that a new flag can never break a script."""
    parser = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
    )
    parser.set_defaults(run=run)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("-q", "--quiet", action="store_true", help="show no progress and no notices")
    return parser


def show(args: argparse.Namespace, result: Mapping[str, object], text: str) -> None:
    """Print a command's result in the form that was asked for."""
    print(json.dumps(result, allow_nan=False) if args.json else printable(text))


def _split(text: str, separator: str) -> list[str]:
    """At each separator that is not between double quotes."""
    if text.count('"') % 2:
        return text.split(separator)
    return re.split(rf'{separator}(?=(?:[^"]*"[^"]*")*[^"]*$)', text)


def _unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1] if re.fullmatch(r'"[^"]*"', name) else name


def names(text: str) -> list[str]:
    """Parse `A,B,C`. A name with a comma goes in double quotes."""
    items = [_unquoted(item) for item in _split(text, ",")]
    if not all(items):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty name; write A,B,C")
    return items


def pairs(text: str) -> list[tuple[str, str]]:
    """Parse `A=1,B=2`. A bare `A` stands for `A=A`, and a name with `,` or `=` goes in double quotes."""
    items = []
    for item in _split(text, ","):
        key, *value = _split(item, "=")
        items.append((_unquoted(key), _unquoted("=".join(value) if value else key)))
    if not all(key and value for key, value in items):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty name; write A=B,C=D")
    return items


def number(text: str) -> float:
    """Parse a finite number."""
    value = float(text)
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def positive(text: str) -> float:
    """Parse a number above 0."""
    value = number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above 0")
    return value


def add_port_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the only USB one)")


def add_sensitivity_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--false-activations",
        type=positive,
        metavar="PER_MINUTE",
        help="tolerate this many at rest; more lets more commands through (default: as in training)",
    )


def add_report_option(parser: argparse.ArgumentParser) -> None:
    def page(text: str) -> Path:
        if not text.lower().endswith((".html", ".htm")):  # So it can never replace a recording or a model.
            raise argparse.ArgumentTypeError(f"{text!r} does not end in .html")
        return Path(text)

    parser.add_argument(
        "--report",
        action=Output,
        kind=REPORT,
        type=page,
        metavar="FILE.html",
        help="also write a page with figures",
    )


def add_board_option(parser: argparse.ArgumentParser, default: str | None, purpose: str) -> None:
    """`board_named` turns its value into a board."""
    parser.add_argument(
        "--board",
        default=default,
        metavar="NAME|FILE.toml",
        help=f"{', '.join(BOARDS)} or a profile; {purpose}",
    )
