"""The one form between a fitted recipe and a device."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from mubci.decoder import Gate, Layout
from mubci.program.discovery import import_modules
from mubci.program.stages import Network, Stage
from mubci.program.stages.detector import Detector
from mubci.program.stages.graph import Graph
from mubci.program.stages.quality import Quality
from mubci.program.stages.repair import Repair
from mubci.program.stages.votes import Branches


@dataclass(frozen=True, eq=False)
class Program:
    """A chain of stages from samples in microvolts to the classes' probabilities. Stream stages lead.

    `quality` watches the first stage's output, and `gate` turns probabilities into a label. If there is a
    `detector`, the gate goes by its evidence, and the probabilities only favour a class. `repair`
    comes before them all, and replaces a channel that has failed.
    """

    layout: Layout
    stages: tuple[Stage, ...]
    quality: Quality | None = None
    gate: Gate = field(default_factory=Gate)
    detector: Detector | None = None
    repair: Repair | None = None

    @property
    def networks(self) -> tuple[Network | Graph, ...]:
        """The stages that run in int8, in the order of their `.tflite` files."""
        return tuple(_networks_in(self.stages))


def _networks_in(stages: Iterable[Stage]) -> Iterator[Network | Graph]:
    for stage in stages:
        if isinstance(stage, Network | Graph):
            yield stage
        elif isinstance(stage, Branches):
            for chain in stage.chains:
                yield from _networks_in(chain)


import_modules("mubci.program.stages")  # A model file may name any stage.
