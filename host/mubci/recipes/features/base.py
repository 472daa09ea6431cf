"""What the transformers share."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mubci.arrays import Floats
from mubci.program.stages import Stage, run_stages


class StageTransformer(TransformerMixin, BaseEstimator):
    """Transforms by running its stages, so training and the float reference share their arithmetic.

    Training runs a transformer that `streams` over the continuous signal, before trials are cut out.
    """

    streams: ClassVar[bool] = False

    def _design(self, X: Floats) -> list[Stage]:
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.stages_ = self._design(np.asarray(X, np.float64))
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return run_stages(self.to_stages(), np.asarray(X, np.float64))

    def to_stages(self) -> list[Stage]:
        check_is_fitted(self)
        return self.stages_


class GivenStages(StageTransformer):
    """Stages that were fitted elsewhere. Fitting changes nothing in them."""

    def __init__(self, stages: list[Stage]) -> None:
        self.stages = stages

    def _design(self, X: Floats) -> list[Stage]:
        return self.stages
