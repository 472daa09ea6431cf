"""How a stage is lowered: a function that is registered for its class adds kernels to a `Chain`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import singledispatch

from mubci.errors import InputError
from mubci.program.image import DeviceStage
from mubci.program.kinds import Kind
from mubci.program.stages import Stage
from mubci_convert.tflite.graph import Graph


@dataclass
class Chain:
    """A device image's stages so far, and what the lowering of the next one may need to know.

    `window` is in the samples that this stage receives, and `graphs` are the networks still to come.
    `source` and `origin` become the next kernel's `DeviceStage.input` and `DeviceStage.origin`. `forks`
    counts the `Branches` that the stage is in, whose inputs have other readers. `first_kernels` is `lower`'s.
    """

    window: int
    graphs: Iterator[Graph]
    stages: list[DeviceStage] = field(default_factory=list)
    source: int = 0
    origin: int = 0
    forks: int = 0
    first_kernels: bool = False

    def add(self, kind: Kind, parameters: bytes) -> None:
        """Append a kernel that reads `source`, and make its output the new source."""
        self.stages.append(DeviceStage(kind, self.source, self.origin, parameters))
        self.source = len(self.stages)


@singledispatch
def lower_stage(stage: Stage, chain: Chain) -> None:
    """Add a stage's kernels. Any module of this package can `@lower_stage.register` a class of stage."""
    raise InputError(f"the firmware has no kernel for the stage {stage.kind}.", "Use another recipe.")
