"""Lowers the repair of failed channels, for mubci_looks.c, and reads it back from an image."""

import struct

import numpy as np

from mubci.program.image import Image, padded
from mubci.program.kinds import Kind
from mubci.program.stages.repair import NOISE_TAPS, Repair
from mubci.program.stages.watch import Watch
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_words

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
    parameters = padded(header + b"".join(table.tobytes() for table in tables))
    if isinstance(stage, Watch):
        chain.add(Kind.WATCH, parameters + pack_words(stage.alike, stage.apart, stage.flush))
    else:
        chain.add(Kind.REPAIR, parameters)
    chain.source = 0  # It changes the raw counts in place.


def repair_in(image: Image) -> Repair | None:
    """What an image that the C core has accepted knows of its channels, for a host that has only that."""
    if not image.stages or image.stages[0].kind not in (Kind.WATCH, Kind.REPAIR):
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
