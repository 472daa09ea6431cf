"""The stage that follows a sitting, without labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mubci.arrays import Floats
from mubci.program.stages import Stage

_LEAST_S, _TRUSTED_S, _MEMORY_S = 1.0, 5.0, 150.0
_LIMIT = 0.7  # Within a sitting the drift's share is mostly under 0.3, and imagery adds little to it.
_DRIFTS = 90  # So many features tell a shift as well as all of them do.


class Adapting:
    """A running stage that learns from the decisions. Call it with a decision's features, then `adapt`."""

    @property
    def settling(self) -> bool:
        return False

    def __call__(self, features: Floats) -> Floats:
        raise NotImplementedError

    def adapt(self, elapsed: float, probabilities: Floats, without: tuple[int, ...]) -> None:
        """The decision stands for `elapsed` new samples, and was made `without` these channels."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Follow(Stage):
    """Subtracts a running mean from the features. Times are in samples.

    The mean starts at `mean`, which is worth `prior` of signal. A decision adds at most `span` to that.

    The drift is a running mean of what is left of every `stride`-th feature, with the time constant `recent`.
    Noise averages out of it, and a lasting shift does not. Its share is its squared length over that of
    what is left, which was `usual` in training. As that share rises to `limit`, the most that the mean is
    worth falls from `memory` to `least`. The decoder is settling while it is worth less than `trusted`.
    """

    kind = "follow"
    mean: Floats
    stride: int
    prior: float
    least: float
    memory: float
    trusted: float
    span: float
    recent: float
    usual: float
    limit: float

    @classmethod
    def learn(cls, features: Floats, rate_hz: float, span: float, prior_s: float, recent_s: float) -> Self:
        """From (decisions, features) with a good signal."""
        mean = features.mean(axis=0)
        stride = len(mean) // _DRIFTS | 1  # Odd, since some features come in pairs.
        usual = float(np.median(((features - mean)[:, ::stride] ** 2).sum(axis=1))) + 1e-6
        worths = (seconds * rate_hz for seconds in (prior_s, _LEAST_S, _MEMORY_S, _TRUSTED_S))
        prior, least, memory, trusted = worths
        return cls(mean, stride, prior, least, memory, trusted, span, recent_s * rate_hz, usual, _LIMIT)

    def start(self) -> "Following":
        return Following(self)

    def centred(self, features: Floats, elapsed: Floats) -> Floats:
        """A sitting's rows in order, each of which stands for so many new samples."""
        running, rows = self.start(), []
        for row, samples in zip(features, elapsed, strict=True):
            rows.append(running(row))
            if samples:
                running.adapt(samples, np.empty(0), ())
        return np.array(rows)


class Following(Adapting):
    def __init__(self, stage: Follow) -> None:
        self._stage, self._centre, self._worth = stage, stage.mean, stage.prior
        self._drift, self._spread = np.zeros_like(stage.mean[:: stage.stride]), stage.usual
        self._without: tuple[int, ...] = ()

    @property
    def settling(self) -> bool:
        return self._worth < self._stage.trusted

    def __call__(self, features: Floats) -> Floats:
        self._left = features - self._centre
        return self._left

    def adapt(self, elapsed: float, probabilities: Floats, without: tuple[int, ...]) -> None:
        stage, step = self._stage, min(elapsed, self._stage.span)
        if without != self._without:  # A stand-in that comes or goes is a shift.
            self._worth, self._without = min(self._worth, stage.prior), without
        self._worth += step
        self._centre = self._centre + step / self._worth * self._left
        watched, forgetting = self._left[:: stage.stride], step / (step + stage.recent)
        self._drift = self._drift + forgetting * (watched - self._drift)
        self._spread += forgetting * (float(watched @ watched) - self._spread)
        share = float(self._drift @ self._drift) / (self._spread + stage.usual / 4)
        kept = max(1 - share / stage.limit, 0.0)
        self._worth = min(self._worth, max(stage.memory * kept**2, stage.least))
