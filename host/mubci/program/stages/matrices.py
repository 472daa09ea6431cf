"""Stages that estimate covariance matrices and work on them, as pyRiemann does.

Between stages, a symmetric matrix is `packed`, and several matrices lie end to end.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mubci.arrays import Floats, Indices
from mubci.program.stages import Stage, Tolerance
from mubci.program.stages.tangent_space import matrix_function, packed, unpacked

MAX_SIDE = 256

# As in mubci_matrix_map.c. They keep a flat or railed signal finite.
_LEAST_TRACE, _LEAST_SHARE, _MOST_EXPONENT = 1e-20, 1e-12, 30.0


class Estimator(IntEnum):
    """The plain covariance, or scikit-learn's `oas` or `ledoit_wolf`."""

    PLAIN = 0
    OAS = 1
    LEDOIT_WOLF = 2


@dataclass(frozen=True, eq=False)
class SampleCovariance(Stage):
    """(groups × channels, samples) → a covariance matrix for each group.

    A group's channels are stacked once for each of `delays`. Samples whose delays reach out of the window are
    left out, unless the delays are `circular`. `bases`, (groups, sources, delays × channels), then mixes them
    into sources. Their matrix is estimated, with `ddof` as in NumPy, and shrunk by `shrinkage` besides.
    `scales`, (groups, kept), multiplies the first sources, and the others are dropped.
    """

    kind = "sample_covariance"
    tolerance = Tolerance(1e-2, relative=1e-3)
    bases: Floats
    scales: Floats
    delays: Indices
    circular: bool = False
    estimator: int = 0
    centred: bool = True
    ddof: int = 0
    shrinkage: float = 0.0

    @property
    def channels(self) -> int:
        """In each group."""
        return int(self.bases.shape[2]) // len(self.delays)

    def apply(self, values: Floats) -> Floats:
        batch, (groups, kept) = values.shape[:-2], self.scales.shape
        grouped = values.reshape(*batch, groups, self.channels, values.shape[-1])
        delayed = np.concatenate([np.roll(grouped, delay, axis=-1) for delay in self.delays], axis=-2)
        sources = self.bases @ delayed[..., 0 if self.circular else self.delays.max() :]
        if self.centred:
            sources -= sources.mean(axis=-1, keepdims=True)
        side, count = sources.shape[-2:]
        matrices = sources @ sources.mT / count
        trace, squares = np.einsum("...ii", matrices), (matrices**2).sum(axis=(-2, -1))
        match Estimator(self.estimator):
            case Estimator.PLAIN:
                noise = np.zeros(trace.shape)
            case Estimator.OAS:
                noise = (squares + trace**2) / (count + 1)
            case Estimator.LEDOIT_WOLF:
                noise = (((sources**2).sum(axis=-2) ** 2).mean(axis=-1) - squares) / count
        own = np.clip(noise / np.maximum(squares - trace**2 / side, 1e-200), 0, 1)
        share = (own + self.shrinkage * (1 - own))[..., None, None]
        shrunk = (1 - share) * matrices + share * trace[..., None, None] / side * np.eye(side)
        scaled = shrunk[..., :kept, :kept] * self.scales[:, None] * self.scales[..., None]
        return packed(scaled * (count / (count - self.ddof))).reshape(*batch, -1)

    def lead(self, window: int) -> int:
        return max(0, window - int(self.delays.max()) - 1)


class Function(IntEnum):
    """`CLOSENESS` is minus the squared Riemannian distance from the identity."""

    LOG_DIAGONAL = 0
    LOGARITHM = 1
    EXPONENTIAL = 2
    CLOSENESS = 3


@dataclass(frozen=True, eq=False)
class MatrixMap(Stage):
    """A `Function` of W C Wᵀ, for each matrix C and each of its W. `maps` is (matrices, maps, side, side)."""

    kind = "matrix_map"
    tolerance = Tolerance(1e-3, relative=1e-3)
    function: int
    maps: Floats

    def apply(self, values: Floats) -> Floats:
        batch = values.shape[:-1]
        matrices = self.maps @ unpacked(values.reshape(*batch, len(self.maps), 1, -1)) @ self.maps.mT
        match Function(self.function):
            case Function.LOG_DIAGONAL:
                found = _logarithms(np.einsum("...ii->...i", matrices))
            case Function.LOGARITHM:
                found = packed(matrix_function(matrices, _logarithms))
            case Function.EXPONENTIAL:
                found = packed(matrix_function(matrices, _exponentials))
            case Function.CLOSENESS:
                found = -(_logarithms(np.linalg.eigh(matrices).eigenvalues) ** 2).sum(axis=-1)
        return found.reshape(*batch, -1)


def _logarithms(values: Floats) -> Floats:
    trace = np.maximum(values.sum(axis=-1, keepdims=True), _LEAST_TRACE)
    return np.asarray(np.log(np.maximum(values, _LEAST_SHARE * trace)))


def _exponentials(values: Floats) -> Floats:
    return np.exp(np.clip(values, -_MOST_EXPONENT, _MOST_EXPONENT))
