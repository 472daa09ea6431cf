"""What a board says of itself, and a board as a decoder: samples are injected, and decisions come back."""

import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.decoder import Decision, Gate, Layout
from mubci.link.connection import Connection
from mubci.link.protocol import Message, Origin, Ticks
from mubci.program.image import STAGE_HEADER, DeviceStage, Image, Status, unpack_layout
from mubci.program.kinds import Kind
from mubci.progress import progress_to
from mubci.recordings.counts import to_counts
from mubci.recordings.gains import GAINS

_INFO = struct.Struct("<16s6I5B3I")
_INJECTED = struct.Struct("<HIIIB")
_DECISION = struct.Struct("<I4Bf")
_WORD = struct.Struct("<I")


@dataclass(frozen=True)
class BoardInfo:
    """`overruns` are samples that acquisition lost, and `dropped` what the serial line had no room for.

    A board without a model store has no `slot_bytes`. `srb` is the pin that has the reference, 1 or 2, and
    `chip_id` what the first ADS1299's ID register read. `gain` is the one that its inputs have by default.
    `kernels` and `operators` are the numbers of those that it can run. Before 0.3.0, firmware leaves out
    some or all of these, and `mubci.link.released` says what that means.
    """

    name: str
    clock_hz: int
    flash_bytes: int
    static_ram_bytes: int
    arena_bytes: int
    stack_bytes: int
    stack_used_bytes: int
    ticks: Ticks
    model_status: Status
    chips: int
    origin: Origin
    watchdog_fired: bool
    slot_bytes: int
    overruns: int
    dropped: int
    srb: int | None = None
    chip_id: int | None = None
    gain: int | None = None
    version: str | None = None
    kernels: bytes = b""
    operators: bytes = b""

    @property
    def own_firmware(self) -> bool:
        """Whether it is the user's own, around the exported bench. That knows only the model's memory."""
        return self.srb == 0


@dataclass
class Timings:
    """What decoding has cost so far, in the board's ticks. Work for the serial line is not counted.

    `latencies` run from each window's last sample to its label. `stages` is filled when tracing. `steady`
    has only the whole hops between decisions, and so leaves out the first window, which has none.
    """

    samples: int = 0
    total: int = 0
    worst_sample: int = 0
    latencies: list[int] = field(default_factory=list)
    latency_periods: int = 0  # The most sample periods over which a paced decision was spread.
    stages: Counter[int] = field(default_factory=Counter)
    steady: "Timings | None" = None
    _latest: tuple[int, int] | None = None  # The last decision's sample, and the total then.

    def add_decision(self, sample: int, hop: int, latency: int, stages: Mapping[int, int]) -> None:
        """`total` has been brought up to it, and `stages` are each one's ticks since the last."""
        self.latencies.append(latency)
        self.stages.update(stages)
        if self._latest and sample - self._latest[0] == hop:
            self.steady = steady = self.steady or Timings()
            steady.samples += hop
            steady.total += self.total - self._latest[1]
            steady.stages.update(stages)
        self._latest = sample, self.total


def board_info(connection: Connection) -> BoardInfo:
    reply = connection.request(Message.INFO)
    fields = [*_INFO.unpack_from(reply), *reply[_INFO.size :][:2]]
    if described := reply[_INFO.size + 2 :]:
        version, kernels, operators, *_ = described[1:].split(b"\0")
        fields += [GAINS[described[0]], version.decode(errors="replace"), kernels, operators]
    fields[0] = fields[0].rstrip(b"\0").decode(errors="replace")
    fields[7:12] = Ticks(fields[7]), Status(fields[8]), fields[9], Origin(fields[10]), bool(fields[11])
    return BoardInfo(*fields)


@contextmanager
def on_bench(connection: Connection) -> Iterator[None]:
    """Stop the board's own decoding, so that its decoder and its flash can be used from here."""
    connection.request(Message.BENCH, b"\1")
    try:
        yield
    finally:
        connection.request_if_possible(Message.BENCH, b"\0")


def read_model(connection: Connection, limit: int | None = None, start: int = 0) -> bytes:
    """The device image that the board runs, or its bytes from `start` up to `limit`."""
    if limit:
        return b"".join(piece for piece, _ in _pieces_of_model(connection, start, limit))
    data = bytearray()
    with progress_to(0, "reading the model", "B") as bar:
        for piece, size in _pieces_of_model(connection, start, 2**32):
            data += piece
            bar.total = size
            bar.update(len(piece))
    return bytes(data)


def _pieces_of_model(connection: Connection, at: int, end: int) -> Iterator[tuple[bytes, int]]:
    """Each comes with where the reading will end."""

    def rest(room: int) -> bytes:
        return struct.pack("<IH", at, min(room, end - at))

    while at < end:
        reply = connection.request(Message.READ_MODEL, rest)
        at, end = at + len(reply) - _WORD.size, min(end, *_WORD.unpack_from(reply))
        yield reply[_WORD.size :], end


def read_layout(connection: Connection) -> Layout:
    """What the board's model takes and answers."""
    return unpack_layout(lambda size: read_model(connection, size))


def read_safeguards(connection: Connection, layout: Layout) -> Image:
    """The board's model with only the stages that watch its channels and limit its commands.

    Those come first, and the rest may be long.
    """
    image = Image(layout, (), 0, Gate())
    while True:
        at = len(image.pack()) + STAGE_HEADER.size
        kind, source, origin, length = STAGE_HEADER.unpack(read_model(connection, at, at - STAGE_HEADER.size))
        if kind not in (Kind.WATCH, Kind.REPAIR, Kind.HOLD):
            return image
        stage = DeviceStage(Kind(kind), source, origin, read_model(connection, at + length, at))
        image = replace(image, stages=(*image.stages, stage))


def unpack_decision(layout: Layout, fields: bytes, outputs: Mapping[int, NDArray[Any]]) -> Decision:
    *codes, confidence = _DECISION.unpack_from(fields)
    classes, floats = len(layout.classes), (len(fields) - _DECISION.size) // 4
    values = np.frombuffer(fields, "<f4", floats, _DECISION.size).astype(float)
    without = fields[_DECISION.size + 4 * floats :]  # Older firmware sends none.
    evidence, threshold = None, None
    if floats > 2 * classes:
        evidence, threshold = values[classes : 2 * classes], float(values[2 * classes])
    return Decision.from_codes(
        layout, codes, confidence, values[:classes], outputs, evidence, threshold, without
    )


class BoardDecoder:
    """Decodes on a board that is on the bench and runs `image`.

    While it is `tracing`, decisions carry each stage's output.
    """

    def __init__(self, connection: Connection, image: Image, *, trace: bool = False) -> None:
        self.layout = image.layout
        self.timings = Timings()
        self._countdown = 0
        self._connection = connection
        self._stages, self.tracing = image.stages, trace
        self.freeze(False)
        self.reset()

    def reset(self) -> None:
        self._stage_ticks = dict.fromkeys(range(len(self._stages)), 0)
        self._command(Message.RESET)

    def restart(self) -> None:
        self._command(Message.RESTART)

    def freeze(self, frozen: bool = True) -> None:
        self._command(Message.FREEZE, bytes([frozen]))

    def align(self, samples: int) -> None:
        self._command(Message.ALIGN, _WORD.pack(samples))

    def feed(self, samples_uv: Floats) -> list[Decision]:
        self.layout.check_block(samples_uv)
        counts = np.ascontiguousarray(to_counts(samples_uv).T, "<i4")
        packed = counts.view(np.uint8).reshape(*counts.shape, 4)[..., :3]
        decisions = []

        def samples(room: int) -> bytes:
            return packed[: min(max(1, room // packed[0].size), self._countdown)].tobytes()

        while len(packed):
            reply = self._connection.request(Message.INJECT, samples)
            taken, self._countdown, total, worst, decided = _INJECTED.unpack_from(reply)
            packed = packed[taken:]
            self.timings.samples += taken
            self.timings.total += total
            self.timings.worst_sample = max(self.timings.worst_sample, worst)
            if decided:
                decisions.append(self._decision(reply[_INJECTED.size :]))
        return decisions

    def _command(self, message: Message, payload: bytes = b"") -> None:
        (self._countdown,) = _WORD.unpack_from(self._connection.request(message, payload))

    def _decision(self, fields: bytes) -> Decision:
        before = dict(self._stage_ticks)
        outputs = {index: self._output(index) for index in range(len(self._stages)) if self.tracing}
        decision = unpack_decision(self.layout, fields[_WORD.size :], outputs)
        spent = {stage: (ticks - before[stage]) % 2**32 for stage, ticks in self._stage_ticks.items()}
        self.timings.add_decision(decision.sample, self.layout.hop, _WORD.unpack_from(fields)[0], spent)
        return decision

    def _output(self, stage: int) -> NDArray[Any]:
        data, size, ticks = b"", 1, 0

        def rest(room: int) -> bytes:
            return struct.pack("<BIH", stage, len(data), room)

        while len(data) < size:
            reply = self._connection.request(Message.READ_STAGE, rest)
            ticks, size = struct.unpack_from("<II", reply)
            data += reply[8:]
        self._stage_ticks[stage] = ticks
        return np.frombuffer(data, self._stages[stage].kind.dtype)
