"""The stage that follows a session, without labels."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats
from mubci.program.stages import Stage


@dataclass(frozen=True, eq=False)
class Recentre(Stage):
    """Subtracts a running mean from the features. Times are in samples.

    The mean starts at `mean`, which is worth `prior` of signal, and is never worth more than `memory`.
    A held command would look like a shift of the session, and fade away. So the mean stands still while
    a class's recent probability exceeds `prevailing`, unless that outlasts `patience`. Each decision has
    the share `smoothing` in the recent probabilities, which start at `usual`.
    """

    kind = "recentre"
    mean: Floats
    prior: float
    memory: float
    patience: float
    smoothing: float
    usual: float
    prevailing: float

    def start(self) -> "RunningCentre":
        return RunningCentre(self)


class RunningCentre:
    """Call it with a decision's features, then `adapt` to them."""

    def __init__(self, stage: Recentre) -> None:
        self._stage = stage
        self._centre = self._features = stage.mean
        self._weight, self._held = stage.prior, 0.0
        self._recent: Floats | None = None

    def __call__(self, features: Floats) -> Floats:
        self._features = features
        return features - self._centre

    def adapt(self, elapsed: float, probabilities: Floats) -> None:
        """`elapsed` is how many new samples the latest window stands for."""
        stage = self._stage
        recent = np.full(len(probabilities), stage.usual) if self._recent is None else self._recent
        self._recent = recent + stage.smoothing * (probabilities - recent)
        if self._recent.max() > stage.prevailing:
            self._held = min(self._held + elapsed, stage.memory)
            if self._held < stage.patience:
                return
        else:
            self._held = max(0.0, self._held - elapsed)
        self._weight = min(self._weight + elapsed, stage.memory)
        self._centre = self._centre + elapsed / self._weight * (self._features - self._centre)
