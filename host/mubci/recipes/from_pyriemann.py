"""Turns pyRiemann's fitted parts into stages, from the signal to features or logits.

The covariances of EEG are ill-conditioned, and a board has only float32. So it never forms pyRiemann's own
matrices. It turns the samples onto the axes of a typical matrix, which no estimator or shrinkage notices, and
scales those axes so that a typical result is the identity. The parts after that are told how to get back.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages import Dense, Log, Project, Softmax, Stage
from mubci.program.stages.matrices import MAX_SIDE, Estimator, Function, MatrixMap, SampleCovariance
from mubci.program.stages.signals import Summary, Window
from mubci.program.stages.tangent_space import matrix_function, packed, unpacked
from mubci.recipes.parts import name_of
from mubci.recipes.pyriemann_rules import AUGMENTED, SHRINKAGE, TIME_DELAYS, metric_for

LEAST_POWER = 1e-30

_MOST_CONDITION = 1e10
_LEAST_CONTRAST = 1e-6  # Between the logits of two classes' means. Below this, float32 sees only a tie.
_ESTIMATORS = {"oas": Estimator.OAS, "lwf": Estimator.LEDOIT_WOLF}


@dataclass(frozen=True, eq=False)
class _Matrices:
    """pyRiemann's matrices at some point: F C Fᵀ, where `stages` give C, and F is `factor` if there is one.

    A last stage that is a `SampleCovariance` gets its bases only once a part shows what is typical.
    `logarithm` has stages that give the matrices' logarithms, if that is known without them.
    """

    stages: tuple[Stage, ...]
    factor: Floats | None = None
    logarithm: tuple[Stage, ...] = ()

    def filtered(self, filters: Floats) -> "_Matrices":
        return _Matrices(self.stages, filters if self.factor is None else filters @ self.factor)

    def near(self, typical: Floats) -> tuple[list[Stage], Floats]:
        """The finished stages and their F, for matrices that are like this one."""
        factor, last = np.eye(len(typical)) if self.factor is None else self.factor, self.stages[-1]
        if not isinstance(last, SampleCovariance):
            return list(self.stages), factor
        wanted = _inverse_root(typical) @ factor
        if wanted.shape[1] > MAX_SIDE:
            raise InputError(
                f"the covariance matrices have {wanted.shape[1]} rows, and a board takes {MAX_SIDE}.",
                "Use fewer channels, or fewer delays.",
            )
        turn, gains, axes = np.linalg.svd(wanted)
        _check_condition(gains**-2.0)
        # Shrinkage goes by the variance along every axis, also along those that a spatial filter drops.
        axes = axes if last.estimator or last.shrinkage else axes[: len(gains)]
        last = replace(last, bases=gains[-1] * axes[None], scales=gains[None] / gains[-1])
        return [last], matrix_function(typical, np.sqrt) @ turn


def take_stages(parts: list[Any]) -> list[Stage]:
    """The stages of the first parts, up to the one that gives features or classes. It removes those parts.

    The parts have passed `check_order`.
    """
    estimate = _estimate(parts)
    plain = not (estimate.estimator or estimate.shrinkage or estimate.ddof or estimate.delays.any())
    if plain and name_of(parts[0]) == "pyriemann.CSP" and parts[0].log:
        # These need no matrix, and older firmware has their kernels.
        power = Window(int(Summary.VARIANCE if estimate.centred else Summary.POWER))
        return [Project(np.array(parts.pop(0).filters_, float), 1), power, Log(LEAST_POWER)]
    matrices = _Matrices((estimate,))
    while True:
        match name_of(part := parts.pop(0)):
            case "pyriemann.CSP" if part.log:
                return _log_variances(matrices, part.filters_)
            case "pyriemann.CSP":
                matrices = matrices.filtered(part.filters_)
            case "pyriemann.FGDA":
                matrices = _geodesic_filter(matrices, part)
            case "pyriemann.FgMDM":
                parts[:0] = part._fgda, part._mdm
            case "pyriemann.MDM":
                return [*_closeness(matrices, part), Softmax()]
            case _:
                return _tangent(matrices, part)


def log_variances(filters: Floats, *, centred: bool) -> list[Stage]:
    """The logarithm of each source's variance, or of its power, from sums in place of a window."""
    estimate = SampleCovariance(np.empty(0), np.empty(0), np.zeros(1, np.int64), centred=centred)
    return _log_variances(_Matrices((estimate,)), filters)


def joined(first: Sequence[Stage], second: Sequence[Stage]) -> list[Stage]:
    """One chain after the other. Two affine stages that meet become one, if that is no larger."""
    if first and second and isinstance(a := first[-1], Dense) and isinstance(b := second[0], Dense):
        weights = a.weights @ b.weights
        if not a.relu and weights.size <= a.weights.size + b.weights.size:
            return [*first[:-1], Dense(weights, a.bias @ b.weights + b.bias, b.relu), *second[1:]]
    return [*first, *second]


def _estimate(parts: list[Any]) -> SampleCovariance:
    """Of the first parts, up to the last `Shrinkage`. It removes those."""
    delays, part = [0], parts.pop(0)
    if name_of(part) == AUGMENTED:
        if part.order != 1:
            delays = [part.lag * (part.order - copy) for copy in range(part.order)]
        part = parts.pop(0)
    elif name_of(part) == TIME_DELAYS:
        delays += range(1, part.delays) if isinstance(part.delays, int) else part.delays
    if min(delays) < 0:
        raise InputError("a negative delay cannot run on a board.", "Give delays of 1 or more.")
    ddof, unshrunk = part.kwds.get("ddof"), 1.0
    while name_of(parts[0]) == SHRINKAGE:
        unshrunk *= 1 - parts.pop(0).shrinkage
    return SampleCovariance(
        bases=np.empty(0),
        scales=np.empty(0),
        delays=np.array(delays, np.int64),
        circular=name_of(part) == TIME_DELAYS,
        estimator=int(_ESTIMATORS.get(part.estimator, Estimator.PLAIN)),
        centred=not part.kwds.get("assume_centered"),
        ddof=int(part.estimator == "cov" and not part.kwds.get("bias") if ddof is None else ddof),
        shrinkage=float(1 - unshrunk),
    )


def _log_variances(matrices: _Matrices, filters: Floats) -> list[Stage]:
    stages, factor = matrices.filtered(filters).near(np.eye(len(filters)))
    return [*stages, _map(Function.LOG_DIAGONAL, factor)]


def _tangent(matrices: _Matrices, space: Any) -> list[Stage]:
    reference, metric = space.reference_, metric_for(space, "map")
    if metric == "riemann":
        stages, factor = matrices.near(reference)
        return [*stages, _map(Function.LOGARITHM, _inverse_root(reference) @ factor)]
    stages = _flattened(matrices, reference, metric)
    entries = len(packed(reference))
    weights = np.eye(entries)
    if metric == "logeuclid":
        # The vector is the exponential's derivative at the reference, along the logarithms' difference.
        values, axes = np.linalg.eigh(reference)
        halves = np.subtract.outer(np.log(values), np.log(values)) / 2
        ratios = np.divide(np.sinh(halves), halves, out=np.ones(halves.shape), where=halves != 0)
        slopes = np.sqrt(np.outer(values, values)) * ratios
        weights = packed(axes @ (slopes * (axes.T @ unpacked(weights) @ axes)) @ axes.T)
    return joined(stages, [Dense(weights, -_flat(reference, metric) @ weights, relu=False)])


def _closeness(matrices: _Matrices, mdm: Any) -> list[Stage]:
    """Logits that differ as minus the squared distances from the classes' means do."""
    means, metric = mdm.covmeans_, metric_for(mdm, "distance")
    if metric == "riemann":
        stages, factor = matrices.near(means.mean(axis=0))
        return [*stages, _map(Function.CLOSENESS, *(_inverse_root(mean) @ factor for mean in means))]
    points = _flat(means, metric)
    centre = points.mean(axis=0)
    offsets = points - centre
    squares = (offsets**2).sum(axis=1)
    # Euclidean distances in volts are so small that pyRiemann's probabilities are all equal.
    gain = 1 / squares.max() if 0 < squares.max() < _LEAST_CONTRAST else 1
    logits = Dense(2 * gain * offsets.T, -gain * (2 * offsets @ centre + squares), relu=False)
    return joined(_flattened(matrices, means.mean(axis=0), metric), [logits])


def _geodesic_filter(matrices: _Matrices, fgda: Any) -> _Matrices:
    """FGDA keeps a few directions of the tangent space, and maps those back to matrices."""
    space, metric = fgda._ts, metric_for(fgda._ts, "map")
    reference, directions = space.reference_, np.linalg.qr(fgda._lda.coef_.T).Q
    stages = joined(
        _tangent(matrices, space), [Dense(fgda._W @ directions, np.zeros(directions.shape[1]), False)]
    )
    identity, root = np.eye(len(reference)), matrix_function(reference, np.sqrt)
    exponential, whitener = _map(Function.EXPONENTIAL, identity), _inverse_root(reference)
    if metric == "euclid":
        back = Dense(packed(whitener @ unpacked(directions.T) @ whitener), packed(identity), relu=False)
        return _Matrices((*stages, back), root)
    if metric == "riemann":
        back = Dense(directions.T, np.zeros(len(directions)), relu=False)
        return _Matrices((*stages, back, exponential), root)
    # The way back is linear in the logarithm. pyRiemann's slopes depend on the unit, so it is asked.
    least, most = np.linalg.eigvalsh(reference)[[0, -1]]
    origin = _flat(reference, metric)
    slopes = (_flat(space.inverse_transform(least * directions.T), metric) - origin) / least
    back = Dense(slopes, _flat(reference / most, metric), relu=False)
    return _Matrices(
        (*stages, back, exponential), np.sqrt(most) * identity, (*stages, replace(back, bias=origin))
    )


def _flat(matrices: Floats, metric: str) -> Floats:
    """The vectors between which a Euclidean or a log-Euclidean distance is the ordinary one."""
    return packed(matrix_function(matrices, np.log) if metric == "logeuclid" else matrices)


def _flattened(matrices: _Matrices, typical: Floats, metric: str) -> list[Stage]:
    """Stages that compute `_flat`. They end in an affine one."""
    if metric == "logeuclid" and matrices.logarithm:
        return list(matrices.logarithm)
    stages, factor = matrices.near(typical)
    if metric == "euclid":
        return [*stages, Dense(_congruence(factor), np.zeros(len(packed(typical))), relu=False)]
    # On its own axes a matrix is nearly diagonal, and float32 keeps its small eigenvalues.
    values, axes = np.linalg.eigh(typical)
    logarithm = _map(Function.LOGARITHM, axes.T @ factor / np.sqrt(values[-1]))
    return [
        *stages,
        logarithm,
        Dense(_congruence(axes), np.log(values[-1]) * packed(np.eye(len(axes))), False),
    ]


def _congruence(factor: Floats) -> Floats:
    """The weights that take a packed C to the packed F C Fᵀ."""
    side = factor.shape[1]
    return packed(factor @ unpacked(np.eye(side * (side + 1) // 2)) @ factor.T)


def _map(function: Function, *maps: Floats) -> MatrixMap:
    if maps[0].shape[0] != maps[0].shape[1]:
        raise InputError("pyriemann.CSP cannot drop sources on a board after FGDA.", "Put CSP before FGDA.")
    return MatrixMap(int(function), np.array([maps]))


def _inverse_root(matrix: Floats) -> Floats:
    _check_condition(np.linalg.eigh(matrix).eigenvalues)
    return matrix_function(matrix, lambda values: values**-0.5)


def _check_condition(variances: Floats) -> None:
    if not variances.min() * _MOST_CONDITION > variances.max():
        raise InputError(
            "the covariance matrices are singular in a board's float32: some mix of the signals has less "
            f"than {1 / _MOST_CONDITION:g} of another's variance. An average reference does this, and so "
            "do many short delays.",
            "Use Covariances('oas'), or put Shrinkage after Covariances.",
        )
