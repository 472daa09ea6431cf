"""`--classes` and `--rest`, which say which event is which class, and which marks rest."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci_cli.flags.options import names, pairs

if TYPE_CHECKING:
    from mubci.models.model import Model


def add_classes_option(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--classes",
        type=pairs,
        metavar="CLASS=EVENT,...",
        help=f"each class's event; repeat a class to give it several (default: {default})",
    )
    parser.add_argument(
        "--rest",
        type=names,
        action="extend",
        default=[],
        metavar="EVENT,...",
        help="events that mark rest, which makes a single class enough",
    )


def classes_from(args: argparse.Namespace) -> dict[str, list[str]]:
    classes: dict[str, list[str]] = {}
    for label, event in args.classes or ():
        classes.setdefault(label, []).append(event)
    return classes


def load_for_scoring(args: argparse.Namespace) -> "Model":
    """The model, listening for the events that the flags name instead of those it was trained on.

    Its channels become `args.channels`, which are all that `read_recordings` then needs.
    """
    from mubci.models.file import load_model
    from mubci.recordings.task import cues_from, events_from

    model = load_model(args.model)
    args.channels = model.layout.channels
    classes = classes_from(args)
    if unknown := [label for label in classes if label not in model.layout.classes]:
        raise InputError(
            f"the model has no class {unknown[0]} (it has {', '.join(model.layout.classes)}).",
            "Correct --classes.",
        )
    cues = cues_from(classes) if classes else model.task.cues
    return replace(model, task=replace(model.task, cues=cues, rest=events_from(args.rest) or model.task.rest))
