"""Adaptive autoregressive (AAR) coefficients."""

from collections.abc import Sequence

import numpy as np

from mubci.arrays import Floats
from mubci.program.stages import Project, Stage
from mubci.program.stages.signals import Autoregression, Summary, Window
from mubci.recipes.features.base import StageTransformer
from mubci.recipes.features.riemann import decimation_for


class AdaptiveAutoregression(StageTransformer):
    """(trials, channels, samples) → (trials, `rows` × order, samples) at about 62.5 Hz.

    The signal must already be low-passed. `rows` are the channels to use, by default all. The
    coefficients forget with the time constant `memory_s`.
    """

    streams = True

    def __init__(
        self,
        rate_hz: float,
        rows: Sequence[int] | None = None,
        order: int = 6,
        step: float = 0.02,
        memory_s: float = 1.0,
    ) -> None:
        self.rate_hz = rate_hz
        self.rows = rows
        self.order = order
        self.step = step
        self.memory_s = memory_s

    def _design(self, X: Floats) -> list[Stage]:
        decimation = decimation_for(self.rate_hz)
        to_unit = np.diag(np.maximum(np.median((X**2).mean(axis=-1), axis=0), 1e-12) ** -0.5)
        retention = float(np.exp(-decimation / self.rate_hz / self.memory_s))
        return [
            Project(to_unit if self.rows is None else to_unit[list(self.rows)], decimation),
            Autoregression(self.order, float(self.step), retention),
        ]


class WindowMean(StageTransformer):
    """(trials, signals, samples) → (trials, signals)."""

    def _design(self, X: Floats) -> list[Stage]:
        return [Window(int(Summary.MEAN))]
