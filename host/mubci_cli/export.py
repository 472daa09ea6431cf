"""`mubci export`."""

import argparse

from mubci_cli.options import Commands, add_board_option, add_command, show
from mubci_convert.boards import COMPILERS, DEFAULT_BOARD


def add_parser(commands: Commands) -> None:
    parser = add_command(
        commands, "export", "write a model as C, a .tflite file, firmware or an Arduino library", run
    )
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--format", required=True, choices=("c", "tflite", "firmware", "arduino"))
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    add_board_option(parser, DEFAULT_BOARD, "for --format firmware")
    parser.add_argument(
        "--compiler",
        choices=COMPILERS,
        default="zig",
        help="gcc is arm-none-eabi-gcc (default: zig, built in)",
    )
    parser.add_argument(
        "--crystal", type=int, default=0, metavar="MHZ", help="the board's (default: the internal oscillator)"
    )


def run(args: argparse.Namespace) -> int:
    from mubci.models.file import load_model
    from mubci_convert.exporting import export

    model = load_model(args.model)
    written = export(
        model, args.format, args.output, board=args.board, compiler=args.compiler, crystal_mhz=args.crystal
    )
    names = [file.name for file in written.files]
    listing = f"Wrote {', '.join(names) if len(names) < 6 else f'{len(names)} files'} to {args.output}"
    show(
        args,
        {"files": [str(file) for file in written.files], **written.facts},
        f"{written.summary}\n{listing}",
    )
    return 0
