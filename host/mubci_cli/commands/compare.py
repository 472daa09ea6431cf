"""`mubci compare`."""

import argparse
from pathlib import Path

from mubci.comparison.protocol_names import PROTOCOLS
from mubci.errors import InputError
from mubci.files import FOLDER
from mubci_cli.flags.options import Commands, add_command, add_report_option, names, show
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.recordings import add_reading_options, read_each
from mubci_cli.flags.settings import add_training_options, settings_from


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "compare", "cross-validate recipes on the same folds", run)
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument(
        "--recipes", type=names, default="default,enna", metavar="A,B", help="(default: default,enna)"
    )
    parser.add_argument(
        "--subjects",
        type=names,
        metavar="A,A,B",
        help="whose each file is (default: as it says, or all one person's)",
    )
    parser.add_argument(
        "--protocol",
        choices=PROTOCOLS,
        help="split as a paper does. " + "; ".join(f"{name}: {text}" for name, text in PROTOCOLS.items()),
    )
    parser.add_argument(
        "--zero-phase", action="store_true", help="filter forwards and backwards, which works only offline"
    )
    add_training_options(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="processes; -1 is one a core (default: 1)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--results",
        action=Output,
        kind=FOLDER,
        type=Path,
        metavar="DIR",
        help="keeps finished folds (default: the cache)",
    )
    add_report_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.comparison.compare import compare
    from mubci.recordings.recording import Recording
    from mubci_cli.score_text import comparison_text

    if args.subjects and len(args.subjects) != len(args.files):
        raise InputError(
            f"--subjects has {len(args.subjects)} names for {len(args.files)} files.",
            "Give one for each file.",
        )
    if args.report and (args.protocol or args.zero_phase):
        raise InputError(
            "a report needs each trial scored once, in order, as a board would score it.",
            "With --protocol or --zero-phase, use --json in place of --report.",
        )
    if args.jobs == 0:
        raise InputError("--jobs 0 would do nothing.", "Give 1 or more, or -1 for one a core.")
    subjects: dict[str, list[Recording]] = {}
    for runs, name in zip(
        read_each(args, args.files), args.subjects or [None] * len(args.files), strict=True
    ):
        for recording in runs:
            subjects.setdefault(name or recording.subject or "unnamed", []).append(recording)
    comparison = compare(
        subjects,
        args.recipes,
        settings_from(args),
        protocol=args.protocol,
        zero_phase=args.zero_phase,
        jobs=args.jobs,
        scheduler=args.scheduler,
        results=args.results,
    )
    result = comparison.to_json()
    show(args, result, comparison_text(result))
    if args.report:
        from mubci_studio.reports.pages import report_comparison

        report_comparison(args.report, comparison, subjects, settings_from(args))
    return 0
