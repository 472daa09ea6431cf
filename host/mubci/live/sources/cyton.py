"""A board that speaks only the Cyton's protocol, and may put decisions in its aux bytes."""

import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from mubci.arrays import Counts
from mubci.decoder import LABEL_CODES, Decision, Fault, Layout
from mubci.errors import BoardError, InputError
from mubci.link.cyton import (
    PACKET_USER_DEFINED,
    Aux,
    AuxStatus,
    Packet,
    PacketParser,
    decode_aux,
    decode_status,
)
from mubci.link.port import SerialPort
from mubci.link.protocol import ADS1299_CHANNELS, ADS1299_RATE_HZ
from mubci.live.events import Loss
from mubci.live.source import Source, names_for
from mubci.live.sources.numbering import Numbering
from mubci.recordings.counts import UV_PER_COUNT, Centring
from mubci.recordings.gains import FULL_GAIN

_log = logging.getLogger(__name__)

_BANNER_WAIT_S, _ANSWER_WAIT_S = 5.0, 1.0
_MAX_CLASSES = 32
_MAX_PER_MINUTE = 60
_COMMAND_GAP_S = 0.01  # A sketch reads one character in a sample period, and its UART holds few.


class CytonSource(Source):
    """`layout` gives the names. Without it, classes are numbered from 0.

    The aux bytes have no room for probabilities, so a decision's are empty. A soft reset starts the
    stream, and with it the adaptation. `banner` is the board's answer to it.
    """

    def __init__(
        self,
        port: Callable[[], str],
        layout: Layout | None = None,
        *,
        frozen: bool = False,
        all_inputs: bool = True,
        gain: int = FULL_GAIN,
    ) -> None:
        super().__init__(all_inputs, gain)
        self._centring = Centring(gain)
        self._uv_per_count = -UV_PER_COUNT * (FULL_GAIN / gain)  # It measures reference minus electrode.
        self._port_name, self._names = port, layout
        self._opened = self._sent_frozen = self._warned = False
        self._start(frozen)

    def _open(self) -> str:
        self._port = SerialPort(self._port_name())
        try:
            self.banner = self._soft_reset()
            self._step = 2 if b"On Daisy ADS1299 Device ID: 0x3E" in self.banner else 1
            self.rate_hz = ADS1299_RATE_HZ // self._step
            self.channels = names_for(self._names, self._step * ADS1299_CHANNELS)
            numbered = Layout(tuple(map(str, range(_MAX_CLASSES))), self.channels, self.rate_hz, 0, 0)
            self.layout = self._layout = self._names or numbered
            self._begin(self.position + self._samples_since_heard() if self._opened else 0)
        except BaseException:
            self._port.close()
            raise
        self._opened, self._sent_frozen = True, False
        return "it has started again"

    def _begin(self, origin: int) -> None:
        # A sketch has powered down what its model does not read, which only the default settings would undo.
        if self._use or self._all_inputs or self._gain != FULL_GAIN:
            for command in ("d", *self._wanted_use().cyton_commands(len(self.channels))):
                self._command(command)
        self._port.write(b"b")
        self._origin = origin
        self._parser = PacketParser()
        self._numbering: Numbering[Packet] | None = None
        self._previous: tuple[int, Packet] | None = None
        self._sequence: int | None = None
        self._candidate: tuple[Aux, int] | None = None
        self._status = self._heard_status = AuxStatus(0, ())

    def _command(self, command: str) -> None:
        """The board's UART holds few characters, so wait for each answer."""
        heard, deadline = b"", time.monotonic() + _ANSWER_WAIT_S
        self._port.write(command.encode())
        while not heard.endswith(b"$$$") and time.monotonic() < deadline:
            heard += self._port.read()

    def _can_switch(self) -> bool:
        return True

    def _switch(self) -> None:
        """Commands in the middle of a stream would cost packets, and start the counter again."""
        self._port.write(b"s")
        self._begin(self.position)

    def _soft_reset(self) -> bytes:
        heard, deadline = b"", time.monotonic() + _BANNER_WAIT_S
        self._port.write(b"sv")
        while b"$$$" not in heard[max(0, heard.find(b"OpenBCI")) :] or b"OpenBCI" not in heard:
            if time.monotonic() > deadline:
                raise BoardError(f"no Cyton answers on {self._port.name}.", "Check that the board is on.")
            heard += self._port.read()
        return heard

    def _poll(self) -> bool:
        packets, now_s = self._parser.parse(self._port.read()), time.monotonic()
        for packet in packets:
            self._numbering = self._numbering or Numbering(256, ADS1299_RATE_HZ, packet.counter % self._step)
            for numbered in self._numbering.take(packet, packet.counter, now_s):
                self._take(*numbered)
                self._previous = numbered
        return bool(packets)

    def _take(self, index: int, packet: Packet) -> None:
        number, previous = self._origin + index // self._step, self._previous
        if self._step == 1:
            self._deliver_counts(number, packet.counts)
        elif index % 2 and previous and previous[0] == index - 1:
            self._deliver_counts(number, np.r_[packet.counts, previous[1].counts])
        if packet.stop != PACKET_USER_DEFINED:
            if not self._warned and index > ADS1299_RATE_HZ and self._sequence is None:
                self._warned = True
                _log.warning(
                    "this Cyton sends no decisions; `stream --brainflow cyton --model MODEL` makes them here"
                )
        elif status := decode_status(packet.aux):
            if status == self._heard_status:
                self._lose(Loss("overruns", (status.missed - self._status.missed) % 2**16))
                self._status = status
            self._heard_status = status
        elif (aux := decode_aux(packet.aux)) and aux.sequence != self._sequence:
            # Noise passes the CRC once in 65,536 times, but not twice with the same bytes.
            if self._candidate and self._candidate[0] == aux:
                self._decide(*self._candidate)
            else:
                self._candidate = aux, number + 1

    def _deliver_counts(self, number: int, counts: Counts) -> None:
        samples_uv, _ = self._centring.take(counts[:, None].astype(np.float64) * self._uv_per_count)
        self._deliver(number, samples_uv)

    def _decide(self, aux: Aux, sample: int) -> None:
        if self._sequence is not None:
            self._lose(Loss("decisions", (aux.sequence - self._sequence - 1) % 256))
        self._sequence, layout = aux.sequence, self._layout
        known = {*range(len(layout.classes)), *LABEL_CODES.values()}
        if (
            not {aux.label, aux.best} <= known
            or max((aux.channel, *self._status.without)) >= len(layout.channels)
            or aux.fault > max(Fault)
        ):
            raise InputError("the board's decisions are not this model's.", "Give the --model that it runs.")
        codes = sample, aux.label, aux.best, aux.fault, aux.channel
        self._events.append(
            Decision.from_codes(layout, codes, aux.confidence, np.empty(0), {}, without=self._status.without)
        )

    def _adapt(self, frozen: bool, reset: bool) -> None:
        change = b"" if frozen == self._sent_frozen else b"f" if frozen else b"g"
        self._port.write(change + (b"n" if reset else b""))
        self._sent_frozen = frozen

    def _tune(self, per_minute: float) -> None:
        """firmware/app/mubci_aux.h has the commands. The board does not answer them."""
        units, tenths = divmod(int(10 * min(per_minute, _MAX_PER_MINUTE) + 1e-6), 10)
        for command in b"k" + b"m" * units + b"l" * tenths:
            self._port.write(bytes([command]))
            time.sleep(_COMMAND_GAP_S)

    def _close(self, stop: bool) -> None:
        with closing(self._port), suppress(BoardError):
            if stop:
                self._port.write(b"s")
