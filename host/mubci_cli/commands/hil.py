"""`mubci hil`."""

import argparse
from pathlib import Path

from mubci.errors import InputError
from mubci.files import JUNIT
from mubci_cli.flags.cues import add_classes_option, load_for_scoring
from mubci_cli.flags.options import Commands, add_board_option, add_command, add_report_option, number, show
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.recordings import add_reading_options, read_recordings
from mubci_convert.boards import DEFAULT_BOARD


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "hil", "check a board's decisions against the host's", run)
    parser.add_argument("model", nargs="?", metavar="MODEL", help="with --port, the board's own by default")
    parser.add_argument("files", nargs="*", metavar="FILE", help="(default: synthetic noise)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--port", help="a board's serial port (default: the virtual board)")
    where.add_argument("--qemu", action="store_true", help="run the firmware in qemu-system-arm")
    add_board_option(parser, None, f"(default: the one on --port, or {DEFAULT_BOARD})")
    parser.add_argument("--min-accuracy", type=number, metavar="SHARE", help="fail below this, from 0 to 1")
    parser.add_argument("--max-latency-ms", type=number, metavar="MS", help="fail if a decision takes longer")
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
    from mubci_hil.harness import check_board, run_hil
    from mubci_hil.rendering import as_junit, as_table

    if args.min_accuracy is not None and not 0 <= args.min_accuracy <= 1:
        raise InputError(
            f"an accuracy cannot be {args.min_accuracy:g}.", "Give a share, as in --min-accuracy 0.8."
        )
    if args.min_accuracy is not None and not args.files:
        raise InputError("there are no trials for --min-accuracy.", "Give a MODEL and a FILE with cues.")
    model = load_for_scoring(args) if args.model else None
    recordings = read_recordings(args, args.files)
    if model:
        report = run_hil(
            model,
            recordings,
            port=args.port,
            board=args.board,
            qemu=args.qemu,
            min_accuracy=args.min_accuracy,
            max_latency_ms=args.max_latency_ms,
        )
    elif args.port:
        report = check_board(args.port, board=args.board, max_latency_ms=args.max_latency_ms)
    else:
        raise InputError("there is nothing to check.", "Give a MODEL, a board's --port or both.")
    show(args, report.to_json(), as_table(report))
    if args.junit:
        write_atomically(args.junit, as_junit(report))
    if args.report:
        from mubci_studio.reports.pages import report_hil

        report_hil(args.report, report, model, recordings)
    return 0 if report.passed else 1
