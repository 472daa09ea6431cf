"""`mubci stream`."""

import argparse
import logging
import math
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from mubci.errors import BoardError, InputError
from mubci.files import RECORDING
from mubci_cli.flags.inputs import rewired
from mubci_cli.flags.options import Commands, add_command, add_sensitivity_option, positive, show
from mubci_cli.flags.outputs import Output
from mubci_cli.flags.sources import add_source_options, announce, page, rig_from
from mubci_cli.flags.stream_outputs import add_output_options, check_output_options, outputs_from
from mubci_cli.printing import printing_in_background
from mubci_cli.stopping import ENDINGS, on_signals

if TYPE_CHECKING:
    from mubci.decoder import Decision, Layout

_log = logging.getLogger("mubci")


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "stream", "show a board's decisions as they happen", run)
    parser.add_argument(
        "--view", action="store_true", help="also open a live view, with a try-out and a game"
    )
    parser.add_argument(
        "--model",
        metavar="MODEL",
        help="for --brainflow and --virtual; names the classes of a Cyton's sketch",
    )
    parser.add_argument("--seconds", type=positive, default=math.inf, help="stop after this much signal")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--save",
        action=Output,
        kind=RECORDING,
        type=Path,
        metavar="FILE.bdf",
        help="keep the EEG and the decisions",
    )
    amount.add_argument("--labels-only", action="store_true", help="have the board send no EEG")
    add_sensitivity_option(parser)
    add_output_options(parser)
    adaptation = parser.add_argument_group("adaptation")
    adaptation.add_argument("--reset", action="store_true", help="first forget what the decoder adapted to")
    adaptation.add_argument("--freeze", action="store_true", help="do not adapt any further")
    add_source_options(parser, "decode here, for cyton, ganglion, synthetic, ...", "as in the model")


def run(args: argparse.Namespace) -> int:
    from mubci.decoder import NO_MAX_HOLD, Decision, no_detector
    from mubci.live.connecting import runs_another
    from mubci.live.decision_json import decision_json
    from mubci.live.events import Samples
    from mubci.live.notices import Notices
    from mubci.live.outputs.bdf import BdfWriter
    from mubci.live.source import names_for
    from mubci.models.file import load_model
    from mubci.recordings.recording import DECODED

    check_output_options(args)
    if args.inputs and not (args.brainflow or args.virtual):
        raise InputError(
            "this board decodes by itself.", "Run `mubci flash MODEL --inputs ...` to move its inputs."
        )
    if args.inputs and args.channels:
        raise InputError("--channels and --inputs both say where the leads are.", "Leave one out.")
    model = rewired(load_model(args.model), args) if args.model else None
    if args.channels and args.brainflow is None:
        raise InputError("--channels is for other boards.", "Add --brainflow BOARD.")
    if model is None and args.brainflow:
        raise InputError("a BrainFlow board does not decode by itself.", "Add --model MODEL.")
    if model is None and args.virtual:
        raise InputError("a new virtual board has no model.", "Add --model MODEL.")
    channels = args.channels
    if model and args.inputs:  # They overrule a headset's own names.
        channels = names_for(model.layout, max(args.inputs))
    stopped = threading.Event()
    # A signal has to be heard for as long as there is something left to print.
    with ExitStack() as ending, printing_in_background(stopped), ExitStack() as stack:
        rig = stack.enter_context(rig_from(args, model))
        screen = stack.enter_context(page()) if args.view else None
        source = stack.enter_context(
            rig.open(
                model,
                channels,
                eeg=not args.labels_only,
                frozen=args.freeze,
                reset=args.reset,
                all_inputs=bool(args.save),
            )
        )
        if source.layout is None and (args.view or args.keys or args.osc or args.websocket or not args.save):
            raise BoardError(
                "the board has no model that it can run.", "Put one on it with `mubci flash MODEL`."
            )
        if model and runs_another(source, model):
            model = None
        max_hold = model.program.gate.max_hold if model and source.max_hold is None else source.max_hold
        if max_hold == 0:
            _log.warning("%s", NO_MAX_HOLD)
        asked = model.provenance.false_activations_per_minute if model else None
        if args.false_activations is not None:
            if model and not model.program.detector:
                raise no_detector()
            if rate := source.set_false_activations(args.false_activations):
                _log.info("the threshold is the one for false activations at %g a minute", rate)
            asked = rate or args.false_activations
        writer = view = None
        outputs = [stack.enter_context(closing(output)) for output in outputs_from(args, source)]
        if args.save:
            writer = BdfWriter(args.save, source.channels, source.rate_hz, simulated=rig.simulated)
            stack.enter_context(closing(writer))
        if screen:
            from mubci_studio.view.live_view import LiveView

            view = stack.enter_context(
                closing(LiveView(source, screen, rig.person, writer, model=model, asked_per_minute=asked))
            )
            announce(screen)
        notices = stack.enter_context(closing(Notices(source)))
        end = args.seconds * source.rate_hz
        ending.enter_context(on_signals(stopped.set, *ENDINGS))
        _log.info("streaming; the first decision comes when a window is full, and Ctrl-C stops")
        while not stopped.is_set() and source.position < end and not (view and view.over):
            events = source.read()
            for event in events:
                if isinstance(event, Decision) and event.sample > end:
                    continue
                for output in outputs:
                    output.take(event)
                if isinstance(event, Decision):
                    if writer:
                        writer.annotate(event.sample - 1, f"{DECODED}{event.label}/{event.confidence:.2f}")
                    show(args, decision_json(event, source), describe(event, source.layout, source.rate_hz))
                elif isinstance(event, Samples) and writer:
                    writer.write(event)
                notices.note(event)
            if view:
                view.step(events)
    return 0


def describe(decision: "Decision", layout: "Layout | None", rate_hz: int) -> str:
    """One line for a terminal. Evidence is given as a share of the threshold."""
    if decision.fault:
        detail = decision.fault + (f" on {decision.channel}" if decision.channel else "")
    elif layout and decision.evidence is not None and decision.threshold:
        leading = decision.label if decision.label in layout.classes else decision.best
        share = max(0.0, decision.evidence[layout.classes.index(leading)] / decision.threshold)
        detail = f"evidence for {leading} at {int(100 * share)}% of the threshold"
    else:
        detail = f"{decision.confidence:.2f}" + (
            "" if decision.best == decision.label else f" for {decision.best}"
        )
    detail += f", without {' and '.join(decision.without)}" if decision.without else ""
    detail += ", late" if decision.late else ""
    return f"{decision.sample / rate_hz:7.1f} s  {decision.label:10}  {detail}"
