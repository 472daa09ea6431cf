"""`mubci hil`."""

import argparse
from pathlib import Path
from typing import Any

from mubci.errors import InputError
from mubci.files import JUNIT
from mubci_cli.flags.cues import add_classes_option, load_for_scoring
from mubci_cli.flags.options import (
    Commands,
    add_board_option,
    add_command,
    add_report_option,
    number,
    positive,
    show,
)
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.recordings import add_reading_options, read_recordings
from mubci_convert.boards import DEFAULT_BOARD

_LIMITS = {
    "min_detected": ("SHARE", "of the cues that give the right command, from 0 to 1"),
    "max_wrong": ("SHARE", "of the cues that give a wrong command"),
    "max_false": ("PER_MINUTE", "commands at rest"),
    "max_delay_s": ("SECONDS", "the median from a cue to its command"),
    "min_accuracy": ("SHARE", "of the cued trials that are decoded rightly"),
    "max_latency_ms": ("MS", "the longest decision, or with --live from its sample to the class pins"),
    "max_ram": ("BYTES", "of firmware and model together"),
    "max_flash": ("BYTES", "of firmware and model together"),
}


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "hil", "check a board's decisions against the host's", run)
    parser.add_argument("model", nargs="?", metavar="MODEL", help="with --port, the board's own by default")
    parser.add_argument("files", nargs="*", metavar="FILE", help="(default: synthetic noise)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--port", help="a board's serial port (default: the virtual board)")
    where.add_argument("--qemu", action="store_true", help="run the firmware in qemu-system-arm")
    add_board_option(parser, None, f"(default: the one on --port, or {DEFAULT_BOARD})")
    parser.add_argument(
        "--live", type=positive, metavar="SECONDS", help="also time the board as it runs by itself"
    )
    limits = parser.add_argument_group("limits", "A limit that cannot be checked fails.")
    for name, (unit, meaning) in _LIMITS.items():
        limits.add_argument(f"--{name.replace('_', '-')}", type=number, metavar=unit, help=meaning)
    limits.add_argument(
        "--baseline", type=Path, metavar="OLD.json", help="fail on a loss against an earlier hil --json"
    )
    limits.add_argument(
        "--tolerance",
        type=number,
        metavar="SHARE",
        help="by which time and memory may exceed the baseline's (default: 0.05)",
    )
    parser.add_argument(
        "--junit",
        action=Output,
        kind=JUNIT,
        type=Path,
        metavar="FILE",
        help="also write the checks as JUnit XML",
    )
    add_classes_option(parser, "as in training")
    add_report_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.files import write_atomically
    from mubci_hil.baseline import USUAL_TOLERANCE
    from mubci_hil.harness import check_board, run_hil
    from mubci_hil.limits import Limits
    from mubci_hil.rendering import as_junit, as_table

    limits = Limits(**{name: getattr(args, name) for name in _LIMITS})
    if args.tolerance is not None and not args.baseline:
        raise InputError("--tolerance is for a baseline.", "Give --baseline OLD.json too.")
    tolerance = USUAL_TOLERANCE if args.tolerance is None else args.tolerance
    options: dict[str, Any] = {"board": args.board, "live": args.live, "baseline": args.baseline}
    options |= {"tolerance": tolerance, **limits.asked}
    if args.min_accuracy is not None and not args.files:
        raise InputError("there are no trials for --min-accuracy.", "Give a MODEL and a FILE with cues.")
    model = load_for_scoring(args) if args.model else None
    recordings = read_recordings(args, args.files)
    if model:
        report = run_hil(model, recordings, port=args.port, qemu=args.qemu, **options)
    elif args.port:
        report = check_board(args.port, **options)
    else:
        raise InputError("there is nothing to check.", "Give a MODEL, a board's --port or both.")
    show(args, report.to_json(), as_table(report))
    if args.junit:
        write_atomically(args.junit, as_junit(report))
    if args.report:
        from mubci_studio.reports.pages import report_hil

        report_hil(args.report, report, model, recordings)
    return 0 if report.passed else 1
