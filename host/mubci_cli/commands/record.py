"""`mubci record`."""

import argparse
import logging
import threading
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mubci.errors import InputError
from mubci.files import RECORDING
from mubci_cli.flags.options import Commands, add_command, names, show
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.sources import add_source_options, announce, page, rig_from
from mubci_cli.stopping import ENDINGS, on_signals
from mubci_convert.boards import BOARDS

if TYPE_CHECKING:
    from collections.abc import Callable

    from mubci.live.events import LiveEvent
    from mubci.live.source import Source
    from mubci_studio.record.background import Background
    from mubci_studio.record.plan import Plan
    from mubci_studio.rig import Rig
    from mubci_studio.scene import Scene
    from mubci_studio.screen import Screen

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "record", "check the signal, record cued runs, then train and flash", run)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        action=Output,
        kind=RECORDING,
        type=Path,
        required=True,
        metavar="FILE.bdf",
        help="a new file for the recording",
    )
    add("earlier", nargs="*", type=Path, metavar="FILE", help="earlier recordings, to train on with today's")
    add("--model", type=Path, metavar="MODEL", help="an earlier model, for feedback from the first run on")
    add(
        "--classes",
        type=names,
        metavar="A,B",
        help="to cue; a single one is cued against rest (default: the model's, else left,right)",
    )
    add("--trials", type=int, default=10, metavar="N", help="of each class in a run (default: 10)")
    add("--runs", type=int, default=4, metavar="N", help="with a break after each (default: 4)")
    add("--seed", type=int, metavar="N", help="for the order of the cues (default: a new order each time)")
    add("--tone", action="store_true", help="sound a tone with each cue")
    add("--no-browser", action="store_true", help="do it all in this terminal")
    add_source_options(parser, "such as cyton, ganglion or synthetic", "the first ones")


def run(args: argparse.Namespace) -> int:
    from mubci_studio.record.background import Background
    from mubci_studio.record.plan import Plan
    from mubci_studio.terminal import Terminal

    background = Background(args.model, tuple(args.earlier))
    model = background.model
    plan = Plan(
        tuple(args.classes or (model.layout if model else Plan).classes), args.trials, args.runs, args.tone
    )
    background.check(args.channels or (model.layout.channels if model else ()), plan.classes)
    if model and args.virtual and not args.channels:
        args.channels, args.inputs = model.layout.channels, model.layout.inputs
    if args.output.suffix.lower() != ".bdf":
        _log.warning(
            "%s will be BDF+. mubci reads it by any name, but MNE needs it to end in .bdf", args.output
        )
    with rig_from(args) as rig, nullcontext(Terminal()) if args.no_browser else page() as screen:
        result, summary = _sit(args, plan, background, rig, screen)
        screen.show({"stage": "ended", "summary": summary, "simulated": rig.simulated})
    show(args, result, summary)
    return 0


def _names_by_input(args: argparse.Namespace, inputs: int) -> list[str] | None:
    if not args.inputs:
        return list(args.channels) if args.channels else None
    if max(args.inputs) > inputs:
        raise InputError(f"the board has no input {max(args.inputs)}.", f"Give --inputs from 1 to {inputs}.")
    named = dict(zip(args.inputs, args.channels, strict=True))
    return [named.get(number + 1, "") for number in range(inputs)]


def _sit(
    args: argparse.Namespace, plan: "Plan", background: "Background", rig: "Rig", screen: "Screen"
) -> tuple[dict[str, Any], str]:
    from mubci.live.sources.firmware import FirmwareSource
    from mubci_cli.record_summary import summary_of
    from mubci_studio.record.calibration import Calibration
    from mubci_studio.record.handover import Handover, unused_path
    from mubci_studio.server import Page
    from mubci_studio.view.live_view import LiveView
    from mubci_studio.view.tryout_file import TryOutFile

    with rig.open() as source:
        channels = _names_by_input(args, len(source.channels))
        calibration = Calibration(
            rig, source, screen, args.output, plan, channels=channels, seed=args.seed, background=background
        )
        if isinstance(screen, Page):
            announce(screen)
        _play(calibration, source)
    result: dict[str, Any] = {
        "file": str(args.output) if args.output.exists() else None,
        "simulated": rig.simulated,
        "channels": [name for name in calibration.channels if name],
        "inputs": calibration.inputs,
        "trials": {label: calibration.counts[label] for label in calibration.plan.labels},
        "lost_samples": source.lost["samples"],
        "estimate": calibration.estimate and calibration.estimate["scores"],
        "model": None,
        "flashed": False,
        "runs": [run.to_json() for run in calibration.runs],
        "tryout": None,
        "game": None,
        "tryout_file": None,
    }
    rig = rig.for_decoding(source)
    storeless = isinstance(source, FirmwareSource) and not source.info.slot_bytes and source.info.name
    if calibration.wants_training:
        handover = Handover(calibration, rig, screen)
        with suppress(KeyboardInterrupt):
            model = handover.train(
                BOARDS.get(source.info.name or "") if isinstance(source, FirmwareSource) else None
            )
            result["model"] = str(handover.path)
            if decoding := handover.deploy(model):
                asked = model.provenance.false_activations_per_minute
                file = TryOutFile(
                    unused_path(args.output, "-tryout", ".bdf"), decoding, simulated=rig.simulated
                )
                with decoding, closing(file):
                    view = LiveView(decoding, screen, rig.person, file, model=model, asked_per_minute=asked)
                    _play(view, decoding, file.take)
                tried = view.scores and view.scores.to_json()
                result |= {"flashed": rig.brainflow is None, "tryout": tried, "game": view.game}
                result["tryout_file"] = str(file.path) if file.path.exists() else None
    return result, summary_of(result, rig, calibration.channels, args, storeless or None)


def _play(scene: "Scene", source: "Source", keep: "Callable[[list[LiveEvent]], None] | None" = None) -> None:
    """Until it is over, or the user stops it."""
    from mubci.live.events import Railed
    from mubci.live.notices import Notices

    stopped = threading.Event()
    with on_signals(stopped.set, *ENDINGS), closing(scene):
        notices = Notices(source)
        while not stopped.is_set() and not scene.over:
            events = source.read()
            if keep:
                keep(events)
            scene.step(events)
            for event in events:
                if not isinstance(event, Railed):  # The screen shows those, by the names that the user gave.
                    notices.note(event)
