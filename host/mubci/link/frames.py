"""Frames: `(`, a body in groups of seven bits with each byte's top bit set, `)`."""

import re
import struct
import zlib
from typing import NamedTuple

import numpy as np

FRAME_START = 0x28
FRAME_END = 0x29
FRAME_MAX_PAYLOAD = 1024

_HEADER = struct.Struct("<BBH")
_CRC = struct.Struct("<I")
_FRAME = re.compile(rb"(?:\(([\x80-\xff]*))?\)")
_UNFINISHED = re.compile(rb"\([\x80-\xff]{0,%d}\Z" % (2 * FRAME_MAX_PAYLOAD))


class Frame(NamedTuple):
    type: int
    sequence: int
    payload: bytes = b""
    arrived_s: float = 0.0  # By `time.perf_counter`, if it came unasked.

    def encode(self) -> bytes:
        body = _HEADER.pack(self.type, self.sequence, len(self.payload)) + self.payload
        bits = np.unpackbits(np.frombuffer(body + _CRC.pack(zlib.crc32(body)), np.uint8), bitorder="little")
        groups = np.append(bits, np.zeros(-len(bits) % 7, np.uint8)).reshape(-1, 7)
        marked = np.packbits(groups, axis=1, bitorder="little") | 0x80
        return bytes([FRAME_START]) + marked.tobytes() + bytes([FRAME_END])


class FrameParser:
    """Finds frames among whatever else is on the line."""

    def __init__(self) -> None:
        self._unfinished = b""

    def parse(self, data: bytes) -> list[Frame | None]:
        """The frames that these bytes complete, with None for each damaged one."""
        data = self._unfinished + data
        unfinished = _UNFINISHED.search(data)
        self._unfinished = unfinished[0] if unfinished else b""
        return [_decode(marked) for marked in _FRAME.findall(data)]


def _decode(marked: bytes) -> Frame | None:
    bits = np.unpackbits(np.frombuffer(marked, np.uint8)[:, None], axis=1, count=7, bitorder="little").ravel()
    data = np.packbits(bits[: len(bits) // 8 * 8], bitorder="little").tobytes()
    body = data[: -_CRC.size]
    if len(body) < _HEADER.size or data[-_CRC.size :] != _CRC.pack(zlib.crc32(body)):
        return None
    kind, sequence, length = _HEADER.unpack_from(body)
    return Frame(kind, sequence, body[_HEADER.size :]) if length == len(body) - _HEADER.size else None
