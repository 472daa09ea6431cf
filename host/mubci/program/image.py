"""The device image: the bytes that the C core runs. See docs/internals/formats.md and mubci_kernel.h."""

import struct
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

from mubci.decoder import Gate, Layout
from mubci.errors import InputError
from mubci.program.kinds import Kind

IMAGE_MAGIC = 0x4942554D
IMAGE_VERSION = 2
CRC_ENDS_AT = 16
MAX_STAGES = 36
MAX_VALUES = 65536
MAX_ARENA_BYTES = 64 * 2**20

_ENVELOPE = struct.Struct("<4I")
_NEEDS = struct.Struct("<7If3I")
STAGE_HEADER = struct.Struct("<4I")


class Status(IntEnum):
    """The C core's verdict on an image."""

    OK = 0
    NOT_AN_IMAGE = 1
    NEWER_IMAGE = 2
    DAMAGED_IMAGE = 3
    INVALID_IMAGE = 4
    UNKNOWN_STAGE = 5
    ARENA_TOO_SMALL = 6
    MISALIGNED = 7

    @property
    def title(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class DeviceStage:
    """`input` is 0 for the raw counts, or an earlier stage's position plus 1.

    `origin` is the position of the float program's stage that this one comes from. The detector's
    stages count on after the classifier's.
    """

    kind: Kind
    input: int
    origin: int
    parameters: bytes


@dataclass(frozen=True)
class Image:
    layout: Layout
    stages: tuple[DeviceStage, ...]
    arena_bytes: int
    gate: Gate

    def pack(self) -> bytes:
        layout = self.layout
        names = b"".join(name.encode() + b"\0" for name in (*layout.classes, *layout.channels))
        shape = (len(layout.channels), layout.rate_hz, len(layout.classes))
        timing = (layout.window, layout.hop, layout.lead, self.gate.threshold, self.gate.dwell)
        body = _NEEDS.pack(self.arena_bytes, *shape, *timing, len(names), len(self.stages)) + padded(names)
        # Firmware that knows only version 1 reads the first inputs, and has to refuse any other model.
        version = 1 if layout.on_first_inputs else 2
        body += padded(bytes(number - 1 for number in layout.inputs)) if version > 1 else b""
        for stage in self.stages:
            body += (
                STAGE_HEADER.pack(stage.kind, stage.input, stage.origin, len(stage.parameters))
                + stage.parameters
            )
        return _ENVELOPE.pack(IMAGE_MAGIC, version, _ENVELOPE.size + len(body), zlib.crc32(body)) + body

    @classmethod
    def unpack(cls, data: bytes) -> "Image":
        """The inverse of `pack`. The parameters are the C core's to check."""
        try:
            magic, version, size, crc = _ENVELOPE.unpack_from(data)
            if magic == IMAGE_MAGIC and version > IMAGE_VERSION:
                raise ValueError(f"its format {version} is newer than this mubci")
            if (magic, size, crc) != (IMAGE_MAGIC, len(data), zlib.crc32(data[_ENVELOPE.size :])):
                raise ValueError("its CRC or length is wrong")
            layout = unpack_layout(lambda wanted: data[:wanted])
            arena_bytes, *_, threshold, dwell, name_bytes, count = _NEEDS.unpack_from(data, _ENVELOPE.size)
            at = _ENVELOPE.size + _NEEDS.size + name_bytes + -name_bytes % 4
            at += len(padded(bytes(len(layout.channels)))) if version > 1 else 0
            stages = []
            for _ in range(count):
                kind, source, origin, length = STAGE_HEADER.unpack_from(data, at)
                at += STAGE_HEADER.size + length
                stages.append(DeviceStage(Kind(kind), source, origin, data[at - length : at]))
        except (struct.error, ValueError) as error:
            raise InputError(
                f"the device image cannot be read: {error}.", "Upgrade mubci, or train the model again."
            ) from error
        return cls(layout, tuple(stages), arena_bytes, Gate(threshold, dwell, max_hold_in(stages)))


def crc_of(image: bytes) -> int:
    """The one in its header."""
    return int(_ENVELOPE.unpack_from(image)[-1])


def crc_in(content: bytes) -> int:
    """What tells one image from another. It takes only the first `CRC_ENDS_AT` bytes."""
    return int.from_bytes(content[CRC_ENDS_AT - 4 : CRC_ENDS_AT], "little")


def max_hold_in(stages: Iterable[DeviceStage]) -> int:
    """As in `Gate`. It is no field of the header, but a stage."""
    limits = (stage.parameters for stage in stages if stage.kind == Kind.HOLD)
    return int.from_bytes(next(limits, b""), "little")


def unpack_layout(start: Callable[[int], bytes]) -> Layout:
    """An image's layout. `start` returns as many of its first bytes as it is asked for."""
    at = _ENVELOPE.size + _NEEDS.size
    header = start(at)
    version = _ENVELOPE.unpack_from(header)[1]
    _, channels, rate_hz, classes, *timing, _, _, name_bytes, _ = _NEEDS.unpack(header[_ENVELOPE.size :])
    inputs_at = at + name_bytes + -name_bytes % 4
    data = start(inputs_at + channels if version > 1 else at + name_bytes)
    names = tuple(data[at : at + name_bytes].decode().split("\0"))
    layout = Layout(names[:classes], names[classes : classes + channels], rate_hz, *timing)
    return replace(layout, inputs=tuple(index + 1 for index in data[inputs_at:]))


def padded(data: bytes) -> bytes:
    """Filled with zeros to whole words."""
    return data + bytes(-len(data) % 4)
