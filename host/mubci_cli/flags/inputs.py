"""The flag `--inputs`, which `train`, `flash` and `export` share."""

import argparse
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mubci.models.model import Model


def _numbers(text: str) -> list[int]:
    spans = [re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part) for part in text.split(",")]
    ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
    if len(ends) < len(spans) or any(last < first for first, last in ends):
        raise argparse.ArgumentTypeError(f"{text!r} is no list of inputs, such as 1,3-8")
    return [number for first, last in ends for number in range(first, last + 1)]


def add_inputs_flag(parser: argparse.ArgumentParser, default: str = "as in the model") -> None:
    parser.add_argument(
        "--inputs",
        type=_numbers,
        metavar="1,3-8",
        help=f"the board's input for each channel, in the channels' order (default: {default})",
    )


def rewired(model: "Model", args: argparse.Namespace) -> "Model":
    """The model on the inputs that the flag gives, or as it is."""
    from mubci.models.inputs import with_inputs

    return with_inputs(model, args.inputs) if args.inputs else model
