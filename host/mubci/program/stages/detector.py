"""The detector: stages beside the classifier's, which gather evidence that a class is being imagined."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import check_tolerated
from mubci.program.stages import Stage, Tolerance


@dataclass(frozen=True, eq=False)
class Rhythms(Stage):
    """How strong and how correlated the sources in a `FilterBank`'s first `bands` have been of late.

    Each band's covariance starts as the identity. Every `stride`-th sample moves it by 1 / 2^`shift` of the
    way, and its diagonal gains `ridge`. A band gives its lower triangle, row by row: logarithms on the
    diagonal, and elsewhere correlations times √2. Near the identity this is the tangent map.
    """

    kind = "rhythms"
    tolerance = Tolerance(2e-2)
    bands: int
    sources: int
    stride: int
    shift: int
    ridge: float

    def start(self) -> "RunningRhythms":
        return RunningRhythms(self)


class RunningRhythms:
    """Call it with the next (signals, samples). It returns the features after the last of them."""

    def __init__(self, stage: Rhythms) -> None:
        self._stage, self._skip = stage, 0
        self._covariances = np.tile(np.eye(stage.sources), (stage.bands, 1, 1))
        self._rows, self._columns = np.tril_indices(stage.sources)

    def __call__(self, samples: Floats) -> Floats:
        stage, share = self._stage, 2.0**-self._stage.shift
        kept = samples[: stage.bands * stage.sources, self._skip :: stage.stride]
        self._skip, count = (self._skip - samples.shape[1]) % stage.stride, kept.shape[1]
        bands = kept.reshape(stage.bands, stage.sources, count)
        weights = share * (1 - share) ** np.arange(count)[::-1]
        self._covariances = (1 - share) ** count * self._covariances + bands * weights @ bands.mT
        powers = np.einsum("bii->bi", self._covariances) + stage.ridge
        first, second = powers[:, self._rows], powers[:, self._columns]
        correlations = self._covariances[:, self._rows, self._columns] * np.sqrt(2 / (first * second))
        return np.asarray(np.where(self._rows == self._columns, np.log(first), correlations)).ravel()


@dataclass(frozen=True, eq=False)
class Evidence(Stage):
    """Features → each class's evidence. Times are in samples.

    A running mean is subtracted. It starts at `mean`, which is worth `prior` of signal, and is never worth
    more than `memory`. What is left is divided by √(its squared length + `floor`), so that an artefact
    weighs no more than any other moment. `weights`, (features, classes), turn that into scores, and the
    evidence moves towards them by the share `leak`. The mean is meant to be that of rest, so it stands
    still while any evidence is above `pause`, unless that outlasts `patience`.

    `rates` are false activations a minute, rising, and `thresholds` keep to them. A command ends when its
    evidence falls to the share `release` of the threshold.
    """

    kind = "evidence"
    tolerance = Tolerance(5e-2)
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

    def start(self) -> "RunningEvidence":
        return RunningEvidence(self)

    def point_for(self, per_minute: float) -> tuple[float, float]:
        """The highest of the rates that is not above this one, and its threshold."""
        check_tolerated(per_minute)
        at = max(0, int(np.sum(self.rates.astype(np.float32) <= np.float32(per_minute))) - 1)
        return float(self.rates[at]), float(self.thresholds[at])


class RunningEvidence:
    """Call it with each decision's features, and with the new samples that the mean is to adapt to."""

    def __init__(self, stage: Evidence) -> None:
        self.weights = stage.weights
        self._stage, self._centre, self._worth, self._paused = stage, stage.mean, stage.prior, 0.0
        self.restart()

    def restart(self) -> None:
        self._evidence = np.zeros(self.weights.shape[1])

    def direction(self, features: Floats, elapsed: float) -> Floats:
        """What the weights are applied to."""
        stage, change = self._stage, features - self._centre
        high = self._evidence.max() > stage.pause
        self._paused = self._paused + elapsed if high else 0.0
        if not high or self._paused > stage.patience:
            self._worth = min(self._worth + elapsed, stage.memory)
            self._centre = self._centre + elapsed / self._worth * change
        return np.asarray(change / np.sqrt(change @ change + stage.floor))

    def __call__(self, features: Floats, elapsed: float = 0.0) -> Floats:
        scores = self.direction(features, elapsed) @ self.weights
        self._evidence = self._evidence + self._stage.leak * (scores - self._evidence)
        return self._evidence


@dataclass(frozen=True, eq=False)
class Detector(Stage):
    """It reads the output of a program's first `tap` stages, or with 0 the samples themselves.

    `front` are the stream stages that it needs beyond those. A `FilterBank` is the last of them all.
    """

    kind = "detector"
    tap: int
    front: tuple[Stage, ...]
    rhythms: Rhythms
    evidence: Evidence

    @property
    def stages(self) -> tuple[Stage, ...]:
        return *self.front, self.rhythms, self.evidence
