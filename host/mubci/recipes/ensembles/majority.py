"""Majority votes whose confidence is graded.

The members' probabilities carry less than one vote between them. That breaks ties, and grades the confidence
of a unanimous vote, without which no threshold could tell imagery from rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from mubci.program.stages.votes import Vote
from mubci.recipes.ensembles.base import StageClassifier
from mubci.recipes.from_estimators import logits_of, stages_of, vote_among

_WEIGHTED_SOFTNESS = 0.01


def _softness(members: int) -> float:
    return 1 / (members + 2)


class MajorityVote(StageClassifier):
    """The class that most of `members` choose."""

    def __init__(self, members: Sequence[Any]) -> None:
        self.members = members

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        self.members_ = [clone(member).fit(features, codes) for member in self.members]
        count = len(self.members_)
        self.stages_ = vote_among(list(map(logits_of, self.members_)), np.ones(count), _softness(count))
        return self


class GradedMajority(StageClassifier):
    """The majority of the members of a library's bagging or boosting `ensemble`.

    Unequal weights can leave a lead of any size, so there the probabilities carry only a hundredth. Boosting
    gives up if its first member is no better than chance, and then one member decides alone.
    """

    def __init__(self, ensemble: Any) -> None:
        self.ensemble = ensemble

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        try:
            self.ensemble_ = clone(self.ensemble).fit(features, codes)
        except ValueError as error:
            if "worse than random" not in str(error):
                raise
            alone = clone(self.ensemble.estimator).set_params(random_state=self.ensemble.random_state)
            self.stages_ = stages_of(alone.fit(features, codes))
            return self
        *members, vote, log, softmax = stages_of(self.ensemble_)
        assert isinstance(vote, Vote)
        softness = _WEIGHTED_SOFTNESS if np.ptp(vote.weights) else _softness(len(vote.weights))
        self.stages_ = [*members, replace(vote, softness=softness), log, softmax]
        return self
