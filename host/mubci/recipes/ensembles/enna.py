"""The classifier of Alfeo et al., EMBC 2021, doi:10.1109/EMBC46164.2021.9629900."""

from collections.abc import Sequence
from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from mubci.arrays import Floats
from mubci.program.stages import Network, Softmax, Stage
from mubci.recipes.ensembles.base import Classifier
from mubci.recipes.from_estimators import layers_of


class ENNAClassifier(Classifier):
    """One MLP regressor for each pair of classes, stacked under an MLP classifier.

    A regressor learns 0 for its pair's first class and 1 for its second, from those trials alone. As
    in the paper, the meta-classifier learns from the regressors' outputs on their own training
    trials, so its probabilities are overconfident.
    """

    def __init__(
        self,
        pair_layers: Sequence[int] = (264, 32),
        meta_layers: Sequence[int] = (264, 64, 16),
        max_iter: int = 8000,
        random_state: int | None = None,
    ) -> None:
        self.pair_layers = pair_layers
        self.meta_layers = meta_layers
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        features, codes = self._training_data(X, y)
        options = {"max_iter": self.max_iter, "random_state": check_random_state(self.random_state)}
        self.regressors_ = []
        for first, second in combinations(range(len(self.classes_)), 2):
            pair = (codes == first) | (codes == second)
            regressor = MLPRegressor(hidden_layer_sizes=self.pair_layers, **options)
            self.regressors_.append(regressor.fit(features[pair], (codes[pair] == second).astype(float)))
        self.meta_ = MLPClassifier(hidden_layer_sizes=self.meta_layers, **options)
        self.meta_.fit(self._pair_outputs(features), codes)
        self.n_iter_ = max(mlp.n_iter_ for mlp in (*self.regressors_, self.meta_))
        return self

    def _pair_outputs(self, features: Floats) -> Floats:
        return np.column_stack([regressor.predict(features) for regressor in self.regressors_])

    def predict_proba(self, X: ArrayLike) -> Floats:
        outputs = self._pair_outputs(self._features(X))
        return np.asarray(self.meta_.predict_proba(outputs))

    def to_stages(self) -> list[Stage]:
        check_is_fitted(self)
        return [Network(tuple(map(layers_of, self.regressors_)), layers_of(self.meta_)), Softmax()]
