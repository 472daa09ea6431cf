"""Whitened sources, and their covariances and spectra in the tangent space."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, signal

from mubci.arrays import Floats, Indices
from mubci.program.stages import Project, Stage, Standardize
from mubci.program.stages.tangent_space import Spectra, Tangent, View, matrix_function
from mubci.recipes.features.base import StageTransformer

_SOURCE_RATE_HZ = 62.5
_LOWEST_HZ, _HIGHEST_HZ = 7.0, 34.0
_BANDS_HZ = ((8.5, 14.0), (14.0, _HIGHEST_HZ))
_ONSET_S = 1.536
_RANK_FLOOR = 1e-5
_RIDGE = 0.1
# Of the features' total variance: each band's tangent vector, the coherences, and each view's powers.
_SHARES = (1.0, 0.6, 0.25, 0.4, 0.4)


def decimation_for(rate_hz: float) -> int:
    return max(1, int(rate_hz / _SOURCE_RATE_HZ))


class WhitenedSources(StageTransformer):
    """Decimates to about 62.5 Hz, and whitens 8.5-34 Hz. The signal must already be low-passed.

    Directions without signal, as after an average reference, are dropped. Of more than `max_sources`, the
    strongest are kept.
    """

    streams = True

    def __init__(self, rate_hz: float, max_sources: int = 24) -> None:
        self.rate_hz = rate_hz
        self.max_sources = max_sources

    def _design(self, X: Floats) -> list[Stage]:
        return [Project(spatial_whitening(X, self.rate_hz, self.max_sources), decimation_for(self.rate_hz))]


def spatial_whitening(trials: Floats, rate_hz: float, max_sources: int) -> Floats:
    """The (sources, channels) matrix of `WhitenedSources`."""
    decimation = decimation_for(rate_hz)
    windows = trials[..., ::decimation]
    covariances = _covariances(_spectra(rate_hz / decimation, windows.shape[-1]), windows).sum(axis=1)
    traces = np.maximum(np.trace(covariances, axis1=1, axis2=2), 1e-30)
    strengths, directions = np.linalg.eigh((covariances / traces[:, None, None]).mean(axis=0))
    basis = directions[:, strengths >= _RANK_FLOOR * strengths[-1]][:, -max_sources:]
    # Of all white bases, take the one nearest to single electrodes, whose spectra mean something.
    electrodes = np.sort(linalg.qr(basis.T, pivoting=True)[-1][: basis.shape[1]])
    rotation = linalg.polar(basis[electrodes])[0]
    return np.asarray(rotation @ log_mean_whitening(basis.T @ covariances @ basis) @ basis.T)


class TangentFeatures(StageTransformer):
    """(trials, sources, samples) → tangent vectors of mu and beta, imaginary coherences, and log spectra.

    Each of these groups is scaled as a whole. Scaling every feature to unit variance would lift the noisy
    ones, which costs several points with few trials.
    """

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz

    def _design(self, X: Floats) -> list[Stage]:
        sources, spectra = X.shape[1], _spectra(self.rate_hz, X.shape[-1])
        tangent = Tangent(log_mean_whitening(_covariances(spectra, X)), _RIDGE, power_floor=1e-6)
        features = tangent.apply(spectra.apply(X))
        logs, coherences = sources * (sources + 1) // 2, sources * (sources - 1) // 2
        sizes = [logs, coherences, logs, coherences, *(sources * len(view.filters) for view in spectra.views)]
        groups = np.repeat([0, 2, 1, 2, 3, 4], sizes)
        return [spectra, tangent, group_scaling(features, groups, _SHARES)]


def group_scaling(
    features: Floats, groups: Indices, shares: Sequence[float], emphasis: Floats | float = 1.0
) -> Standardize:
    """Centres features, and gives each group its share of a total variance of 1, after `emphasis`."""
    variances = np.maximum(np.bincount(groups, (features * emphasis).var(axis=0), len(shares)), 1e-12)
    return Standardize(features.mean(axis=0), np.sqrt(variances * sum(shares) / shares)[groups] / emphasis)


def _spectra(rate_hz: float, samples: int) -> Spectra:
    """Two views: the whole window, leaning to its start, and its onset, where a rhythm first drops."""
    whole = signal.windows.tukey(samples, 0.05) * np.sqrt(np.linspace(1, 0.3, samples))
    onset = signal.windows.tukey(min(samples, round(_ONSET_S * rate_hz)), 0.12)
    (whole_view, hz), (onset_view, _) = _view(rate_hz, whole, 2, 2.5), _view(rate_hz, onset, 3, 4)
    return Spectra(np.searchsorted(hz, _BANDS_HZ).astype(np.int64), (whole_view, onset_view))


def _view(rate_hz: float, taper: Floats, spacing_hz: float, reach_hz: float) -> tuple[View, Floats]:
    """A view with triangular filters from 9 to 29 Hz, and its bins' frequencies."""
    fft_size = max(64, 1 << (len(taper) - 1).bit_length())
    every_hz = np.arange(fft_size // 2) * rate_hz / fft_size
    used = np.flatnonzero((every_hz > _LOWEST_HZ) & (every_hz < _HIGHEST_HZ))
    hz = every_hz[used]
    filters = np.clip(1 - np.abs(hz - np.arange(9, 30, spacing_hz)[:, None]) / reach_hz, 0, None)
    # A gain that rises with frequency undoes 1/f, so that a wide band is not ruled by its lower edge.
    return View(taper, fft_size, int(used[0]), hz, filters), hz


def _covariances(spectra: Spectra, windows: Floats) -> Floats:
    """(trials, bands, sources, sources)."""
    trials, sources, _ = windows.shape
    shape = (trials, len(spectra.bands), sources, sources)
    packed = spectra.apply(windows)[:, : np.prod(shape[1:])].reshape(shape)
    return np.asarray((packed + packed.mT) / 2)


def log_mean_whitening(covariances: Floats) -> Floats:
    """The inverse square root of the log-Euclidean mean over the first axis."""
    logs = matrix_function(
        covariances, lambda values: np.log(np.maximum(values, 1e-9 * values[..., -1:] + 1e-30))
    )
    return matrix_function(logs.mean(axis=0), lambda values: np.exp(-values / 2))
