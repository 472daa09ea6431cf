"""The OpenBCI Cyton's packets, and the decisions that mubci puts in their aux bytes."""

import binascii
import re
from typing import NamedTuple

import numpy as np

from mubci.arrays import Counts
from mubci.decoder import LABEL_CODES

PACKET_BYTES = 33
PACKET_USER_DEFINED = 0xC2
AUX_DECISION_CRC, AUX_STATUS_CRC = 0xFFFF, 0x0001

_PACKET = re.compile(rb"\xa0.{31}[\xc0-\xc6]", re.DOTALL)


class Packet(NamedTuple):
    counter: int
    eeg: bytes
    aux: bytes
    stop: int

    @property
    def counts(self) -> Counts:
        return np.array(
            [int.from_bytes(self.eeg[at : at + 3], signed=True) for at in range(0, 24, 3)], np.int32
        )


class PacketParser:
    """Packets have no checksum, and EEG can look like their first and last bytes.

    So one is accepted only if its counter continues the last accepted one's, or the next packet follows
    it at once and continues it.
    """

    def __init__(self) -> None:
        self._buffer = b""
        self._expected: int | None = None

    def parse(self, data: bytes) -> list[Packet]:
        buffer, at, packets = self._buffer + data, 0, []
        while found := _PACKET.search(buffer, at):
            at, raw = found.start(), found[0]
            if raw[1] != self._expected:
                if len(buffer) < found.end() + PACKET_BYTES:
                    break
                following = _PACKET.match(buffer, found.end())
                if not following or following[0][1] != (raw[1] + 1) % 256:
                    at += 1
                    continue
            packets.append(Packet(raw[1], raw[2:26], raw[26:32], raw[32]))
            at, self._expected = found.end(), (raw[1] + 1) % 256
        else:
            at = max(at, len(buffer) - PACKET_BYTES)
        self._buffer = buffer[at:]
        return packets


class Aux(NamedTuple):
    """A decision, in the numbers of the C core. With a bad signal, `best` is 0."""

    sequence: int
    label: int
    best: int
    fault: int
    channel: int
    confidence: float


def decode_aux(aux: bytes) -> Aux | None:
    """The decision in a packet's six aux bytes, or None if they hold none or are damaged."""
    if not _is_sealed(aux, AUX_DECISION_CRC):
        return None
    label, confidence, sequence, detail = aux[:4]
    fault, index = divmod(detail, 32)
    if label >= 32 and label not in LABEL_CODES.values():
        return None
    return Aux(sequence, label, 0 if fault else index, fault, index if fault else 0, confidence / 255)


class AuxStatus(NamedTuple):
    """From a Cyton's sketch: the conversions that it has missed, and the channels that it does without."""

    missed: int
    without: tuple[int, ...]


def decode_status(aux: bytes) -> AuxStatus | None:
    if not _is_sealed(aux, AUX_STATUS_CRC):
        return None
    return AuxStatus(int.from_bytes(aux[1:3]), tuple(at for at in divmod(aux[3], 16) if at != 15))


def _is_sealed(aux: bytes, start: int) -> bool:
    return len(aux) == 6 and binascii.crc_hqx(aux[:4], start) == int.from_bytes(aux[4:])
