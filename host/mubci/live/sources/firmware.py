"""A board with mubci's firmware, whose EEG and decisions come in frames with a CRC."""

import logging
import secrets
import struct
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mubci.decoder import no_detector
from mubci.errors import BoardError
from mubci.link.board import board_info, read_layout, read_model, read_safeguards, unpack_decision
from mubci.link.connection import STREAM_OFF, Connection, RefusedError
from mubci.link.frames import Frame
from mubci.link.port import Port
from mubci.link.protocol import ADS1299_CHANNELS, ADS1299_RATE_HZ, PROTOCOL_REPLY, Message, Streaming
from mubci.link.released import has_fixed_inputs, keeps_settings
from mubci.live.events import Loss
from mubci.live.source import Source, names_for
from mubci.program.image import CRC_ENDS_AT, Status, crc_in, max_hold_in
from mubci.program.stages.repair import Repair
from mubci.recordings.counts import UV_PER_COUNT
from mubci.recordings.gains import FULL_GAIN

_log = logging.getLogger(__name__)

_STREAM = struct.Struct("<BI")
_RATE = struct.Struct("<f")
_STATUS = struct.Struct("<4I")


class FirmwareSource(Source):
    """EEG comes at 250 Hz from one ADS1299, and at 125 Hz from two or three.

    `port` gives the port's name, each time that it is opened. `info` is what the board then said of itself,
    and `settings_taken` whether its ADS1299s read back the latest settings. Without a `gain`, the board has
    its own, or `most_gain` if that is lower.
    """

    def __init__(
        self,
        port: Callable[[], str | Port],
        *,
        eeg: bool = True,
        frozen: bool = False,
        reset: bool = False,
        all_inputs: bool = True,
        gain: int | None = None,
        most_gain: int = FULL_GAIN,
    ) -> None:
        super().__init__(all_inputs and eeg, gain)
        self._asked_gain, self._most_gain = gain, most_gain
        self._port, self._must_reset = port, reset
        self._mode = Streaming.EEG if eeg else Streaming.LABELS
        self._token = secrets.randbits(32)
        self._origin = self._overruns = 0
        self._opened = False
        self._repair: Repair | None = None
        self._start(frozen)
        self.check_wiring(self._repair)

    def _open(self) -> str:
        self._connection = connection = Connection(self._port())
        try:
            self.info = info = board_info(connection)
            layout = read_layout(connection) if info.model_status == Status.OK else None
            inputs = info.chips * ADS1299_CHANNELS
            if info.own_firmware:
                raise BoardError(
                    f"the board on {connection.port} runs a firmware of your own, which does not stream.",
                    "Test it with `mubci hil MODEL --port`.",
                )
            if not inputs:
                raise BoardError(
                    f"no ADS1299 answers the board on {connection.port}.",
                    "Check the wiring and the supplies. `mubci doctor` says more.",
                )
            self.channels = names_for(layout, inputs)
            self.layout = layout if layout and max(layout.inputs) <= inputs else None
            if self.layout and not self._opened:
                safeguards = read_safeguards(connection, self.layout)
                if self._mode == Streaming.EEG:
                    from mubci_convert.lowering.repair import repair_in

                    self._repair = repair_in(safeguards)
                self.image_crc = crc_in(read_model(connection, CRC_ENDS_AT))
                self.max_hold = max_hold_in(safeguards.stages)
            self._gain = self._choose_gain()
            if keeps_settings(info) and not self._opened:
                connection.restore_inputs()
            if self._must_reset:
                connection.request(Message.BENCH, b"\1")  # Leaving it resets the decoder, at sample 0.
            resumed = self._ask_for_stream()
            connection.keep_alive()
        except BaseException:
            connection.close()
            raise
        self._uv_per_count = -UV_PER_COUNT if has_fixed_inputs(info) else UV_PER_COUNT
        self._step = 2 if info.chips > 1 and self._mode == Streaming.EEG else 1
        self.rate_hz = ADS1299_RATE_HZ // self._step
        if layout and not self.layout:
            _log.warning("the board has %d inputs, and its model needs %d", inputs, max(layout.inputs))
        if resumed:
            return "its stream went on meanwhile"
        self._origin = self.position + self._samples_since_heard() if self._opened else 0
        self._opened, self._must_reset = True, False
        self._overruns = info.overruns
        self._sequence: int | None = None
        return "its watchdog had reset it" if info.watchdog_fired else "it has started again"

    def _choose_gain(self) -> int | None:
        """None for the board's own."""
        own = self.info.gain or FULL_GAIN
        gain = self._asked_gain or min(own, self._most_gain)
        if gain != own and keeps_settings(self.info):
            cause = f"this firmware is too old to decode at gain {gain}"
            if self._asked_gain:
                raise BoardError(f"{cause}.", "Install this mubci's firmware, or leave the gain as it is.")
            _log.warning("%s, which the model's recordings needed", cause)
            return None
        return None if gain == own else gain

    def _ask_for_stream(self) -> bool:
        """Returns whether it was running already."""
        request = _STREAM.pack(self._mode, self._token)
        if self._can_switch():
            request += self._wanted_use().packed()
        resumed, *taken = self._connection.request(Message.STREAM, request)
        self.settings_taken = taken[:1] != [0]
        return bool(resumed)

    def _can_switch(self) -> bool:
        return not has_fixed_inputs(self.info)

    def _switch(self) -> None:
        if not self._ask_for_stream():
            self._origin, self._sequence = self.position, None
        self._poll()  # So that `position` is past what was measured with the old settings.

    def _poll(self) -> bool:
        frames = self._connection.unasked()
        for frame in frames:
            message = frame.type ^ PROTOCOL_REPLY
            if message == Message.SAMPLES:
                self._take_samples(frame.payload)
            elif message == Message.STATUS:
                self._take_status(frame)
            self._take_decisions(frame)
        return bool(frames)

    def _number(self, conversions: int) -> int:
        return self._origin + -(-conversions // self._step)

    def _take_samples(self, payload: bytes) -> None:
        triples = np.frombuffer(payload, np.uint8, offset=4).reshape(-1, len(self.channels), 3)
        counts = (triples @ np.array([1.0, 2**8, 2**16]) + 2**23) % 2**24 - 2**23
        first = self._number(int.from_bytes(payload[:4], "little"))
        self._deliver(first, counts.T * self._uv_per_count)

    def _least_delay_s(self) -> float:
        return self._connection.round_trip_s / 2

    def _take_status(self, frame: Frame) -> None:
        conversions, overruns, _, railed = _STATUS.unpack_from(frame.payload)
        self._clock.note(self._origin + conversions / self._step, frame.arrived_s)
        self._lose(Loss("overruns", overruns - self._overruns))
        self._overruns = overruns
        if self._mode == Streaming.LABELS:
            self.position = self._number(conversions)
            self._note_railed(railed >> np.arange(len(self.channels)) & 1 == 1)

    def _take_decisions(self, frame: Frame) -> None:
        """Every frame's sequence counts the decisions so far."""
        decided = frame.type == Message.DECISION | PROTOCOL_REPLY
        if self._sequence is not None:
            self._lose(Loss("decisions", (frame.sequence - self._sequence - decided) % 256))
        self._sequence = frame.sequence
        if decided and self.layout:
            decision = unpack_decision(self.layout, frame.payload, {})
            self._events.append(replace(decision, sample=self._number(decision.sample)))

    def _adapt(self, frozen: bool, reset: bool) -> None:
        if self.layout:
            self._connection.request(Message.FREEZE, bytes([frozen]))
            if reset:
                self._connection.request(Message.RESET)

    def _tune(self, per_minute: float) -> float:
        try:
            (rate,) = _RATE.unpack_from(
                self._connection.request(Message.SENSITIVITY, _RATE.pack(min(per_minute, 1e6)))
            )
        except RefusedError:  # Firmware that lacks this request can run no detector either.
            rate = 0.0
        if not rate:
            raise no_detector()
        return float(f"{rate:.6g}")

    def _close(self, stop: bool) -> None:
        with self._connection:
            if stop:
                if self._frozen and keeps_settings(self.info):
                    self._connection.request_if_possible(Message.FREEZE, b"\0")
                self._connection.request_if_possible(Message.STREAM, STREAM_OFF)
