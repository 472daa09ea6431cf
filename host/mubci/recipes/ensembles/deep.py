"""DeepEnsemble, of Mehtiyev, Al-Najjar, Sadreazami and Amini. See docs/reference/deep-ensemble.md."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from xgboost import XGBClassifier

from mubci.arrays import Floats, Indices
from mubci.native_output import silenced_native_output
from mubci.program.stages import Standardize, run_stages
from mubci.program.stages.signals import Summary, Window
from mubci.program.stages.votes import Branches
from mubci.progress import progress
from mubci.recipes.ensembles.architectures import Size, convolutional, perceptron, transformer
from mubci.recipes.ensembles.base import StageClassifier
from mubci.recipes.from_estimators import logits_of, shares_of

_BATCH = 16
_NOISE = 0.1  # Of a source's deviation.
_FEWEST_TREE_ROWS = 400


class DeepEnsemble(StageClassifier):
    """The soft vote of an MLP, a vision transformer, a CNN, and XGBoost on that CNN's features.

    It takes band-passed (trials, sources, samples), and looks at the latest `samples`. Training takes
    `steps` batches, each augmented anew, however few the trials are.
    """

    def __init__(
        self,
        size: Size,
        samples: int = 201,
        steps: int = 400,
        learning_rate: float = 5e-3,
        trees: int = 30,
        random_state: int | None = None,
    ) -> None:
        self.size = size
        self.samples = samples
        self.steps = steps
        self.learning_rate = learning_rate
        self.trees = trees
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        with silenced_native_output():
            from mubci.recipes.ensembles.descent import descend

        window, (_, sources, _) = Window(int(Summary.SAMPLES), self.samples), np.shape(X)
        rows, codes = self._training_data(window.apply(np.asarray(X, np.float64)), y)
        trials = rows.reshape(len(rows), -1, sources)
        samples, classes, chance = trials.shape[1], len(self.classes_), check_random_state(self.random_state)
        mean, deviation = trials.mean(axis=(0, 1)), np.maximum(trials.std(axis=(0, 1)), 1e-12)
        trials = (trials - mean) / deviation
        untrained = [
            (perceptron(self.size, samples * sources, classes, chance),),
            (transformer(self.size, samples, sources, classes, chance),),
            convolutional(self.size, samples, sources, classes, chance),
        ]
        mlp, vit, (trunk, head) = descend(
            untrained, self._batches(trials, codes, chance), chance.randint(2**31 - 1)
        )
        copies = -(-_FEWEST_TREE_ROWS // len(codes))
        features = np.vstack([trunk.apply(_augmented(trials, chance)) for _ in range(copies)])
        boosted = XGBClassifier(
            n_estimators=self.trees, max_depth=3, n_jobs=1, random_state=chance.randint(2**31 - 1)
        )
        boosted.fit(features, np.tile(codes, copies))
        self.stages_ = [
            window,
            Standardize(np.tile(mean, samples), np.tile(deviation, samples)),
            Branches((mlp, vit, (trunk, Branches(((head,), tuple(logits_of(boosted))))))),
            *shares_of(np.ones(4), softness=1),
        ]
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        window, *rest = self.to_stages()
        return run_stages(rest, self._features(window.apply(np.asarray(X, np.float64))))

    def _batches(
        self, trials: Floats, codes: Indices, chance: np.random.RandomState
    ) -> Iterator[tuple[Floats, Indices, float]]:
        for step in progress(range(self.steps), "training the networks", unit="step"):
            chosen = chance.choice(len(codes), _BATCH, replace=len(codes) < _BATCH)
            rate = self.learning_rate * min(10 * (step + 1) / self.steps, 1 - step / self.steps)
            yield _augmented(trials[chosen], chance), codes[chosen], rate


def _augmented(trials: Floats, chance: np.random.RandomState) -> Floats:
    """Rows from (trials, samples, sources): each flipped in time or not, rotated in time, and with noise."""
    count, samples, _ = trials.shape
    at = chance.randint(samples, size=(count, 1)) + chance.choice([-1, 1], (count, 1)) * np.arange(samples)
    moved = np.take_along_axis(trials, at[..., None] % samples, axis=1)
    return (moved + chance.normal(0, _NOISE, moved.shape)).reshape(count, -1)
