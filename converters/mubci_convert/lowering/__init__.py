"""Lowers a program to a device image. The modules here pack what the C kernels read."""

from collections.abc import Sequence
from dataclasses import replace

from mubci.errors import InputError
from mubci.program import Program
from mubci.program.discovery import import_modules
from mubci.program.image import MAX_STAGES, Image
from mubci.program.kinds import Kind
from mubci.program.stages.detector import Detector
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_words
from mubci_convert.tflite.graph import read_graph
from mubci_convert.twin import arena_needed

import_modules(__name__)


def lower(program: Program, networks: Sequence[bytes], *, first_kernels: bool = False) -> bytes:
    """The device image. `networks` holds a `.tflite` file for each of the program's networks.

    With `first_kernels`, networks keep to the kernels of mubci 0.1 wherever those can do the work. They
    give the same outputs, with more time and RAM.
    """
    chain = Chain(program.layout.window, map(read_graph, networks), first_kernels=first_kernels)
    if program.repair:
        lower_stage(program.repair, chain)
    if program.gate.max_hold:
        chain.add(Kind.HOLD, pack_words(program.gate.max_hold))
        chain.source = 0
    for origin, stage in enumerate(program.stages):
        chain.origin = origin
        lower_stage(stage, chain)
        if origin == 0 and program.quality:
            lower_stage(program.quality, chain)
        # Before any stage that drops samples, since those after it do not get them either.
        if program.detector and origin + 1 == max(1, program.detector.tap):
            _lower_beside(program.detector, chain, len(program.stages))
        chain.window = stage.kept(chain.window)
    if len(chain.stages) > MAX_STAGES:
        raise InputError(
            f"the decoder needs {len(chain.stages)} stages, and a board has room for {MAX_STAGES}.",
            "Use fewer members, or members of one kind.",
        )
    image = Image(program.layout, tuple(chain.stages), 0, program.gate)
    return replace(image, arena_bytes=arena_needed(image)).pack()


def _lower_beside(detector: Detector, chain: Chain, first_origin: int) -> None:
    classifier = chain.source
    chain.source = classifier if detector.tap else 0
    for chain.origin, stage in enumerate(detector.stages, first_origin):
        lower_stage(stage, chain)
    chain.source = classifier
