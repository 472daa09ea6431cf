"""Times a board that is running by itself: from a sample to the class pins, to the line and to the host."""

import secrets
import struct
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mubci.arrays import Floats
from mubci.checks import Check
from mubci.decoder import Layout
from mubci.errors import BoardError
from mubci.link.board import BoardInfo, board_info, read_layout, unpack_decision
from mubci.link.connection import STREAM_OFF, Connection, RefusedError
from mubci.link.protocol import ADS1299_CHANNELS, PROTOCOL_REPLY, Message, Streaming, Ticks
from mubci.models.figures import Figures
from mubci.progress import progress_to
from mubci_convert.boards.board import FIRMWARE_RATES_HZ
from mubci_hil.virtual.probe import Probe

_PING_EVERY_S, _CLOCK_SPAN_S = 0.053, 1.0  # Out of step with the frames, so that some find the line free.
_PATIENCE_S = 5.0
_STAMPS_AGREE_US = 25.0


class NotMeasurableError(BoardError):
    """This board cannot be timed while it runs."""


class _Stamps(NamedTuple):
    """By the board's counter of µs."""

    conversions: int
    ready: int
    pins: int
    sent: int


class _Totals(NamedTuple):
    """The reply to TIMING."""

    now_us: int
    busy_us: int
    worst_us: int
    most_waiting: int
    queue_room: int
    overruns: int
    dropped: int


class _Ping(NamedTuple):
    sent_s: float
    board_us: int
    back_s: float


class _Arrival(NamedTuple):
    read_s: float
    unpacked_s: float


@dataclass(frozen=True, kw_only=True)
class Spread(Figures):
    """In ms. The jitter is the standard deviation."""

    p50: float
    p95: float
    p99: float
    max: float
    jitter: float

    @classmethod
    def of(cls, times_ms: ArrayLike) -> "Spread":
        values = np.asarray(times_ms, float)
        p50, p95, p99, most = np.percentile(values, (50, 95, 99, 100)).tolist()
        return cls(p50=p50, p95=p95, p99=p99, max=most, jitter=float(values.std()))


@dataclass(frozen=True, kw_only=True)
class Live(Figures):
    """The first three spreads start at the DRDY of a window's last sample, and `in_host_ms` at its arrival.

    Only `to_host_ms` joins the two clocks, so only it has the `clock_uncertainty_ms`. `stamp_error_us` is the
    most by which the board's time to the pins differed from the emulator's, if that was watching.
    """

    emulated: bool
    seconds: float
    decisions: int
    to_pin_ms: Spread
    to_frame_ms: Spread
    to_host_ms: Spread
    in_host_ms: Spread
    clock_uncertainty_ms: float
    cpu_load: float
    most_waiting: int
    queue_room: int
    lost_samples: int
    dropped_frames: int
    stamp_error_us: float | None = None

    @property
    def checks(self) -> list[Check]:
        detail = f"{self.lost_samples} samples lost and {self.dropped_frames} frames dropped"
        checks = [
            Check.of(
                "live", not (self.lost_samples or self.dropped_frames), f"{detail} in {self.seconds:.0f} s"
            )
        ]
        if (error_us := self.stamp_error_us) is not None:
            detail = (
                f"at most {error_us:.0f} µs from the emulator's pins, and {_STAMPS_AGREE_US:g} are allowed"
            )
            checks.append(Check.of("stamps = pins", error_us <= _STAMPS_AGREE_US, detail))
        return checks


def measure_live(connection: Connection, seconds: float, probe: Probe | None = None) -> Live:
    """Stream EEG and labels for so long after the first decision. The board's class pins are at work."""
    info, layout = board_info(connection), read_layout(connection)
    _check_measurable(connection, info, layout)
    connection.request(Message.STREAM, struct.pack("<BI", Streaming.EEG, secrets.randbits(32)))
    try:
        connection.keep_alive()
        listener = _Listener(connection, layout)
        listener.await_decision(layout.window / layout.rate_hz + _PATIENCE_S)
        before = _totals(connection, running=True)
        listener.listen(seconds)
        after = _totals(connection, running=False)
        listener.ping()
    finally:
        connection.request_if_possible(Message.STREAM, STREAM_OFF)
    stamps = [each for each in listener.stamps if each.conversions in listener.arrivals]
    if not stamps:
        raise NotMeasurableError(f"no decision was timed in {seconds:g} s.", "Give --live more seconds.")

    def since_start(stamps_us: ArrayLike) -> Floats:
        return np.asarray(_elapsed(listener.pings[0].board_us, np.array(stamps_us)) / 1e6)

    ready, pins, sent = (
        np.array([getattr(each, name) for each in stamps]) for name in ("ready", "pins", "sent")
    )
    read_s, unpacked_s = np.transpose([listener.arrivals[each.conversions] for each in stamps])
    best = _quickest(listener.pings)
    board_s = since_start([ping.board_us for ping in best])
    ahead_s = np.array([(ping.sent_s + ping.back_s) / 2 for ping in best]) - board_s
    ready_s = since_start(ready) + np.interp(since_start(ready), board_s, ahead_s)
    to_pin, elapsed_us = Spread.of(_elapsed(ready, pins) / 1e3), _elapsed(before.now_us, after.now_us)
    return Live(
        emulated=info.ticks != Ticks.CYCLES,
        seconds=elapsed_us / 1e6,
        decisions=len(stamps),
        to_pin_ms=replace(to_pin, max=max(to_pin.max, after.worst_us / 1e3)),  # Stamps can get lost.
        to_frame_ms=Spread.of(_elapsed(ready, sent) / 1e3),
        to_host_ms=Spread.of(1e3 * (read_s - ready_s)),
        in_host_ms=Spread.of(1e3 * (unpacked_s - read_s)),
        clock_uncertainty_ms=1e3 * max(ping.back_s - ping.sent_s for ping in best) / 2,
        cpu_load=_elapsed(before.busy_us, after.busy_us) / elapsed_us,
        most_waiting=after.most_waiting,
        queue_room=after.queue_room,
        lost_samples=after.overruns - before.overruns,
        dropped_frames=after.dropped - before.dropped,
        stamp_error_us=_stamp_error_us(stamps, probe) if probe else None,
    )


def _elapsed(start_us: Any, end_us: Any) -> Any:
    """By a counter of 32 bits."""
    return (end_us - start_us) % 2**32


def _check_measurable(connection: Connection, info: BoardInfo, layout: Layout) -> None:
    remedy = "Leave out --live."
    if info.own_firmware:
        raise NotMeasurableError("a firmware of your own does not stream.", remedy)
    if info.ticks == Ticks.UNTIMED:
        raise NotMeasurableError("code takes no time on this virtual board.", remedy)
    if max(layout.inputs) > info.chips * ADS1299_CHANNELS:
        raise NotMeasurableError(
            f"the model reads input {max(layout.inputs)}, and {info.chips} ADS1299s answer the board.", remedy
        )
    if layout.rate_hz not in FIRMWARE_RATES_HZ:
        raise NotMeasurableError(f"the board does not deliver the model's {layout.rate_hz} Hz.", remedy)
    try:
        connection.request(Message.CLOCK)
    except RefusedError:
        raise NotMeasurableError(
            "this firmware is too old to stamp times.", "Install this mubci's."
        ) from None


def _totals(connection: Connection, *, running: bool) -> _Totals:
    return _Totals(*struct.unpack_from("<7I", connection.request(Message.TIMING, bytes([running]))))


def _quickest(pings: Sequence[_Ping]) -> list[_Ping]:
    """One for each second or so, which lets the two clocks drift apart.

    The board read its clock somewhere within a round trip, so the middle is wrong by at most half of it.
    """
    spans = max(1, int((pings[-1].sent_s - pings[0].sent_s) / _CLOCK_SPAN_S))
    parts = np.array_split(np.arange(len(pings)), min(spans, len(pings)))
    return [min((pings[at] for at in part), key=lambda ping: ping.back_s - ping.sent_s) for part in parts]


def _stamp_error_us(stamps: Sequence[_Stamps], probe: Probe) -> float | None:
    """None if the board has no class pins."""
    seen = [
        (probe.to_pins_us(each.conversions, each.pins), _elapsed(each.ready, each.pins)) for each in stamps
    ]
    return max((abs(true_us - own_us) for true_us, own_us in seen if true_us is not None), default=None)


class _Listener:
    """Reads a stream as any host does, and asks the board for its clock now and then."""

    def __init__(self, connection: Connection, layout: Layout) -> None:
        self._connection, self._layout = connection, layout
        self.stamps: list[_Stamps] = []
        self.arrivals: dict[int, _Arrival] = {}
        self.pings: list[_Ping] = []

    def await_decision(self, seconds: float) -> None:
        for _ in self._reading(seconds):
            if self.arrivals:
                return
        raise NotMeasurableError(f"no decision came in {seconds:.0f} s.", "`mubci doctor` says more.")

    def listen(self, seconds: float) -> None:
        with progress_to(round(seconds), "timing the running board", " s") as bar:
            for passed_s in self._reading(seconds):
                bar.update(int(passed_s) - bar.n)

    def _reading(self, seconds: float) -> Iterator[float]:
        """Yields the time that has passed. It is the board's, since an emulator may fall behind."""
        self.ping()
        began_us = self.pings[-1].board_us
        while (passed_s := _elapsed(began_us, self.pings[-1].board_us) / 1e6) < seconds:
            self._read()
            if time.perf_counter() - self.pings[-1].back_s > _PING_EVERY_S:
                self.ping()
            yield passed_s

    def ping(self) -> None:
        sent_s = time.perf_counter()
        (board_us,) = struct.unpack_from("<I", self._connection.request(Message.CLOCK))
        self.pings.append(_Ping(sent_s, board_us, time.perf_counter()))

    def _read(self) -> None:
        for frame in self._connection.unasked():
            if frame.type == Message.DECISION | PROTOCOL_REPLY:
                decision = unpack_decision(self._layout, frame.payload, {})
                self.arrivals[decision.sample] = _Arrival(frame.arrived_s, time.perf_counter())
            elif frame.type == Message.STAMPS | PROTOCOL_REPLY:
                self.stamps.append(_Stamps(*struct.unpack_from("<4I", frame.payload)))
