"""Requests and replies, sent again until one gets through."""

import time
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Self

from mubci.errors import BoardError
from mubci.link.cyton import PacketParser
from mubci.link.frames import FRAME_MAX_PAYLOAD, Frame, FrameParser
from mubci.link.port import Port, SerialPort
from mubci.link.protocol import BAUD, PROTOCOL_PROBE, PROTOCOL_REPLY, PROTOCOL_VERSION, Message, Refusal

_PROBE_WAIT_S, _PROBES_S = 0.25, 3.0
_CLEAN_WAIT_S, _NOISY_WAIT_S = 0.5, 0.04
_LEAST_ROOM = 64  # About the best payload when 1% of the bytes are damaged.
_UNASKED = {
    message | PROTOCOL_REPLY
    for message in (Message.SAMPLES, Message.DECISION, Message.STATUS, Message.STAMPS)
}
STREAM_OFF = bytes(5)
"""The payload of a `STREAM` that ends one."""
_REINSTALL = "Install this mubci's firmware with `mubci flash --firmware`."
_REFUSALS: dict[int, tuple[str, str]] = {
    Refusal.NO_MODEL: ("it has no usable model", "Put one on it with `mubci flash MODEL`."),
    Refusal.NOT_ON_BENCH: ("it has been reset, or has waited too long", "Check its supply, and try again."),
    Refusal.TOO_LARGE: ("the model is larger than a slot", "Train with fewer channels or classes."),
    Refusal.FLASH_FAILED: ("its flash did not take the data", "Check that its supply is at least 2.7 V."),
    Refusal.NO_STORE: ("its model is part of its firmware", "Export it again with `mubci export MODEL`."),
    Refusal.NO_CONVERTER: (
        "no ADS1299 answers it",
        "Check the wiring and the supplies. `mubci doctor` says more.",
    ),
}


class StockCytonError(BoardError):
    """The board speaks only the Cyton's protocol."""


class RefusedError(BoardError):
    """The board heard a request, and would not carry it out."""


class Connection:
    """An open line to mubci's firmware. A request fails after `timeout_s` without its reply.

    `round_trip_s` is the least time that a request has taken.
    """

    def __init__(self, port: str | Port, *, timeout_s: float = 10.0) -> None:
        self._port = SerialPort(port) if isinstance(port, str) else port
        self.port = self._port.name
        self._timeout_s = timeout_s
        self._parser = FrameParser()
        self._unasked: list[Frame] = []
        self._sequence = 0
        self.round_trip_s = timeout_s
        self._room = FRAME_MAX_PAYLOAD
        try:
            self._probe()
            self.request(Message.INFO)  # It displaces the last host's reply from the board's memory.
        except BaseException:
            self.close()
            raise

    def request(
        self, message: Message, payload: bytes | Callable[[int], bytes] = b"", *, takes_s: float = 0.0
    ) -> bytes:
        """The reply's payload.

        A callable is told how many bytes are likely to get through, and is asked again for each try. The
        board carries out only one of the tries, so the reply has to say how much was done.
        """
        began_s = time.perf_counter()
        reply = self._request(message, payload, takes_s, self._timeout_s)
        self.round_trip_s = min(self.round_trip_s, time.perf_counter() - began_s)
        return reply

    def request_if_possible(self, message: Message, payload: bytes) -> None:
        """For tidying up, when the board may be gone."""
        with suppress(BoardError):
            self._request(message, payload, 0.0, min(self._timeout_s, 2.0))

    def unasked(self) -> list[Frame]:
        """What the board has sent on its own since it was last told to stream. Waits briefly."""
        self._receive()
        frames, self._unasked = self._unasked, []
        return frames

    def keep_alive(self) -> None:
        """From now on, the board ends this stream's settings if this process is killed or suspended."""
        if isinstance(self._port, SerialPort):
            self._port.keep_alive()

    def restore_inputs(self) -> None:
        """End any stream, and undo stray Cyton commands. Firmware that does not report its gain needs it."""
        self.request_if_possible(Message.STREAM, STREAM_OFF)
        self._port.write(b"d")

    def close(self) -> None:
        self._port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def _request(
        self, message: Message, payload: bytes | Callable[[int], bytes], takes_s: float, timeout_s: float
    ) -> bytes:
        self._sequence = (self._sequence + 1) % 256
        deadline, late = time.monotonic() + takes_s + timeout_s, False
        while time.monotonic() < deadline:
            frame = Frame(message, self._sequence, payload(self._room) if callable(payload) else payload)
            self._port.write(encoded := frame.encode())
            wire_s = (len(encoded) + self._room * 8 / 7) * 10 / BAUD
            wait_s = (
                takes_s + wire_s + (_NOISY_WAIT_S if self._room < FRAME_MAX_PAYLOAD // 4 else _CLEAN_WAIT_S)
            )
            reply, silent = self._await_reply(message, time.monotonic() + wait_s)
            if reply is not None:
                self._room = min(FRAME_MAX_PAYLOAD, self._room + self._room // 16)
                # If the board was only slow, it answers the repeat too. Let that pass, or one stray frame
                # after another would have every later request sent twice.
                settled = time.monotonic() + (wire_s if late else 0)
                while time.monotonic() < settled:
                    self._receive()
                return _accepted(message, reply)
            late = late or silent
            self._room = max(_LEAST_ROOM, self._room // 2)
        raise BoardError(
            f"the board on {self.port} did not answer {message.name} in {timeout_s:g} s.",
            "Check the cable, and reset the board.",
        )

    def _await_reply(self, message: Message, deadline: float) -> tuple[Frame | None, bool]:
        """The reply if it came, and whether the time ran out."""
        while time.monotonic() < deadline:
            frames = self._receive(message)
            for frame in frames:
                if frame is not None and self._answers(frame, message):
                    return frame, False
            if any(frame is None or frame.type == Message.DAMAGED | PROTOCOL_REPLY for frame in frames):
                return None, False
        return None, True

    def _answers(self, frame: Frame, message: Message) -> bool:
        return frame.sequence == self._sequence and frame.type ^ PROTOCOL_REPLY in (message, Message.REFUSED)

    def _receive(self, awaited: Message | None = None) -> list[Frame | None]:
        data, arrived_s = self._port.read(), time.perf_counter()
        frames = self._parser.parse(data)
        for frame in filter(None, frames):
            if frame.type in _UNASKED:
                self._unasked.append(frame._replace(arrived_s=arrived_s))
            elif awaited == Message.STREAM and self._answers(frame, awaited) and not frame.payload[0]:
                self._unasked.clear()  # They belong to a stream that has ended.
        return frames

    def _probe(self) -> None:
        """Stock Cyton firmware would obey a frame's bytes, so first send only one that it ignores.

        If that goes unanswered, ask for the two reports that change nothing on a Cyton.
        """
        probes = [bytes([PROTOCOL_PROBE])] * max(1, round(min(_PROBES_S, self._timeout_s) / _PROBE_WAIT_S))
        heard = b""
        for probe in [*probes, b"V", b"D"]:
            self._port.write(probe)
            deadline = time.monotonic() + _PROBE_WAIT_S * (1 if probe in probes else 2)
            while time.monotonic() < deadline:
                heard += (data := self._port.read())
                for frame in filter(None, self._parser.parse(data)):
                    if frame.type == Message.HELLO | PROTOCOL_REPLY:
                        return _check_version(frame.payload[0])
            if probe not in probes and (b"$$$" in heard or len(PacketParser().parse(heard)) > 10):
                raise StockCytonError(
                    f"the board on {self.port} is a Cyton without mubci's firmware, and is unchanged.",
                    "Decode on this computer with `mubci stream --brainflow cyton --model MODEL`, "
                    "or cyton-daisy.",
                )
        raise BoardError(
            f"no mubci firmware answers on {self.port}.",
            "Check the wiring. On a new STM32F405, install the firmware with `mubci flash --firmware`. For "
            "another board, `mubci export --board NAME` writes it.",
        )


def _check_version(version: int) -> None:
    if version > PROTOCOL_VERSION:
        raise BoardError(f"the board speaks protocol {version}, newer than this mubci.", "Upgrade mubci.")


def _accepted(message: Message, reply: Frame) -> bytes:
    if reply.type == Message.REFUSED | PROTOCOL_REPLY:
        why, remedy = _REFUSALS.get(reply.payload[0], ("it did not understand", _REINSTALL))
        raise RefusedError(f"the board refused {message.name}: {why}.", remedy)
    return reply.payload
