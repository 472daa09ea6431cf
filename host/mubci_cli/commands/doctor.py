"""`mubci doctor`."""

import argparse

from mubci.text import table
from mubci_cli.flags.options import Commands, add_command, add_port_option, show


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "doctor", "check a new board's converters, line and arithmetic", run)
    add_port_option(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.link.port import find_port
    from mubci.live.doctor import examine

    port = args.port or find_port()
    board, findings = examine(port)
    failed = [finding for finding in findings if finding.cause]
    rows = [(f.name, "FAILED" if f.cause else f.status, f.detail) for f in findings]
    lines = [table([("check", "result", ""), *rows]), "", *(f"{f.name}: {f.cause}" for f in failed)]
    lines.append(
        f"The {board} on {port} " + (f"fails {len(failed)} of the checks." if failed else "fails no check.")
    )
    result = {"port": port, "board": board, "passed": not failed, "checks": [f.to_json() for f in findings]}
    show(args, result, "\n".join(lines))
    return 1 if failed else 0
