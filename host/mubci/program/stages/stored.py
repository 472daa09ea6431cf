"""Stages that no recipe makes. Stored models hold them, and keep their decisions for ever."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats
from mubci.program.stages import Stage, Tolerance


@dataclass(frozen=True, eq=False)
class Correlations(Stage):
    """Correlations and log powers of a `FilterBank`'s signals, over the window's last blocks of a hop.

    Each row of `weights` weighs the blocks, and sums to 1. The first `matrices` groups of `sources`
    signals give their correlations under the first row. Then each row gives every signal's log mean
    square. Mean squares gain `ridge`. Near the identity this is the tangent map, at a fraction of its cost.
    """

    kind = "covariance"
    tolerance = Tolerance(1e-2)
    sources: int
    matrices: int
    hop: int
    weights: Floats
    ridge: float

    def apply(self, values: Floats) -> Floats:
        batch, used = values.shape[:-2], values[..., -self.weights.shape[1] * self.hop :]
        weights = np.repeat(self.weights, self.hop, axis=1) / self.hop
        squares = weights @ (used**2).mT + self.ridge
        scaled = (used / np.sqrt(squares[..., 0, :, None]))[..., : self.matrices * self.sources, :]
        groups = scaled.reshape(*batch, self.matrices, self.sources, used.shape[-1])
        correlations = (groups * weights[0] @ groups.mT)[..., *np.triu_indices(self.sources, 1)]
        return np.concatenate(
            [correlations.reshape(*batch, -1), np.log(squares).reshape(*batch, -1)], axis=-1
        )

    def lead(self, window: int) -> int:
        return int(self.weights.shape[1]) * self.hop - 1
