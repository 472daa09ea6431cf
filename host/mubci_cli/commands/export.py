"""`mubci export`."""

import argparse

from mubci.errors import InputError
from mubci.files import FOLDER
from mubci_cli.flags.inputs import add_inputs_flag, rewired
from mubci_cli.flags.options import Commands, add_board_option, add_command, show
from mubci_cli.flags.outputs import Output
from mubci_convert.boards import COMPILERS, DEFAULT_BOARD, FORMATS, RUNTIMES


def add_parser(commands: Commands) -> None:
    parser = add_command(
        commands,
        "export",
        "write a model as C, a .tflite file, firmware, or an Arduino sketch or library",
        run,
    )
    parser.add_argument(
        "model", nargs="?", metavar="MODEL", help="a board's firmware or sketch needs none to record with"
    )
    parser.add_argument("--format", required=True, choices=FORMATS)
    parser.add_argument("-o", "--output", action=Output, kind=FOLDER, required=True, metavar="DIR")
    parser.add_argument(
        "--runtime",
        choices=RUNTIMES,
        default="core",
        help="what runs the networks in --format c (default: core, mubci's own kernels)",
    )
    add_board_option(parser, DEFAULT_BOARD, "for --format firmware and arduino")
    add_inputs_flag(parser)
    parser.add_argument(
        "--compiler",
        choices=COMPILERS,
        default="zig",
        help="gcc is arm-none-eabi-gcc (default: zig, built in)",
    )
    parser.add_argument(
        "--crystal", type=int, metavar="MHZ", help="an STM32F405's, or 0 for none (default: the profile's)"
    )


def run(args: argparse.Namespace) -> int:
    from mubci.models.file import load_model
    from mubci_convert.exporting import export

    if args.inputs and not args.model:
        raise InputError("--inputs places a model's channels.", "Give a MODEL, or leave --inputs out.")
    model = rewired(load_model(args.model), args) if args.model else None
    written = export(
        model,
        args.format,
        args.output,
        board=args.board,
        compiler=args.compiler,
        crystal_mhz=args.crystal,
        runtime=args.runtime,
    )
    names = [file.name for file in written.files]
    listing = f"Wrote {', '.join(names) if len(names) < 6 else f'{len(names)} files'} to {args.output}"
    show(
        args,
        {"files": [str(file) for file in written.files], **written.facts},
        f"{written.summary}\n{listing}",
    )
    return 0
