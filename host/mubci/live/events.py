"""What a live source reports, besides decisions. Sample numbers are the source's, from 0."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import Decision


@dataclass(frozen=True, eq=False)
class Samples:
    """(channels, samples) with no gap among them. Lost samples keep their numbers.

    After a short gap, `bridge_uv` holds the samples that stand in for the lost ones.
    """

    first: int
    samples_uv: Floats
    bridge_uv: Floats | None = None

    @property
    def bridged_uv(self) -> Floats:
        """The samples, led by the bridge if there is one."""
        return self.samples_uv if self.bridge_uv is None else np.hstack([self.bridge_uv, self.samples_uv])


@dataclass(frozen=True)
class Loss:
    """`samples` and `decisions` did not arrive. `overruns` are samples that the board itself lost.

    A gap in the samples is `bridged` if it is short enough.
    """

    what: Literal["samples", "decisions", "overruns"]
    count: int
    bridged: bool = False


@dataclass(frozen=True)
class Railed:
    """The channels that are now at a rail. It comes whenever they change."""

    channels: tuple[str, ...]


@dataclass(frozen=True)
class Link:
    """The board has gone, or has come back."""

    connected: bool
    detail: str


LiveEvent: TypeAlias = Samples | Decision | Loss | Railed | Link
