"""Injects recordings into a board, and checks every decision against the host."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mubci.errors import BoardError, InputError
from mubci.link.board import BoardDecoder, BoardInfo, board_info, on_bench, read_model
from mubci.link.connection import Connection
from mubci.link.released import older_forms
from mubci.models.inputs import with_inputs
from mubci.models.model import Model
from mubci.models.vectors import make_vectors, noise_uv
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci.recordings.readers import Sources, as_recordings
from mubci.recordings.recording import Recording, Stretch, fingerprint
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci_convert.boards import BOARDS, DEFAULT_BOARD, Board, board_named
from mubci_convert.building.firmware import build_firmware
from mubci_convert.lowering.hooks import hooked_image
from mubci_convert.tflite import micro
from mubci_convert.twin import Twin
from mubci_hil.baseline import USUAL_TOLERANCE, Baseline, Source
from mubci_hil.guest import GuestDecoder
from mubci_hil.guest.cpus import CPUS
from mubci_hil.injecting import inject, score_control
from mubci_hil.limits import Limits
from mubci_hil.live import NotMeasurableError, measure_live
from mubci_hil.parity import TWIN, Mismatch
from mubci_hil.qemu import qemu_board
from mubci_hil.report import Report
from mubci_hil.virtual import serve
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.person import SimulatedPerson
from mubci_hil.virtual.probe import Probe
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import MAX_INPUTS, OnInputs, Replay, Signal, Silence, chips_for

_log = logging.getLogger("mubci.hil")

_ENVELOPE_BYTES = 16
_NOISE_DECISIONS = 20
_LONGEST_LIVE_S = 3600  # The board's counter of µs wraps after 71 minutes.
_LIVE_WAIT_S = 0.0005


def run_hil(
    model: Model,
    recordings: Sources,
    *,
    port: str | None = None,
    board: str | Board | None = None,
    qemu: bool = False,
    live: float | None = None,
    baseline: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    tolerance: float = USUAL_TOLERANCE,
    min_detected: float | None = None,
    max_wrong: float | None = None,
    max_false: float | None = None,
    max_delay_s: float | None = None,
    min_accuracy: float | None = None,
    max_latency_ms: float | None = None,
    max_ram: float | None = None,
    max_flash: float | None = None,
) -> Report:
    """Test the board on `port`, or else build the firmware and test it on the virtual board or QEMU.

    For a board that is no STM32F405, the core runs alone on its CPU if that can be emulated. With no
    recordings, it injects synthetic noise. The other keywords are `mubci hil`'s flags. `baseline` may also be
    an earlier report's `to_json()`.
    """
    limits = Limits(
        min_detected=min_detected,
        max_wrong=max_wrong,
        max_false=max_false,
        max_delay_s=max_delay_s,
        min_accuracy=min_accuracy,
        max_latency_ms=max_latency_ms,
        max_ram=max_ram,
        max_flash=max_flash,
    )
    target, runs = board_named(board or DEFAULT_BOARD), as_recordings(recordings, model.layout.channels)
    sources = [Source(name=Path(run.source).name, sha256=fingerprint(run)) for run in runs]
    earlier = _checked_baseline(baseline, tolerance, sources)
    _check_live(live)
    streams = _streams_of(model, runs, needs_trials=min_accuracy is not None)
    if qemu and target.port != "stm32f405":
        raise InputError(
            f"QEMU runs only an STM32F405's firmware, and not the {target.name}'s.", "Leave out --qemu."
        )
    if target.port == "cyton" and port is not None:
        raise InputError(f"a {target.name} takes no injected samples.", "Leave out --port, to test its CPU.")
    if port is None:
        _check_rate(model, target, named=board is not None)
    if target.cpu in CPUS and target.port != "stm32f405" and port is None:
        report = check_core(model, streams, target, scoring=bool(runs))
    else:
        place, served = _serve(model, target, port, qemu)
        with served as name, Connection(name) as connection, on_bench(connection):
            model = _as_flashed(connection, model) if port else model
            report = _check_firmware(connection, place, target if board else None, model, streams, bool(runs))
    if live is not None:
        _time_live(report, live, _running(report, model, runs, port, qemu))
    return replace(report, limits=limits, recordings=sources, baseline=earlier)


def check_core(
    model: Model,
    streams: Sequence[Stream],
    board: Board,
    *,
    gcc_level: str | None = None,
    scoring: bool = False,
) -> Report:
    """Test the core alone on the board's CPU. `gcc_level` is as for `build_bench`."""
    core, image = GuestDecoder(model.image, board, gcc_level), Image.unpack(model.image)
    place = f"the {board.name}'s {CPUS[board.cpu].title} CPU"
    report = Report(place, board, core.info(), image, micro.available())
    inject(core, model, streams, report)
    report.info, report.load = core.info(), core.load()
    if scoring:
        score_control(core, model, streams, report)
    return report


def check_board(
    port: str,
    *,
    board: str | Board | None = None,
    live: float | None = None,
    baseline: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    tolerance: float = USUAL_TOLERANCE,
    max_latency_ms: float | None = None,
    **other_limits: float | None,
) -> Report:
    """Test a board against the twin with whatever model it runs, on synthetic noise.

    The keywords are as for `run_hil`.
    """
    limits, earlier = (
        Limits(max_latency_ms=max_latency_ms, **other_limits),
        _checked_baseline(baseline, tolerance, []),
    )
    _check_live(live)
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
        f"the board on {port}", _profile_of(info, board), info, image, False, limits, baseline=earlier
    )
    report.twin_only, report.decisions, report.timings = True, len(vectors.digests), decoder.timings
    if wrong is not None:
        stage = [*(stage.kind.title for stage in image.stages), "decision"][wrong]
        report.mismatched.append([Mismatch(vectors.samples, TWIN, wrong, stage, "its output's CRC differs")])
    if live is not None:
        _time_live(report, live, nullcontext((port, None)))
    return report


def _checked_baseline(
    source: str | os.PathLike[str] | Mapping[str, Any] | None, tolerance: float, recordings: Sequence[Source]
) -> Baseline | None:
    if source is None:
        return None
    baseline = Baseline.of(source, tolerance)
    baseline.check_recordings(recordings)
    return baseline


def _check_live(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds <= _LONGEST_LIVE_S:
        raise InputError(f"--live cannot be {seconds:g}.", f"Give up to {_LONGEST_LIVE_S} seconds.")


def _streams_of(model: Model, runs: Sequence[Recording], *, needs_trials: bool) -> list[Stream]:
    layout = model.layout
    if not runs:
        noise = Stretch(noise_uv(len(layout.channels), layout.window + _NOISE_DECISIONS * layout.hop))
        runs = [Recording(layout.channels, layout.rate_hz, (noise,), "synthetic noise")]
    streams = prepare(runs, layout, model.task)
    if all(stream.samples_uv.shape[1] < layout.window for stream in streams):
        raise InputError(
            f"the recordings hold no whole window of {layout.window / layout.rate_hz:g} s.",
            "Give a longer one.",
        )
    if needs_trials:
        require_trials(streams, runs, model.task)
    return streams


def _check_firmware(
    connection: Connection,
    place: str,
    board: Board | None,
    model: Model,
    streams: Sequence[Stream],
    scoring: bool,
) -> Report:
    """Of a board that is on the bench."""
    info = board_info(connection)
    content = hooked_image(model) if _has_hooks(info, model) else model.image
    image = Image.unpack(content)
    report = Report(place, _profile_of(info, board), info, image, micro.available())
    report.altered_stages = _altered_stages(connection, content)
    decoder = BoardDecoder(connection, image, trace=True)
    inject(decoder, model, streams, report)
    if scoring:
        score_control(decoder, model, streams, report)
    report.info = board_info(connection)
    return report


def _time_live(
    report: Report, seconds: float, running: AbstractContextManager[tuple[str, Probe | None]]
) -> None:
    try:
        with running as (port, probe), Connection(port) as connection:
            report.live = measure_live(connection, seconds, probe)
    except NotMeasurableError as error:
        report.why_not_live = error.cause.rstrip(".")


@contextmanager
def _running(
    report: Report, model: Model, runs: Sequence[Recording], port: str | None, qemu: bool
) -> Iterator[tuple[str, Probe | None]]:
    """The port of the board that was tested, now with its ADS1299s converting, and any probe on it."""
    board, layout = report.board, model.layout
    if port is not None:
        yield port, None
        return
    if qemu or board.port != "stm32f405":
        raise NotMeasurableError(f"{report.place} has no ADS1299 that takes time.", "Leave out --live.")
    signal: Signal = Silence()
    if max(layout.inputs) <= MAX_INPUTS and runs:
        signal = OnInputs(Replay.of(runs[0], layout.channels, board.front_end.gain), layout.inputs)
    elif max(layout.inputs) <= MAX_INPUTS:
        signal = SimulatedPerson(layout.channels, layout.inputs)
    binary, chips = build_firmware(model.image, board).binary, min(board.chips, chips_for(max(layout.inputs)))
    virtual = VirtualBoard(binary, profile=board, signal=signal, chips=chips)
    probe = Probe(virtual)
    with Server(virtual, wait_s=_LIVE_WAIT_S).in_background() as name:
        yield name, probe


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
