"""`mubci train`."""

import argparse
import logging
from dataclasses import replace

from mubci.errors import InputError
from mubci.files import MODEL
from mubci.recipes import RECIPES
from mubci.recordings.gains import FULL_GAIN
from mubci.text import table
from mubci_cli.flags.inputs import add_inputs_flag
from mubci_cli.flags.options import Commands, add_board_option, add_command, add_report_option, number, show
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.recordings import add_reading_options, read_recordings
from mubci_cli.flags.settings import add_training_options, settings_from

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "train", "fit a decoder and convert it for a board", run)
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument(
        "-o",
        "--output",
        action=Output,
        kind=MODEL,
        required=True,
        metavar="MODEL",
        help="the .mubci file to write",
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--recipe", default="default", metavar="NAME", help=f"one of {', '.join(RECIPES)}")
    what.add_argument("--tflite", metavar="FILE", help="your own int8 network over the filtered window")
    parser.add_argument(
        "--band", nargs=2, type=number, metavar=("LOW", "HIGH"), help="in Hz: the filter before --tflite"
    )
    add_training_options(parser)
    add_inputs_flag(parser, "as recorded")
    add_board_option(
        parser, None, "fit the default recipe to this board, and refuse a model that is too large for it"
    )
    idle = parser.add_argument_group("staying idle")
    idle.add_argument(
        "--false-activations",
        type=number,
        default=1.0,
        metavar="PER_MINUTE",
        help="tolerated at rest (default: 1)",
    )
    idle.add_argument(
        "--dwell",
        type=number,
        metavar="SECONDS",
        help="at the threshold before a command starts (default: none with a detector, else 1)",
    )
    idle.add_argument(
        "--max-hold",
        type=number,
        metavar="SECONDS",
        help="end any command after this long, or with 0 never (default: 30, or 0 with --no-idle)",
    )
    idle.add_argument("--no-idle", action="store_true", help="give a class for every good window")
    add_report_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.models.file import save_model
    from mubci.models.gain import gain_advice
    from mubci.models.inputs import describe_inputs
    from mubci.program.image import Image
    from mubci.training.boards import check_fits
    from mubci.training.train import train
    from mubci_cli.score_text import training_text
    from mubci_convert.boards import DEFAULT_BOARD, board_named

    board = board_named(args.board or DEFAULT_BOARD)
    settings = replace(
        settings_from(args),
        recipe=args.recipe,
        false_activations_per_minute=None if args.no_idle else args.false_activations,
        dwell_s=args.dwell,
        max_hold_s=args.max_hold,
        inputs=args.inputs,
        board=board if args.board else None,
    )
    if bool(args.tflite) != bool(args.band):
        raise InputError(
            "--tflite and --band go together.",
            "Give the band that the network was trained on, as in --band 8 30.",
        )
    recordings = read_recordings(args, args.files)
    if args.tflite:
        from mubci.training.own_pipelines import convert, tflite_pipeline

        model = convert(tflite_pipeline(args.tflite, settings.rate_hz, *args.band), recordings, settings)
    else:
        model = train(recordings, settings)
    try:
        check_fits(board, model.image, model.recipe)
    except InputError as error:  # Only if the board was not asked for.
        _log.warning("%s\nIt still runs on this computer.", error)
    save_model(model, args.output)
    if advice := gain_advice(model, board.front_end.gain):
        _log.warning("%s", advice)

    layout, gate, provenance = model.layout, model.program.gate, model.provenance
    arena_bytes = Image.unpack(model.image).arena_bytes
    parameters = sum(network.parameters for network in model.program.networks)
    repair = model.program.repair
    spare = layout.channels if repair and repair.spare.all() else ()
    max_hold_s = gate.max_hold * layout.hop / layout.rate_hz
    result = {
        "model": args.output,
        "recipe": model.recipe,
        "classes": layout.classes,
        "channels": layout.channels,
        "inputs": layout.inputs,
        "spare_channels": spare,
        "rate_hz": layout.rate_hz,
        "gain": provenance.gain,
        "trials": provenance.trials,
        "parameters": parameters,
        "flash_bytes": len(model.image),
        "ram_bytes": arena_bytes,
        "threshold": gate.threshold,
        "max_hold_s": max_hold_s or None,
        "estimate": provenance.estimate and provenance.estimate.to_json(),
        "detector": model.program.detector is not None,
        "control": provenance.control and provenance.control.to_json(),
    }
    size = f", {parameters:,} parameters" if parameters else ""
    start_s, end_s = model.task.window_s
    rows = [
        ("model", args.output),
        ("recipe", f"{model.recipe}{size}, from {provenance.trials} trials"),
        ("classes", ", ".join(layout.classes)),
        ("channels", f"{', '.join(layout.channels)} at {layout.rate_hz} Hz"),
        ("inputs", describe_inputs(layout)),
        ("gain", _gain_text(provenance.gain)),
        ("if one fails", "the decoder goes on without it" if spare else "the label is `bad signal`"),
        (
            "window",
            f"{start_s:g} to {end_s:g} s after the cue; a decision every {layout.hop / layout.rate_hz:.2g} s",
        ),
        ("needs", f"{len(model.image):,} bytes of flash and {arena_bytes:,} of RAM"),
    ]
    if tolerated := provenance.false_activations_per_minute:
        rule = f"{'evidence' if model.program.detector else 'a confidence'} of {gate.threshold:.3g}"
        rule += f" in {gate.dwell} decisions in a row" if gate.dwell > 1 else ""
        activations = f"{tolerated:g} false activation{'' if tolerated == 1 else 's'}"
        rows.append(("idle", f"until {rule}, for up to {activations} a minute"))
    else:
        rows.append(("idle", "never" if len(layout.classes) > 1 else "when rest is more probable"))
    rows.append(("a command lasts", f"at most {max_hold_s:.3g} s" if max_hold_s else "without limit"))
    show(args, result, f"{table(rows)}\n\n{training_text(model, given_network=bool(args.tflite))}")
    if args.report:
        from mubci_studio.reports.pages import report_training

        report_training(args.report, model, recordings, board)
    return 0


def _gain_text(gain: int | None) -> str:
    if gain is None:
        return "none of an ADS1299's has room for these recordings' offsets"
    return f"{gain} or less" + ("" if gain == FULL_GAIN else ", for these recordings' offsets")
