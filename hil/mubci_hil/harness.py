"""Injects recordings into a board, and checks every decision against the host."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import zip_longest

from mubci.errors import BoardError, InputError
from mubci.evaluation.scores import Scores
from mubci.link.board import BoardDecoder, board_info, on_bench, read_model
from mubci.link.connection import Connection
from mubci.models.model import Model
from mubci.models.vectors import make_vectors, noise_uv
from mubci.program.image import Image
from mubci.program.reference import FloatDecoder
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import Recording, Stretch
from mubci.recordings.replay import replay
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci_convert import micro
from mubci_convert.boards import DEFAULT_BOARD, Board, board_named
from mubci_convert.firmware import build_firmware
from mubci_convert.twin import Twin
from mubci_hil.mips import MipsDecoder
from mubci_hil.parity import TWIN, Mismatch, Parity
from mubci_hil.qemu import qemu_board
from mubci_hil.report import Report
from mubci_hil.virtual import virtual_board

_ENVELOPE_BYTES = 16
_NOISE_DECISIONS = 20


def run_hil(
    model: Model,
    recordings: Sources,
    *,
    port: str | None = None,
    board: str = DEFAULT_BOARD,
    qemu: bool = False,
    min_accuracy: float | None = None,
    max_latency_ms: float | None = None,
) -> Report:
    """Test the board on `port`, or else build the firmware and test it on the virtual board or QEMU.

    With no recordings, it injects synthetic noise.
    """
    target, layout = board_named(board), model.layout
    runs = as_recordings(recordings, layout.channels)
    if not runs:
        noise = Stretch(noise_uv(len(layout.channels), layout.window + _NOISE_DECISIONS * layout.hop))
        runs = [Recording(layout.channels, layout.rate_hz, (noise,), "synthetic noise")]
    streams = prepare(runs, model.layout, model.task)
    if all(stream.samples_uv.shape[1] < model.layout.window for stream in streams):
        raise InputError(
            f"the recordings hold no whole window of {model.layout.window / model.layout.rate_hz:g} s.",
            "Give a longer one.",
        )
    if min_accuracy is not None:
        require_trials(streams, runs, model.task)
    image, gates = Image.unpack(model.image), (min_accuracy, max_latency_ms)
    if target.sample_instructions:
        if port is not None or qemu:
            raise InputError(
                f"a {board} takes no injected samples.", "Leave out --port and --qemu, to test its CPU."
            )
        core = MipsDecoder(model.image)
        report = Report("the Cyton's MIPS32 CPU", target, core.info(), image, micro.available(), *gates)
        _inject(core, model, streams, report)
        report.info = core.info()
        return report
    place, served = _serve(model, target, port, qemu)
    with served as name, Connection(name) as connection, on_bench(connection):
        report = Report(place, target, board_info(connection), image, micro.available(), *gates)
        report.altered_stages = _altered_stages(connection, model)
        _inject(BoardDecoder(connection, image, trace=True), model, streams, report)
        report.info = board_info(connection)
    return report


def check_board(port: str, *, board: str = DEFAULT_BOARD, max_latency_ms: float | None = None) -> Report:
    """Test a board against the twin with whatever model it runs, on synthetic noise."""
    with Connection(port) as connection, on_bench(connection):
        content = read_model(connection)
        image, vectors = Image.unpack(content), make_vectors(Twin(content, trace=True))
        decoder = BoardDecoder(connection, image, trace=True)
        wrong = vectors.first_difference(decoder)
        info = board_info(connection)
    report = Report(f"the board on {port}", board_named(board), info, image, False, None, max_latency_ms)
    report.twin_only, report.decisions, report.timings = True, len(vectors.digests), decoder.timings
    if wrong is not None:
        stage = [*(stage.kind.title for stage in image.stages), "decision"][wrong]
        report.mismatched.append([Mismatch(vectors.samples, TWIN, wrong, stage, "its output's CRC differs")])
    return report


def _serve(
    model: Model, board: Board, port: str | None, qemu: bool
) -> tuple[str, AbstractContextManager[str]]:
    if port is not None:
        return f"the board on {port}", nullcontext(port)
    firmware = build_firmware(model.image, board)
    if qemu:
        return "QEMU's netduinoplus2", qemu_board(firmware.elf)
    return f"the virtual {board.name}", virtual_board(firmware.binary)


def _altered_stages(connection: Connection, model: Model) -> list[str]:
    """The stages whose parameters on the board are not the model's. Another shape cannot be compared."""
    if read_model(connection, _ENVELOPE_BYTES) == model.image[:_ENVELOPE_BYTES]:
        return []
    ours, theirs = Image.unpack(model.image), Image.unpack(read_model(connection))
    shapes = [[(s.kind, s.input, len(s.parameters)) for s in image.stages] for image in (ours, theirs)]
    if ours.layout != theirs.layout or shapes[0] != shapes[1]:
        raise BoardError(
            f"the board runs another model ({', '.join(theirs.layout.classes)} from "
            f"{len(theirs.layout.channels)} channels).",
            "Put this model on it with `mubci flash`.",
        )
    return [mine.kind.title for mine, other in zip(ours.stages, theirs.stages, strict=True) if mine != other]


def _inject(
    board: BoardDecoder | MipsDecoder, model: Model, streams: Sequence[Stream], report: Report
) -> None:
    parity = Parity(model)
    truth, predictions = [], []
    for on_board, on_twin, in_float in zip_longest(
        replay(board, streams, "injecting"),
        replay(Twin(model, trace=True), streams, None),
        replay(FloatDecoder(model.program, trace=True), streams, None),
    ):
        if on_board is None or on_twin is None:
            raise BoardError(
                "the board and the twin made different numbers of decisions.", "Rebuild its firmware."
            )
        (decision, trial), (twin, _), (reference, _) = on_board, on_twin, in_float
        report.decisions += 1
        report.float_agreements += decision.label == reference.label
        if mismatches := parity.compare(decision, twin, reference):
            report.mismatched.append(mismatches)
        if trial is not None:
            truth.append(trial.label)
            predictions.append(decision.choice)
    report.scores = Scores(tuple(truth), tuple(predictions)) if truth else None
    report.timings = board.timings
    report.references, report.feature_error = parity.references, parity.feature_error
