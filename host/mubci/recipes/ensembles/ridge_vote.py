"""A small, strongly regularized ensemble for few trials and many features."""

import warnings
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPClassifier
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from mubci.arrays import Floats
from mubci.program.stages import Dense, Network, Softmax, Stage
from mubci.recipes.ensembles.base import Classifier
from mubci.recipes.from_estimators import layers_of

_MIN_REST_WINDOWS = 10


class RidgeMLPVote(Classifier):
    """The mean logits of a ridge regression, with half of the vote, and of a few small MLPs.

    The features should have a total variance of about 1. The penalty is `penalty` for each trial.
    """

    def __init__(
        self, mlps: int = 2, hidden_units: int = 8, penalty: float = 1 / 40, random_state: int | None = None
    ) -> None:
        self.mlps = mlps
        self.hidden_units = hidden_units
        self.penalty = penalty
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        classes, chance = len(self.classes_), check_random_state(self.random_state)
        self.alpha_ = self.penalty * len(codes)
        ridge = Ridge(self.alpha_).fit(features, np.eye(classes)[codes] - 1 / classes)
        # A logit is about 2 × classes times a least-squares output.
        self.members_: list[tuple[Dense, ...]] = [
            (Dense(classes * ridge.coef_.T, classes * ridge.intercept_, relu=False),)
        ]
        vote = (np.eye(classes) - 1 / classes) / (2 * self.mlps)
        for _ in range(self.mlps):
            mlp = MLPClassifier(
                self.hidden_units, alpha=self.alpha_ / 6, solver="lbfgs", max_iter=50, random_state=chance
            )
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # Stopping early is meant.
                hidden, last = layers_of(mlp.fit(features, codes))
            self.members_.append((hidden, replace(last, weights=last.weights @ vote, bias=last.bias @ vote)))
        self.rest_: Dense | None = None
        return self

    def fit_rest(self, resting: Floats, active: Floats) -> Self:
        """Add a member that tells imagery from rest, if there is enough of both to learn from."""
        if min(len(resting), len(active)) >= _MIN_REST_WINDOWS:
            regression = LogisticRegression(C=2 / self.alpha_, class_weight="balanced", max_iter=1000)
            regression.fit(np.vstack([resting, active]), np.repeat([0, 1], [len(resting), len(active)]))
            self.rest_ = Dense(regression.coef_.T, regression.intercept_, relu=False)
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        features = self._features(X)
        return np.asarray(
            special.softmax(self.to_stages()[0].apply(features)[:, : len(self.classes_)], axis=1)
        )

    def to_stages(self) -> list[Stage]:
        check_is_fitted(self)
        members, sums = list(self.members_), np.vstack([np.eye(len(self.classes_))] * len(self.members_))
        if self.rest_ is not None:
            members, sums = [*members, (self.rest_,)], linalg.block_diag(sums, np.eye(1))
        head = Dense(sums, np.zeros(sums.shape[1]), relu=False)
        return [Network(tuple(members), (head,)), Softmax(rest=self.rest_ is not None)]
