"""A classifier that chooses its hyper-parameters."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.model_selection import GridSearchCV

from mubci.recipes.ensembles.base import StageClassifier
from mubci.recipes.from_estimators import stages_of

_FEWEST_TO_SEARCH = 3


class Searched(StageClassifier):
    """`classifier` at the point of `grid` that cross-validates best. Of equals, the first wins.

    A class with fewer trials than `folds` makes the folds fewer. With under three, the first point is taken.
    """

    def __init__(self, classifier: Any, grid: Mapping[str, Sequence[Any]], folds: int = 5) -> None:
        self.classifier = classifier
        self.grid = grid
        self.folds = folds

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        folds = min(self.folds, int(np.bincount(codes).min()))
        self.best_params_ = {name: values[0] for name, values in self.grid.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.simplefilter("ignore", FitFailedWarning)  # Such a point just loses.
            warnings.filterwarnings("ignore", "One or more of the test scores|Only one sample")
            if folds >= _FEWEST_TO_SEARCH:
                search = GridSearchCV(self.classifier, dict(self.grid), cv=folds, refit=False)
                self.best_params_ = search.fit(features, codes).best_params_
            self.best_ = clone(self.classifier).set_params(**self.best_params_).fit(features, codes)
        self.stages_ = stages_of(self.best_)
        return self
