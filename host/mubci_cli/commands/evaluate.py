"""`mubci evaluate`."""

import argparse

from mubci_cli.flags.cues import add_classes_option, load_for_scoring
from mubci_cli.flags.options import Commands, add_command, add_report_option, add_sensitivity_option, show
from mubci_cli.flags.recordings import add_reading_options, read_recordings


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "evaluate", "score a model in float and in the board's arithmetic", run)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--freeze", action="store_true", help="keep the decoder from adapting")
    add_sensitivity_option(parser)
    add_classes_option(parser, "as in training")
    add_report_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.evaluation.evaluate import evaluation_of
    from mubci_cli.score_text import evaluation_text

    model, recordings = load_for_scoring(args), read_recordings(args, args.files)
    result = evaluation_of(model, recordings, args.freeze, args.false_activations)
    show(args, result.to_json(), evaluation_text(result))
    if args.report:
        from mubci_studio.reports.pages import report_evaluation

        report_evaluation(args.report, model, recordings, result, frozen=args.freeze)
    return 0
