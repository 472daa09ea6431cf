"""A classifier behind a running mean that follows the session."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from mubci.arrays import Flags, Floats, Indices
from mubci.program.stages import Stage, run_stages
from mubci.program.stages.adaptation import Recentre
from mubci.recipes.ensembles.base import Classifier

_PRIOR_S, _MEMORY_S, _PATIENCE_S, _RECENT_S = 90.0, 240.0, 75.0, 8.0
_PREVAILING_MARGIN = 0.1
_ACTIVE_WHEN_HELD = 0.7  # About what the rest member gives to imagery.


@dataclass(frozen=True, eq=False)
class Timeline:
    """What is known of each of a stream's windows, in order.

    `codes` is the class of a trial's window, and otherwise -1. `elapsed` is how many new samples a window
    stands for in the adaptation: 0 for a bad signal.
    """

    codes: Indices
    elapsed: Floats
    resting: Flags
    active: Flags


class Recentred(Classifier):
    """Subtracts a running mean from the features before `classifier` sees them. It uses no label.

    Rows are taken in order, as one session, and each is worth `trial_s` of signal. So a prediction
    depends on the rows before it, and never on those after. With `adapt` off, the mean stays the training
    data's.
    """

    def __init__(
        self, classifier: Any, rate_hz: float, hop_s: float = 0.5, trial_s: float = 3.5, adapt: bool = True
    ) -> None:
        self.classifier = classifier
        self.rate_hz = rate_hz
        self.hop_s = hop_s
        self.trial_s = trial_s
        self.adapt = adapt

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        nowhere = np.zeros(len(codes), bool)
        return self._fit(features, Timeline(codes, self._elapsed(len(codes)), nowhere, nowhere))

    def fit_timeline(self, features: Floats, timeline: Timeline) -> Self:
        """Fit on every window of a continuous stream, so that the mean moves as it will on a board."""
        self._training_data(features[timeline.codes >= 0], timeline.codes[timeline.codes >= 0])
        return self._fit(features, timeline)

    def _fit(self, features: Floats, timeline: Timeline) -> Self:
        trials, classes = timeline.codes >= 0, len(self.classes_)
        mean = np.average(features, 0, timeline.elapsed if timeline.elapsed.any() else trials)
        prior, memory, patience = (seconds * self.rate_hz for seconds in (_PRIOR_S, _MEMORY_S, _PATIENCE_S))
        smoothing = min(1.0, self.hop_s / _RECENT_S)
        # Cued training data holds no command for long, so here the mean need never stand still.
        moving = Recentre(mean, prior, memory, patience, smoothing, usual=0.0, prevailing=1.0)
        centred, _ = _follow(moving, features, timeline.elapsed, lambda _: np.zeros(classes))
        self.classifier_ = clone(self.classifier).fit(centred[trials], timeline.codes[trials])
        self.classifier_.fit_rest(centred[timeline.resting], centred[timeline.active])
        active = 1.0 if self.classifier_.rest_ is None else _ACTIVE_WHEN_HELD
        self.stage_ = replace(
            moving, usual=active / classes, prevailing=active * (1 / classes + _PREVAILING_MARGIN)
        )
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        features = self._features(X)
        decide = partial(run_stages, self.classifier_.to_stages())
        _, probabilities = _follow(self.stage_, features, self._elapsed(len(features)), decide)
        return np.asarray(probabilities / probabilities.sum(axis=1, keepdims=True))

    def to_stages(self) -> list[Stage]:
        check_is_fitted(self)
        return [self.stage_, *self.classifier_.to_stages()]

    def _elapsed(self, rows: int) -> Floats:
        return np.full(rows, self.trial_s * self.rate_hz * self.adapt)


def _follow(
    stage: Recentre, features: Floats, elapsed: Floats, decide: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Each row's centred features and probabilities."""
    centre, centred, probabilities = stage.start(), [], []
    for row, samples in zip(features, elapsed, strict=True):
        centred.append(centre(row))
        probabilities.append(decide(centred[-1]))
        if samples:
            centre.adapt(samples, probabilities[-1])
    return np.array(centred), np.array(probabilities)
