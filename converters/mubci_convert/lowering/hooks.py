"""A device image whose networks run outside the core, through the hook in mubci.h."""

import struct
import zlib
from dataclasses import replace

from mubci.models.model import Model
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci_convert.tflite.graph import read_graph
from mubci_convert.twin import arena_needed


def hooked_image(model: Model) -> bytes:
    """It holds no network's weights. Every stage keeps its position, and with a right hook its outputs."""
    image = Image.unpack(model.image)
    stages = list(image.stages)
    positions = [position for position, stage in enumerate(stages) if stage.kind == Kind.NETWORK]
    for index, (position, content) in enumerate(zip(positions, model.networks, strict=True)):
        words = struct.pack("<3I", index, read_graph(content).output.size, zlib.crc32(content))
        stages[position] = replace(stages[position], kind=Kind.HOOK, parameters=words)
    hooked = replace(image, stages=tuple(stages))
    return replace(hooked, arena_bytes=arena_needed(hooked)).pack()
