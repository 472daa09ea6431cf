"""The detector: stages beside the classifier's, which gather evidence that a class is being imagined."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import check_tolerated
from mubci.program.stages import Stage, Tolerance
from mubci.program.stages.adaptation import Follow

_FIRST_NOISE, _LEAST_NOISE = 2.0, 1 / 16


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


class RunningEvidence(Protocol):
    def __call__(self, features: Floats, elapsed: float = 0.0) -> Floats:
        """A decision's evidence. It adapts to `elapsed` new samples."""

    def restart(self) -> None:
        """A gap ends what was gathered."""


class Evidence(Stage):
    """Features → each class's evidence, and the levels at which that starts and ends a command.

    `rates` are false activations a minute, rising, and `thresholds` keep to them. A command ends when its
    evidence falls to the share `release` of the threshold. A class that the classifier did not choose needs
    `margin` more than the threshold.
    """

    kind = "any_evidence"
    tolerance = Tolerance(5e-2)
    rates: Floats
    thresholds: Floats
    release: float
    margin: float

    @property
    def chain(self) -> tuple[Stage, ...]:
        """It, after any stages that prepare its features."""
        return (self,)

    def start(self) -> RunningEvidence:
        raise NotImplementedError

    def point_for(self, per_minute: float) -> tuple[float, float]:
        """The highest of the rates that is not above this one, and its threshold."""
        check_tolerated(per_minute)
        at = max(0, int(np.sum(self.rates.astype(np.float32) <= np.float32(per_minute))) - 1)
        return float(self.rates[at]), float(self.thresholds[at])


@dataclass(frozen=True, eq=False)
class Gather(Evidence):
    """It takes what `centre` leaves of the features, and measures its own noise.

    They are divided by √(their squared length + `floor`), so that an artefact weighs no more than any other
    moment. `weights`, (features, classes), turn them into scores, and a running mean moves towards each
    score by the share `leak`. The noise is the mean square of the scores' changes between decisions. It
    was 1 in training. It starts at 2, which is worth `prior` decisions, and is never worth more than
    `memory`. The evidence is the means over √(`unit` times the noise).
    """

    kind = "gather"
    centre: Follow
    floor: float
    weights: Floats
    leak: float
    prior: float
    memory: float
    unit: float
    margin: float
    release: float
    rates: Floats
    thresholds: Floats

    @property
    def chain(self) -> tuple[Stage, ...]:
        return self.centre, self

    def start(self) -> "Gathering":
        return Gathering(self)


def directions(centred: Floats, floor: float) -> Floats:
    """What a `Gather` applies its weights to."""
    return np.asarray(centred / np.sqrt((centred**2).sum(axis=-1, keepdims=True) + floor))


class Gathering:
    def __init__(self, stage: Gather) -> None:
        self._stage, self._noise, self._worth = stage, _FIRST_NOISE, stage.prior
        self.restart()

    def restart(self) -> None:
        self._means = self._scores = np.zeros(self._stage.weights.shape[1])

    def __call__(self, features: Floats, elapsed: float = 0.0) -> Floats:
        stage = self._stage
        scores = directions(features, stage.floor) @ stage.weights
        changes, self._scores = scores - self._scores, scores
        self._means = self._means + stage.leak * (scores - self._means)
        evidence = self._means / np.sqrt(stage.unit * self._noise)
        if elapsed:
            self._worth = min(self._worth + 1, stage.memory)
            noise = self._noise + (float(np.mean(changes**2)) - self._noise) / self._worth
            self._noise = max(noise, _LEAST_NOISE)
        return np.asarray(evidence)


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
        return *self.front, self.rhythms, *self.evidence.chain
