"""Memory and time against a board's limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mubci.errors import MubciError
from mubci.models.model import Model
from mubci.program.image import Image
from mubci.recordings.recording import Recording, Stretch
from mubci_convert.boards import BOARDS, DEFAULT_BOARD, Board
from mubci_hil.harness import run_hil
from mubci_hil.report import Report

_EXCERPT_HOPS = 40


@dataclass(frozen=True)
class Budget:
    name: str
    used: float
    limit: float
    unit: str


def of_model(model: Model, recordings: Sequence[Recording], board: Board | None = None) -> dict[str, Any]:
    """Runs `hil` on an excerpt. If the model cannot run on the board, gives its own sizes and the reason."""
    meant_for = (board for board in BOARDS.values() if board.default_recipe == model.recipe)
    board = board or next(meant_for, BOARDS[DEFAULT_BOARD])
    try:
        board.check_runs(model.image)
        report = run_hil(model, _excerpt(model, recordings), board=board)
    except MubciError as error:
        rows = _of_image(len(model.image), Image.unpack(model.image), board)
        return {"board": board.name, "rows": rows, "note": f"Time is not measured. {error.sentence}"}
    return of_run(report, len(model.image))


def _excerpt(model: Model, recordings: Sequence[Recording]) -> list[Recording]:
    """Costs depend a little on the signal, so it is a real one if any stretch has a hop after its window."""
    layout = model.layout
    for recording, stretch in ((each, stretch) for each in recordings for stretch in each.stretches):
        in_samples = recording.rate_hz / layout.rate_hz
        if stretch.samples_uv.shape[1] > (layout.window + 2 * layout.hop) * in_samples:
            length = round((layout.window + _EXCERPT_HOPS * layout.hop) * in_samples)
            return [replace(recording, stretches=(Stretch(stretch.samples_uv[:, :length]),))]
    return []


def of_run(report: Report, image_bytes: int | None) -> dict[str, Any]:
    board, info, layout, costs = report.board, report.info, report.image.layout, report.costs()
    unit, clock_hz = info.ticks.name.lower(), report.clock_hz
    code = "core" if report.core_alone else "firmware"
    rows = [
        *(_of_image(image_bytes, report.image, board) if image_bytes else ()),
        Budget(f"Flash, with the {code}", info.flash_bytes, board.flash_bytes, "bytes"),
        Budget(f"RAM, with the {code}", report.ram_bytes, board.ram_bytes, "bytes"),
    ]
    name = board.name
    if info.own_firmware:  # It knows neither its own size nor its chip's.
        name, rows = info.name, []
    if not report.timed:
        return {"board": name, "rows": rows, "note": "This board does not measure time."}
    if info.stack_bytes:
        rows.append(Budget("Stack", info.stack_used_bytes, info.stack_bytes, "bytes"))
    latency_ms = report.latency_ms(costs.latency)
    rows += [
        Budget("Latency, against a hop", 1e3 * latency_ms, 1e6 * layout.hop / layout.rate_hz, "µs"),
        Budget("Decoding a second of signal", costs.per_second, clock_hz, unit),
    ]
    if board.sample_instructions:
        rows.append(Budget("The worst sample", costs.worst_sample, board.sample_instructions, unit))
    note = f"Latency runs from a window's last sample to its label, and was {latency_ms:.1f} ms at worst."
    if report.emulated:
        note = (
            f"Instructions were counted in emulation, and the limits are cycles at {clock_hz / 1e6:g} MHz. "
            "Latency runs from a window's last sample to its label: at one instruction a cycle the worst "
            f"would take {latency_ms:.1f} ms, and a real board takes longer."
        )
    if costs.latency_sample_periods > 1:
        note += f" The board spreads a decision over {costs.latency_sample_periods} sample periods."
    return {"board": name, "rows": rows, "note": note}


def _of_image(image_bytes: int, image: Image, board: Board) -> list[Budget]:
    return [
        Budget("The model in flash", image_bytes, board.slot_bytes, "bytes"),
        Budget("The model in RAM", image.arena_bytes, board.ram_bytes - board.ram_reserve_bytes, "bytes"),
    ]
