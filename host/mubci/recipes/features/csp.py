"""Common spatial patterns, in one band or in a bank of them."""

from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from sklearn.feature_selection import mutual_info_classif

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages import Log, Project, Stage
from mubci.program.stages.signals import Cascades, Summary, Window
from mubci.recipes.features.base import StageTransformer
from mubci.recipes.features.riemann import decimation_for

_RANK_FLOOR = 1e-6
_LEAST_POWER = 1e-20


def csp_filters(trials: Floats, labels: ArrayLike, pairs: int, shrinkage: float = 0.0) -> Floats:
    """(filters, channels). Neighbours, from the first on, are the two ends of one spectrum.

    More than two classes share the pairs, each against the rest, with at least one pair each. There are
    never more filters than independent channels. Each gives its source a mean power of 1.
    """
    covariances = trials @ trials.mT / trials.shape[-1]
    # Each trial counts the same, however loud it is.
    shapes = covariances / np.maximum(np.trace(covariances, axis1=1, axis2=2), 1e-30)[:, None, None]
    means = np.array([shapes[np.asarray(labels) == label].mean(axis=0) for label in np.unique(labels)])
    strengths, directions = np.linalg.eigh(means.mean(axis=0))
    basis = directions[:, strengths >= _RANK_FLOOR * strengths[-1]]
    rank = basis.shape[1]
    means = (1 - shrinkage) * basis.T @ means @ basis + shrinkage * np.eye(rank) / rank
    whiten = np.diag(np.maximum(np.diag(means.mean(axis=0)), 1e-30) ** -0.5)
    contrasts = means[:1] if len(means) == 2 else means
    ends = np.column_stack([np.arange(rank)[::-1], np.arange(rank)]).ravel()
    ends = ends[: min(rank, 2 * -(-pairs // len(contrasts)))]
    filters = np.vstack(
        [(basis @ whiten @ np.linalg.eigh(whiten @ mean @ whiten)[1][:, ends]).T for mean in contrasts]
    )
    if len(filters) > rank:  # Few channels: each class's best filter goes before any class's second.
        filters = filters[np.argsort(np.tile(np.arange(len(ends)), len(contrasts)), kind="stable")[:rank]]
    powers = np.einsum("fi,ij,fj->f", filters, covariances.mean(axis=0), filters)
    return np.asarray(filters / np.sqrt(np.maximum(powers, 1e-30))[:, None])


class CSPSources(StageTransformer):
    """(trials, channels, samples) → (trials, sources, samples) at about 62.5 Hz.

    The signal must already be low-passed. `shrinkage` pulls each class's covariance towards a sphere.
    """

    streams = True

    def __init__(self, rate_hz: float, pairs: int = 3, shrinkage: float = 0.0) -> None:
        self.rate_hz = rate_hz
        self.pairs = pairs
        self.shrinkage = shrinkage

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        decimation = decimation_for(self.rate_hz)
        trials = np.asarray(X, np.float64)[..., ::decimation]
        self.stages_ = [Project(csp_filters(trials, np.asarray(y), self.pairs, self.shrinkage), decimation)]
        return self


class FilterBankSources(StageTransformer):
    """Filter-bank CSP (Ang et al. 2012): two pairs in each 4 Hz band from 4 to 40 Hz, of which the
    `best` for each class, by their log power's mutual information with the class, are kept.

    Filtering in space and in time commute, so a board band-passes only the sources that were kept.
    """

    streams = True

    def __init__(self, rate_hz: float, best: int = 4, random_state: int | None = None) -> None:
        self.rate_hz = rate_hz
        self.best = best
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        trials, labels = np.asarray(X, np.float64), np.asarray(y)
        decimation = max(1, int(self.rate_hz / 125))
        band_pass = partial(signal.butter, 2, btype="bandpass", output="sos", fs=self.rate_hz / decimation)
        filters, cascades, powers = [], [], []
        for low_hz in range(4, 40, 4):
            sos = band_pass((low_hz, low_hz + 4))
            band = signal.sosfilt(sos, trials[..., ::decimation])
            filters.append(csp_filters(band, labels, pairs=2, shrinkage=0.05))
            cascades += [sos] * len(filters[-1])
            powers.append(((filters[-1] @ band) ** 2).mean(axis=-1))
        features = np.log(np.maximum(np.hstack(powers), _LEAST_POWER))
        information = mutual_info_classif(features, labels, random_state=self.random_state)
        kept = np.sort(np.argsort(-information, kind="stable")[: self.best * len(np.unique(labels))])
        self.stages_ = [Project(np.vstack(filters)[kept], decimation), Cascades(np.array(cascades)[kept])]
        return self


class LogVariance(StageTransformer):
    """Band-passed (trials, sources, samples) → the logarithm of each source's power, or of its share."""

    def __init__(self, normalize: bool = True) -> None:
        self.normalize = normalize

    def _design(self, X: Floats) -> list[Stage]:
        if self.normalize and X.shape[-2] == 1:
            raise InputError(
                "there is only one independent channel, and its share of the variance is always 1.",
                "Add channels, or use a recipe that needs no second one, such as default or fbcsp.",
            )
        return [Window(int(Summary.SHARE if self.normalize else Summary.POWER)), Log(_LEAST_POWER)]
