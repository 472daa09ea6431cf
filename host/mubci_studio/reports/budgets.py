"""Memory and time against a board's limits."""

from dataclasses import dataclass
from typing import Any

from mubci.errors import MubciError
from mubci.models.model import Model
from mubci.program.image import Image
from mubci_convert.boards import BOARDS, DEFAULT_BOARD, Board
from mubci_hil.harness import run_hil
from mubci_hil.report import Report


@dataclass(frozen=True)
class Budget:
    name: str
    used: float
    limit: float
    unit: str


def of_model(model: Model, board: Board | None = None) -> dict[str, Any]:
    """Runs the model on the emulated board. If it cannot run there, gives its own sizes and the reason."""
    meant_for = (board for board in BOARDS.values() if board.default_recipe == model.recipe)
    board = board or next(meant_for, BOARDS[DEFAULT_BOARD])
    try:
        board.check_runs(model.image)
        report = run_hil(model, [], board=board)
    except MubciError as error:
        rows = _of_image(len(model.image), Image.unpack(model.image), board)
        return {"board": board.name, "rows": rows, "note": f"Time is not measured. {error.sentence}"}
    return of_run(report, len(model.image))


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
    rows += [
        Budget("Latency, against a hop", costs["latency"], clock_hz * layout.hop / layout.rate_hz, unit),
        Budget("Decoding a second of signal", costs["per_second"], clock_hz, unit),
    ]
    if board.sample_instructions:
        rows.append(Budget("The worst sample", costs["worst_sample"], board.sample_instructions, unit))
    waited_ms = 1000 * (costs["latency_sample_periods"] - 1) / layout.rate_hz
    latency_ms = max(waited_ms, report.milliseconds(costs["latency"]))
    note = f"Latency runs from a window's last sample to its label, and was {latency_ms:.1f} ms at worst."
    if report.emulated:
        note = (
            f"Instructions were counted in emulation, and the limits are cycles at {clock_hz / 1e6:g} MHz. "
            "Latency runs from a window's last sample to its label: at one instruction a cycle the worst "
            f"would take {latency_ms:.1f} ms, and a real board takes longer."
        )
    return {"board": name, "rows": rows, "note": note}


def _of_image(image_bytes: int, image: Image, board: Board) -> list[Budget]:
    return [
        Budget("The model in flash", image_bytes, board.slot_bytes, "bytes"),
        Budget("The model in RAM", image.arena_bytes, board.ram_bytes - board.ram_reserve_bytes, "bytes"),
    ]
