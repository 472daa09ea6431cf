"""AdaBoost.M2 and LPBoost, which scikit-learn lacks, and the small network that they boost."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.utils import check_random_state

from mubci.arrays import Floats, Indices
from mubci.recipes.ensembles.base import StageClassifier
from mubci.recipes.from_estimators import logits_of, stages_of, vote_among

_LEAST_LOSS = 1e-6
_TOLERANCE = 1e-6


class FeedForward(StageClassifier):
    """One hidden ReLU layer. Only the ratios of sample weights matter, so the penalty keeps its meaning."""

    def __init__(self, hidden_units: int = 10, penalty: float = 3.0, random_state: int | None = None) -> None:
        self.hidden_units = hidden_units
        self.penalty = penalty
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        features, codes = self._training_data(X, y)
        weights = np.ones(len(codes)) if sample_weight is None else np.asarray(sample_weight, float)
        mlp = MLPClassifier(
            self.hidden_units, alpha=self.penalty, solver="lbfgs", max_iter=30, random_state=self.random_state
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # Stopping early is meant.
            self.stages_ = stages_of(mlp.fit(features, codes, sample_weight=weights / weights.mean()))
        return self


class _Boosting(StageClassifier):
    """A weighted sum of the members' probabilities.

    Both methods weigh *mislabels*: the pairs of a trial and a class that is not its own.
    """

    def __init__(self, estimator: Any, rounds: int = 20, random_state: int | None = None) -> None:
        self.estimator = estimator
        self.rounds = rounds
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        self.estimators_: list[Any] = []
        seeds = check_random_state(self.random_state).randint(2**31 - 1, size=self.rounds)
        self.weights_ = self._boost(features, codes, seeds.tolist())
        used = np.flatnonzero(self.weights_ > 0)
        self.stages_ = vote_among([logits_of(self.estimators_[at]) for at in used], self.weights_[used], 1)
        return self

    def _boost(self, features: Floats, codes: Indices, seeds: list[int]) -> Floats:
        """Fills `estimators_`, and returns their weights."""
        raise NotImplementedError

    def _next_member(
        self, features: Floats, codes: Indices, mislabels: Floats, seed: int
    ) -> tuple[Any, Floats]:
        """A member for these weights, and by how much it prefers the true class in each mislabel."""
        by_trial = mislabels.reshape(len(codes), -1).sum(axis=1)
        member = clone(self.estimator).set_params(random_state=seed)
        found = member.fit(features, codes, sample_weight=by_trial).predict_proba(features)
        own = np.eye(found.shape[1], dtype=bool)[codes]
        return member, (found[own][:, None] - found)[~own]

    def _even_mislabels(self, trials: int) -> Floats:
        count = trials * (len(self.classes_) - 1)
        return np.full(count, 1 / count)


class AdaBoostM2(_Boosting):
    """Freund and Schapire 1997. It stops at a member whose pseudo-loss is no better than a half."""

    def _boost(self, features: Floats, codes: Indices, seeds: list[int]) -> Floats:
        mislabels, weights = self._even_mislabels(len(codes)), []
        for seed in seeds:
            member, margins = self._next_member(features, codes, mislabels, seed)
            loss = max(float(mislabels @ (1 - margins)) / 2, _LEAST_LOSS)
            if loss >= 0.5 and self.estimators_:
                break
            beta = min(loss / (1 - loss), 1 - _LEAST_LOSS)
            self.estimators_.append(member)
            weights.append(-np.log(beta))
            mislabels = mislabels * beta ** ((1 + margins) / 2)
            mislabels /= mislabels.sum()
        return np.array(weights)


class LPBoost(_Boosting):
    """Demiriz, Bennett and Shawe-Taylor 2002: the largest soft margin, by column generation.

    At most the share `nu` of mislabels falls short of the margin. It stops when a new member could not
    raise the optimum.
    """

    def __init__(
        self, estimator: Any, rounds: int = 20, nu: float = 0.5, random_state: int | None = None
    ) -> None:
        super().__init__(estimator, rounds, random_state)
        self.nu = nu

    def _boost(self, features: Floats, codes: Indices, seeds: list[int]) -> Floats:
        mislabels, columns = self._even_mislabels(len(codes)), []
        count, weights, self.objective_ = len(mislabels), np.empty(0), -np.inf
        for seed in seeds:
            member, margins = self._next_member(features, codes, mislabels, seed)
            if mislabels @ margins <= self.objective_ + _TOLERANCE:
                break
            self.estimators_.append(member)
            columns.append(np.append(margins, -1))
            # The dual: weigh the mislabels so that the best member's edge is least.
            dual = optimize.linprog(
                np.append(np.zeros(count), 1),
                A_ub=np.array(columns),
                b_ub=np.zeros(len(columns)),
                A_eq=np.append(np.ones(count), 0)[None],
                b_eq=[1],
                bounds=[(0, 1 / (self.nu * count))] * count + [(None, None)],
            )
            assert dual.x is not None, dual.message
            mislabels, self.objective_ = np.maximum(dual.x[:-1], 0), float(dual.x[-1])
            weights = np.maximum(-dual["ineqlin"].marginals, 0)
        return weights
