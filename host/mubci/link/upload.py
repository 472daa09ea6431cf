"""Puts a model in a running board's flash."""

import logging
import struct
from dataclasses import dataclass

from mubci.decoder import Layout
from mubci.errors import BoardError, InputError
from mubci.link import released
from mubci.link.board import BoardDecoder, BoardInfo, board_info, on_bench, read_layout, read_model
from mubci.link.connection import Connection
from mubci.link.port import find_port
from mubci.link.protocol import ADS1299_CHANNELS, Message, Origin
from mubci.models.gain import gain_advice
from mubci.models.inputs import describe_inputs
from mubci.models.model import Model
from mubci.models.polarity import wants_upside_down
from mubci.program.image import Image, Status
from mubci.progress import progress_to
from mubci.recordings.gains import FULL_GAIN
from mubci.recordings.recording import channel_key
from mubci_convert.boards import BOARDS, DEFAULT_BOARD
from mubci_convert.boards.board import check_delivered
from mubci_convert.lowering.network import operators_in

_log = logging.getLogger(__name__)

_WORD = struct.Struct("<I")
_ERASE_S = 2.0  # The longest that a sector takes.
_UNCHANGED = "The board keeps the model that it had."


@dataclass(frozen=True)
class Flashed:
    """Where the model now is, and with how many decisions on its test vectors it was verified."""

    port: str
    origin: Origin
    decisions: int


def flash(model: Model, port: str | None = None) -> Flashed:
    """Upload the model, verify it with its test vectors, and only then make it the board's own."""
    with Connection(port or find_port()) as connection:
        return flash_over(connection, model)


def flash_over(connection: Connection, model: Model) -> Flashed:
    board = board_info(connection)
    _log.info("the %s has firmware %s", board.name, released.version_of(board))
    if board.own_firmware:
        raise InputError(
            f"the board on {connection.port} runs a firmware of your own, which takes no upload.",
            "Run `mubci export MODEL --format c` into your project, and build it again.",
        )
    check_delivered(model.layout.rate_hz, board.name)
    _check_room(model, board)
    _check_kernels(model, board)
    _check_inputs(model, board)
    before = read_layout(connection) if board.model_status == Status.OK else None
    if released.keeps_settings(board):
        connection.restore_inputs()
    with on_bench(connection):
        model = _upload_what_runs(connection, model, board)
        decisions = verify(connection, model)
        origin = Origin(connection.request(Message.COMMIT)[0]) if board.slot_bytes else Origin.LINKED
    if before and _wiring(model.layout) != _wiring(before):
        _log.warning(
            "the wiring changes, so check the leads. The board's last model had %s, and this one has %s",
            describe_inputs(before),
            describe_inputs(model.layout),
        )
    if advice := gain_advice(model, board.gain or FULL_GAIN):
        _log.warning("%s", advice)
    if wants_upside_down(model):
        _log.warning(
            "this model can tell up from down, and the board gives it the true polarity. If it was trained "
            "on a Cyton's upside-down signal, record again and train on that"
        )
    return Flashed(connection.port, origin, decisions)


def _upload_what_runs(connection: Connection, model: Model, board: BoardInfo) -> Model:
    def attempt(form: Model) -> None:
        _check_room(form, board)
        upload(connection, form.image)

    form = released.upload_by_trial(model, attempt)
    if form is not model:
        lack = ", or to ".join(released.lost_in(form, model))
        _log.warning("this firmware is too old to %s. To update it, %s", lack, _reinstalling(board))
    return form


def _check_kernels(model: Model, board: BoardInfo) -> None:
    image = Image.unpack(model.image)
    lacking = {stage.kind.title for stage in image.stages if stage.kind not in board.kernels}
    lacking |= {each.name.lower() for each in operators_in(image) if each not in board.operators}
    if lacking and board.version and board.slot_bytes:
        raise BoardError(
            f"the board's firmware, version {board.version}, has no kernel for {', '.join(sorted(lacking))}.",
            f"{_UNCHANGED} To update its firmware, {_reinstalling(board)}",
        )


def _wiring(layout: Layout) -> set[tuple[int, str]]:
    return set(zip(layout.inputs, map(channel_key, layout.channels), strict=True))


def upload(connection: Connection, image: bytes) -> None:
    """Write the spare slot of a board on the bench, and have it run that until it leaves the bench.

    A board without a model store has to hold this image already.
    """
    board = board_info(connection)
    if not board.slot_bytes:
        if board.model_status != Status.OK or read_model(connection, len(image)) != image:
            raise InputError(
                f"the {board.name} on {connection.port} has no model store, and holds another model.",
                f"Export again: {_reinstalling(board)}",
            )
        return
    (sectors,) = _WORD.unpack_from(connection.request(Message.UPLOAD, _WORD.pack(len(image))))
    written = 0

    def chunk(room: int) -> bytes:
        return _WORD.pack(written) + image[written : written + room // 4 * 4 - _WORD.size]

    with progress_to(len(image), "uploading", "B") as bar:
        for _ in range(sectors):
            connection.request(Message.ERASE, takes_s=_ERASE_S)
        while written < len(image):
            (written,) = _WORD.unpack_from(connection.request(Message.WRITE, chunk))
            bar.update(written - bar.n)
    status = Status(connection.request(Message.TRY)[0])
    refusal = f"the board refuses the model ({status.title})."
    remedy = f"{_UNCHANGED} To update its firmware, {_reinstalling(board)}"
    if released.may_lack_a_kernel(board, status):
        raise released.TooOldError(f"{refusal} Its firmware is likely older than the model.", remedy)
    if status in (Status.DAMAGED_IMAGE, Status.INVALID_IMAGE):
        raise BoardError(refusal, f"{_UNCHANGED} Flash it again, and if that fails, train again.")
    if status != Status.OK:
        raise BoardError(refusal, remedy)


def _reinstalling(board: BoardInfo) -> str:
    """How firmware with a model in it gets onto this board."""
    preset = BOARDS.get(board.name)
    flag = f"--board {board.name if preset else 'FILE.toml'}"
    if not board.slot_bytes:
        return f"run `mubci export MODEL --format arduino {flag} -o build`, and upload that sketch."
    if preset and preset.port == "linux":
        return f"run `mubci export MODEL --format firmware {flag} -o build`, and start that program."
    flag = "" if board.name == DEFAULT_BOARD else f" {flag}"
    return f"tie BOOT0 to 3.3 V, press reset, and run `mubci flash MODEL --firmware{flag}`."


def verify(connection: Connection, model: Model) -> int:
    """Run the model's test vectors on a board on the bench, and return the decisions compared."""
    if model.vectors is None:
        raise InputError("the model holds no test vectors.", "Train it again.")
    _log.info("verifying with the model's test vectors")
    image = Image.unpack(model.image)
    wrong = model.vectors.first_difference(BoardDecoder(connection, image, trace=True))
    if wrong is not None:
        stage = [*(stage.kind.title for stage in image.stages), "decision"][wrong]
        raise BoardError(
            f"the board fails the model's test vectors, first in the stage {stage}.",
            f"{_UNCHANGED} Run `mubci flash --firmware`, or train again with this mubci.",
        )
    return len(model.vectors.digests)


def _check_room(model: Model, board: BoardInfo) -> None:
    for memory, needed, room in (
        ("flash", len(model.image), board.slot_bytes),
        ("RAM", Image.unpack(model.image).arena_bytes, board.arena_bytes),
    ):
        if needed > room and board.slot_bytes:  # A board without a store is built around its model.
            raise InputError(
                f"the model needs {needed:,} bytes of {memory}, and the board has {room:,} for it.",
                "Train with fewer --channels or classes, a shorter --window or a longer --hop.",
            )


def _check_inputs(model: Model, board: BoardInfo) -> None:
    last, inputs = max(model.layout.inputs), board.chips * ADS1299_CHANNELS
    if last > inputs:
        _log.warning("the board will not decode: it has %d inputs, and the model needs %d", inputs, last)
