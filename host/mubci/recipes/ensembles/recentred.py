"""A classifier behind a running mean that follows the session."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from mubci.arrays import Flags, Floats, Indices
from mubci.program.stages import Stage
from mubci.program.stages.adaptation import Follow
from mubci.recipes.ensembles.base import Classifier

_PRIOR_S, _RECENT_S = 12.0, 8.0
_TRAINING_PRIOR_S = 90.0  # In training the mean is known, and a quick start would only add noise.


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

    def __init__(self, classifier: Any, rate_hz: float, trial_s: float = 3.5, adapt: bool = True) -> None:
        self.classifier = classifier
        self.rate_hz = rate_hz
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
        trials, good = timeline.codes >= 0, timeline.elapsed > 0
        known, span = features[good if good.any() else trials], self.trial_s * self.rate_hz
        self.stage_ = Follow.learn(known, self.rate_hz, span, _PRIOR_S, _RECENT_S)
        steady = replace(self.stage_, prior=_TRAINING_PRIOR_S * self.rate_hz)
        centred = steady.centred(features, timeline.elapsed)
        self.classifier_ = clone(self.classifier).fit(centred[trials], timeline.codes[trials])
        self.classifier_.fit_rest(centred[timeline.resting], centred[timeline.active])
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        features = self._features(X)
        centred = self.stage_.centred(features, self._elapsed(len(features)))
        return np.asarray(self.classifier_.predict_proba(centred))

    def to_stages(self) -> list[Stage]:
        check_is_fitted(self)
        return [self.stage_, *self.classifier_.to_stages()]

    def _elapsed(self, rows: int) -> Floats:
        return np.full(rows, self.trial_s * self.rate_hz * self.adapt)
