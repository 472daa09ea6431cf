"""Lowers the repair of failed channels, for the kernel in mubci_repair.c, and reads it back from an image."""

import struct

import numpy as np

from mubci.program.image import Image, padded
from mubci.program.kinds import Kind
from mubci.program.stages.repair import NOISE_TAPS, Repair
from mubci_convert.lowering.chain import Chain, lower_stage

_HEADER = struct.Struct("<2Ii3I")
_CHANNEL = np.dtype(
    [
        ("power", "<u4"),
        ("surprise", "<u4"),
        ("spare", "<u4"),
        ("spread_uv", "<f4"),
        ("noise", "<i2", NOISE_TAPS),
    ]
)


@lower_stage.register
def _repair(stage: Repair, chain: Chain) -> None:
    channels = np.zeros(len(stage.weights), _CHANNEL)
    for name in _CHANNEL.names or ():
        channels[name] = getattr(stage, name)
    header = _HEADER.pack(len(stage.taps), stage.room, stage.rail, stage.noisy, stage.clean, stage.spoiling)
    tables = stage.taps.astype("<i2"), channels, stage.weights.astype("<i2")
    chain.add(Kind.REPAIR, padded(header + b"".join(table.tobytes() for table in tables)))
    chain.source = 0  # It changes the raw counts in place.


def repair_in(image: Image) -> Repair | None:
    """The stage in an image that the C core has accepted, for a host that has only what a board holds."""
    if image.stages[0].kind != Kind.REPAIR:
        return None
    data, count = image.stages[0].parameters, len(image.layout.channels)
    frame, room, *limits = _HEADER.unpack_from(data)
    taps = np.frombuffer(data, "<i2", frame, _HEADER.size)
    channels = np.frombuffer(data, _CHANNEL, count, _HEADER.size + taps.nbytes)
    weights = np.frombuffer(data, "<i2", count**2, _HEADER.size + taps.nbytes + channels.nbytes)
    return Repair(
        taps.astype(np.int64),
        weights.astype(np.int64).reshape(count, count),
        channels["noise"].astype(np.int64),
        channels["spread_uv"].astype(np.float64),
        channels["power"].astype(np.int64),
        channels["surprise"].astype(np.int64),
        channels["spare"] > 0,
        room,
        *limits,
    )
