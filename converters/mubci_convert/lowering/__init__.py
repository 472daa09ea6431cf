"""Lowers a program to a device image. The modules here pack what the C kernels read."""

from collections.abc import Sequence
from dataclasses import replace

from mubci.errors import InputError
from mubci.program import Program
from mubci.program.discovery import import_modules
from mubci.program.image import MAX_STAGES, Image
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.tflite_graph import read_graph
from mubci_convert.twin import arena_needed

import_modules(__name__)


def lower(program: Program, networks: Sequence[bytes]) -> bytes:
    """The device image. `networks` holds a `.tflite` file for each of the program's networks."""
    chain = Chain(program.layout.window, map(read_graph, networks))
    for origin, stage in enumerate(program.stages):
        chain.origin = origin
        lower_stage(stage, chain)
        if origin == 0 and program.quality:
            lower_stage(program.quality, chain)
        chain.window = stage.kept(chain.window)
    if len(chain.stages) > MAX_STAGES:
        raise InputError(
            f"the decoder needs {len(chain.stages)} stages, and a board has room for {MAX_STAGES}.",
            "Use fewer members, or members of one kind.",
        )
    image = Image(program.layout, tuple(chain.stages), 0, program.gate)
    return replace(image, arena_bytes=arena_needed(image)).pack()
