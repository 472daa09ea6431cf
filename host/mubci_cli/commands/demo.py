"""`mubci demo`: the whole chain on simulated EEG."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from mubci.errors import BoardError
from mubci.files import FOLDER, MODEL, check_output
from mubci_cli.flags.options import Commands, add_command, show
from mubci_cli.flags.outputs import Output

if TYPE_CHECKING:
    from mubci.models.model import Model
    from mubci.recordings.recording import Recording

_log = logging.getLogger("mubci")

_SPEED = 10
_EXPORTS = ("c", "tflite", "firmware")
_REST_S = 7  # Long enough for the decoder to settle, and for each command to end before the next cue.


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "demo", "run the whole chain on simulated EEG, with no hardware", run)
    parser.add_argument(
        "-o",
        "--output",
        action=Output,
        kind=FOLDER,
        type=Path,
        metavar="DIR",
        help="keep the model and firmware here",
    )


def run(args: argparse.Namespace) -> int:
    from mubci.models.file import save_model
    from mubci.recordings.simulate import simulate
    from mubci.training.train import train
    from mubci_convert.exporting import export
    from mubci_hil.harness import run_hil
    from mubci_hil.rendering import as_table

    if args.output:
        check_output(args.output / "simulated.mubci", MODEL)
        for format in _EXPORTS:
            check_output(args.output / format, FOLDER)
    _log.info("1/4 Training on three runs from a simulated person, who imagines clearly every time")
    model = train([simulate(50, seed=seed, practised=True) for seed in range(3)])
    if args.output:
        save_model(model, args.output / "simulated.mubci")
        for format in _EXPORTS:
            export(model, format, args.output / format)
        _log.info("the model and its exports are in %s", args.output)
    _log.info("2/4 Checking the firmware against the host, on the virtual STM32F405, an emulator")
    report = run_hil(model, [simulate(20, seed=4, practised=True)])
    text = f"{as_table(report)}\n\nThe EEG was simulated, so its accuracy says nothing about people.\n"
    show(args, {"simulated": True, **report.to_json()}, text)
    _stream_labels(model, simulate(8, seed=3, rest_s=_REST_S, practised=True), quiet=args.json)
    return 0 if report.passed else 1


def _stream_labels(model: "Model", recording: "Recording", *, quiet: bool) -> None:
    import numpy as np

    from mubci.decoder import IDLE, Decision
    from mubci.link.upload import flash
    from mubci.live.connecting import connect
    from mubci.live.events import Link
    from mubci.recordings.streams import prepare
    from mubci_convert.boards import BOARDS, DEFAULT_BOARD
    from mubci_convert.building.firmware import build_firmware
    from mubci_hil.virtual import virtual_board
    from mubci_hil.virtual.signals import Replay

    (stream,) = prepare([recording], model.layout, model.task)
    cues, label = list(stream.cues), IDLE
    firmware = build_firmware(b"", BOARDS[DEFAULT_BOARD])
    with virtual_board(firmware.binary, signal=Replay(stream.samples_uv), speed=_SPEED) as port:
        _log.info("3/4 Flashing the model to a running virtual board, over its serial line")
        flash(model, port)
        _log.info(
            "4/4 Streaming labels from it, as its ADS1299 converts a new run at %d times the speed", _SPEED
        )
        with connect(port, eeg=False, reset=True) as board:
            for event in board:
                if isinstance(event, Link) and not event.connected:
                    raise BoardError(event.detail, "Run the demo again.")
                if not isinstance(event, Decision):
                    continue
                cue, started = cues[0], event.label in model.layout.classes and event.label != label
                label, delay_s = event.label, (event.sample - cue.onset) / board.rate_hz
                now = np.array([event.sample])
                answering = cue.is_answered_at(now, board.rate_hz)
                if started and answering:
                    _say(f"simulated: {cues.pop(0).label:6} board: {label} after {delay_s:.1f} s", quiet)
                elif event.sample > cue.end and not answering:
                    _say(f"simulated: {cues.pop(0).label:6} board: no command", quiet)
                if started and not stream.answers_a_cue(now, board.rate_hz):
                    _say(f"simulated: {'rest':6} board: {label}, a false activation", quiet)
                if not cues:
                    return


def _say(line: str, quiet: bool) -> None:
    if not quiet:
        print(line, flush=True)
