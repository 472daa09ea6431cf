"""Injects recordings into a board, and checks every decision against the host."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import zip_longest

from mubci.errors import BoardError, InputError
from mubci.evaluation.scores import Scores
from mubci.link.board import BoardDecoder, BoardInfo, board_info, on_bench, read_model
from mubci.link.connection import Connection
from mubci.link.released import older_forms
from mubci.models.inputs import with_inputs
from mubci.models.model import Model
from mubci.models.vectors import make_vectors, noise_uv
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci.program.reference import FloatDecoder
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import Recording, Stretch
from mubci.recordings.replay import replay
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci_convert.boards import BOARDS, DEFAULT_BOARD, Board, board_named
from mubci_convert.building.firmware import build_firmware
from mubci_convert.lowering.hooks import hooked_image
from mubci_convert.tflite import micro
from mubci_convert.twin import Twin
from mubci_hil.guest import GuestDecoder
from mubci_hil.guest.cpus import CPUS
from mubci_hil.parity import TWIN, Mismatch, Parity
from mubci_hil.qemu import qemu_board
from mubci_hil.report import Report
from mubci_hil.virtual import serve

_log = logging.getLogger("mubci.hil")

_ENVELOPE_BYTES = 16
_NOISE_DECISIONS = 20


def run_hil(
    model: Model,
    recordings: Sources,
    *,
    port: str | None = None,
    board: str | Board | None = None,
    qemu: bool = False,
    min_accuracy: float | None = None,
    max_latency_ms: float | None = None,
) -> Report:
    """Test the board on `port`, or else build the firmware and test it on the virtual board or QEMU.

    For a board that is no STM32F405, the core runs alone on its CPU if that can be emulated. With no
    recordings, it injects synthetic noise.
    """
    target, layout = board_named(board or DEFAULT_BOARD), model.layout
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
    gates = min_accuracy, max_latency_ms
    if qemu and target.port != "stm32f405":
        raise InputError(
            f"QEMU runs only an STM32F405's firmware, and not the {target.name}'s.", "Leave out --qemu."
        )
    if target.port == "cyton" and port is not None:
        raise InputError(f"a {target.name} takes no injected samples.", "Leave out --port, to test its CPU.")
    if port is None:
        _check_rate(model, target, named=board is not None)
    if target.cpu in CPUS and target.port != "stm32f405" and port is None:
        return check_core(model, streams, target, *gates)
    place, served = _serve(model, target, port, qemu)
    with served as name, Connection(name) as connection, on_bench(connection):
        model = _as_flashed(connection, model) if port else model
        info = board_info(connection)
        content = hooked_image(model) if _has_hooks(info, model) else model.image
        image = Image.unpack(content)
        report = Report(
            place, _profile_of(info, target if board else None), info, image, micro.available(), *gates
        )
        report.altered_stages = _altered_stages(connection, content)
        _inject(BoardDecoder(connection, image, trace=True), model, streams, report)
        report.info = board_info(connection)
    return report


def check_core(
    model: Model,
    streams: Sequence[Stream],
    board: Board,
    min_accuracy: float | None = None,
    max_latency_ms: float | None = None,
    *,
    gcc_level: str | None = None,
) -> Report:
    """Test the core alone on the board's CPU. `gcc_level` is as for `build_bench`."""
    core, image = GuestDecoder(model.image, board, gcc_level), Image.unpack(model.image)
    place = f"the {board.name}'s {CPUS[board.cpu].title} CPU"
    report = Report(place, board, core.info(), image, micro.available(), min_accuracy, max_latency_ms)
    _inject(core, model, streams, report)
    report.info, report.load = core.info(), core.load()
    return report


def check_board(
    port: str, *, board: str | Board | None = None, max_latency_ms: float | None = None
) -> Report:
    """Test a board against the twin with whatever model it runs, on synthetic noise."""
    with Connection(port) as connection, on_bench(connection):
        content = read_model(connection)
        image = Image.unpack(content)
        if any(stage.kind == Kind.HOOK for stage in image.stages):
            raise InputError(
                f"the board on {port} runs its networks outside the core, so it cannot tell its model.",
                "Give the MODEL too.",
            )
        vectors = make_vectors(Twin(content, trace=True))
        decoder = BoardDecoder(connection, image, trace=True)
        wrong = vectors.first_difference(decoder)
        info = board_info(connection)
    report = Report(
        f"the board on {port}", _profile_of(info, board), info, image, False, None, max_latency_ms
    )
    report.twin_only, report.decisions, report.timings = True, len(vectors.digests), decoder.timings
    if wrong is not None:
        stage = [*(stage.kind.title for stage in image.stages), "decision"][wrong]
        report.mismatched.append([Mismatch(vectors.samples, TWIN, wrong, stage, "its output's CRC differs")])
    return report


def _check_rate(model: Model, board: Board, *, named: bool) -> None:
    """A profile of the user's own, like no board at all, may stand for the CPU of their own firmware."""
    try:
        board.check_rate(model.layout.rate_hz)
    except InputError as error:
        if named and board.source in BOARDS:
            raise
        _log.warning("%s So this is a test for a firmware of your own on that CPU.", error.cause)


def _has_hooks(info: BoardInfo, model: Model) -> bool:
    """Whether the firmware was built from an export whose networks another runtime runs."""
    return bool(model.networks) and Kind.HOOK in info.kernels and Kind.NETWORK not in info.kernels


def _profile_of(info: BoardInfo, board: str | Board | None) -> Board:
    """The one that was asked for, or else the preset whose name the board reports."""
    return board_named(board) if board else BOARDS.get(info.name, BOARDS[DEFAULT_BOARD])


def _serve(
    model: Model, board: Board, port: str | None, qemu: bool
) -> tuple[str, AbstractContextManager[str]]:
    if port is not None:
        return f"the board on {port}", nullcontext(port)
    if qemu:
        return "QEMU's netduinoplus2", qemu_board(build_firmware(model.image, board).elf, board)
    return f"the virtual {board.name}", serve(board, model.image)


def _as_flashed(connection: Connection, model: Model) -> Model:
    """`flash` may have moved its copy to other inputs, or given old firmware an older form."""
    if read_model(connection, _ENVELOPE_BYTES) == model.image[:_ENVELOPE_BYTES]:
        return model
    image = read_model(connection)
    theirs = Image.unpack(image)
    if theirs.layout.channels == model.layout.channels:
        model = with_inputs(model, theirs.layout.inputs)
    if model.image == image:
        return model
    return next((form for form in older_forms(model) if form.image == image), model)


def _altered_stages(connection: Connection, image: bytes) -> list[str]:
    """The stages whose parameters on the board are not the model's. Another shape cannot be compared."""
    if read_model(connection, _ENVELOPE_BYTES) == image[:_ENVELOPE_BYTES]:
        return []
    ours, theirs = Image.unpack(image), Image.unpack(read_model(connection))
    shapes = [[(s.kind, s.input, len(s.parameters)) for s in image.stages] for image in (ours, theirs)]
    if ours.layout != theirs.layout or shapes[0] != shapes[1]:
        raise BoardError(
            f"the board runs another model ({', '.join(theirs.layout.classes)} from "
            f"{len(theirs.layout.channels)} channels).",
            "Put this model on it with `mubci flash`, or in your own firmware with `mubci export`.",
        )
    return [mine.kind.title for mine, other in zip(ours.stages, theirs.stages, strict=True) if mine != other]


def _inject(
    board: BoardDecoder | GuestDecoder, model: Model, streams: Sequence[Stream], report: Report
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
