"""The training options that `train` and `compare` share."""

import argparse
from typing import TYPE_CHECKING

from mubci_cli.flags.cues import add_classes_option, classes_from
from mubci_cli.flags.options import names, number

if TYPE_CHECKING:
    from mubci.training.settings import Settings


def add_training_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channels", type=names, metavar="A,B", help="those to decode from (default: all)")
    add_classes_option(parser, "those that the data set defines, or else every event")
    parser.add_argument(
        "--window",
        nargs=2,
        type=number,
        default=(0.5, 4.0),
        metavar=("START", "END"),
        help="seconds after the cue (default: 0.5 4)",
    )
    parser.add_argument(
        "--hop",
        type=number,
        metavar="SECONDS",
        help="between decisions (default: 0.25 with a detector, else 0.5)",
    )
    parser.add_argument("--mains", type=int, choices=(50, 60), help="in Hz (default: detected)")
    parser.add_argument(
        "--board-rate",
        type=int,
        metavar="HZ",
        default=250,
        help="100 to 1000; mubci's firmware delivers 250 or 125 (default: 250)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")


def settings_from(args: argparse.Namespace) -> "Settings":
    from mubci.training.settings import Settings

    return Settings(
        channels=args.channels,
        classes=classes_from(args),
        window_s=tuple(args.window),
        hop_s=args.hop,
        rate_hz=args.board_rate,
        mains_hz=args.mains,
        seed=args.seed,
        rest=args.rest,
    )
