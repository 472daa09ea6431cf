"""Stages that no recipe makes. Stored models hold them, and keep their decisions for ever."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats
from mubci.program.stages import Stage, Tolerance
from mubci.program.stages.adaptation import Adapting
from mubci.program.stages.detector import Evidence


@dataclass(frozen=True, eq=False)
class Correlations(Stage):
    """Correlations and log powers of a `FilterBank`'s signals, over the window's last blocks of a hop.

    Each row of `weights` weighs the blocks, and sums to 1. The first `matrices` groups of `sources`
    signals give their correlations under the first row. Then each row gives every signal's log mean
    square. Mean squares gain `ridge`. Near the identity this is the tangent map, at a fraction of its cost.
    """

    kind = "covariance"
    tolerance = Tolerance(1e-2)
    sources: int
    matrices: int
    hop: int
    weights: Floats
    ridge: float

    def apply(self, values: Floats) -> Floats:
        batch, used = values.shape[:-2], values[..., -self.weights.shape[1] * self.hop :]
        weights = np.repeat(self.weights, self.hop, axis=1) / self.hop
        squares = weights @ (used**2).mT + self.ridge
        scaled = (used / np.sqrt(squares[..., 0, :, None]))[..., : self.matrices * self.sources, :]
        groups = scaled.reshape(*batch, self.matrices, self.sources, used.shape[-1])
        correlations = (groups * weights[0] @ groups.mT)[..., *np.triu_indices(self.sources, 1)]
        return np.concatenate(
            [correlations.reshape(*batch, -1), np.log(squares).reshape(*batch, -1)], axis=-1
        )

    def lead(self, window: int) -> int:
        return int(self.weights.shape[1]) * self.hop - 1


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


class RunningCentre(Adapting):
    def __init__(self, stage: Recentre) -> None:
        self._stage = stage
        self._centre = self._features = stage.mean
        self._weight, self._held = stage.prior, 0.0
        self._recent: Floats | None = None

    def __call__(self, features: Floats) -> Floats:
        self._features = features
        return features - self._centre

    def adapt(self, elapsed: float, probabilities: Floats, without: tuple[int, ...]) -> None:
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


@dataclass(frozen=True, eq=False)
class PausedEvidence(Evidence):
    """Features → each class's evidence. Times are in samples.

    A running mean is subtracted. It starts at `mean`, which is worth `prior` of signal, and is never worth
    more than `memory`. What is left is divided by √(its squared length + `floor`), so that an artefact
    weighs no more than any other moment. `weights`, (features, classes), turn that into scores, and the
    evidence moves towards them by the share `leak`. The mean is meant to be that of rest, so it stands
    still while any evidence is above `pause`, unless that outlasts `patience`.
    """

    kind = "evidence"
    margin = np.inf
    mean: Floats
    prior: float
    memory: float
    pause: float
    patience: float
    floor: float
    weights: Floats
    leak: float
    release: float
    rates: Floats
    thresholds: Floats

    def start(self) -> "RunningPausedEvidence":
        return RunningPausedEvidence(self)


class RunningPausedEvidence:
    def __init__(self, stage: PausedEvidence) -> None:
        self._stage, self._centre, self._worth, self._paused = stage, stage.mean, stage.prior, 0.0
        self.restart()

    def restart(self) -> None:
        self._evidence = np.zeros(self._stage.weights.shape[1])

    def _direction(self, features: Floats, elapsed: float) -> Floats:
        """What the weights are applied to."""
        stage, change = self._stage, features - self._centre
        high = self._evidence.max() > stage.pause
        self._paused = self._paused + elapsed if high else 0.0
        if not high or self._paused > stage.patience:
            self._worth = min(self._worth + elapsed, stage.memory)
            self._centre = self._centre + elapsed / self._worth * change
        return np.asarray(change / np.sqrt(change @ change + stage.floor))

    def __call__(self, features: Floats, elapsed: float = 0.0) -> Floats:
        scores = self._direction(features, elapsed) @ self._stage.weights
        self._evidence = self._evidence + self._stage.leak * (scores - self._evidence)
        return self._evidence
