"""A trained model: everything that the commands after `train` need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mubci.decoder import Layout
from mubci.models.provenance import Provenance
from mubci.models.vectors import Vectors
from mubci.program import Program
from mubci.recordings.task import Task


@dataclass(frozen=True, eq=False)
class Model:
    """The float program, its network as an int8 `.tflite` file, and the device image made from both.

    `training` records where it came from: the seed, the mains frequency, library versions, and a name
    and hash for each recording. It is the stored form of `provenance`. `vectors` are what a board is
    verified with.
    """

    recipe: str
    task: Task
    program: Program = field(repr=False)
    networks: tuple[bytes, ...] = field(repr=False)
    image: bytes = field(repr=False)
    training: Mapping[str, Any] = field(repr=False)
    vectors: Vectors | None = field(default=None, repr=False)

    @property
    def layout(self) -> Layout:
        return self.program.layout

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.from_json(self.training)
