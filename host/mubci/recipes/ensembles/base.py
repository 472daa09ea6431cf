"""What the classifiers share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from mubci.arrays import Floats, Indices
from mubci.program.stages import Stage, run_stages


class Classifier(ClassifierMixin, BaseEstimator):
    """Checks inputs as scikit-learn expects, and predicts the most probable class."""

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Indices]:
        """The features, and each label's position in `classes_`, which this sets."""
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"{type(self).__name__} needs two or more classes, and got 1 class")
        return features, codes

    def _features(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, dtype=np.float64))

    def predict_proba(self, X: ArrayLike) -> Floats:
        raise NotImplementedError

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])


class StageClassifier(Classifier):
    """Predicts by running `stages_`, which `fit` sets, so that it shares a board's meaning."""

    stages_: list[Stage]

    def predict_proba(self, X: ArrayLike) -> Floats:
        features = self._features(X)
        return run_stages(self.stages_, features)

    def to_stages(self) -> list[Stage]:
        check_is_fitted(self)
        return self.stages_
