"""Band correlations and powers, for a board that cannot keep a window of signal."""

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.filter_bank import ZEROS, Covariance, FilterBank
from mubci.program.stages import Stage
from mubci.recipes.features.base import StageTransformer
from mubci.recipes.features.riemann import group_scaling, log_mean_whitening, spatial_whitening

_BROAD_HZ = ((9.5, 14), (18, 32))
BROAD_BANDS = len(_BROAD_HZ)
_NARROW_HZ = ((8.5, 10), (10, 11.5), (11.5, 13.5), (14, 17), (18, 21), (22, 25), (26, 30))
_DELAY_S = 0.15  # Of a resonator: so much of a window's start belongs to the time before it.
_ONSET_S = 1.6
_RIDGE = 0.1
# Of the features' total variance: each broad band, the narrow bands, and every band's onset.
_SHARES = (1.0, 0.6, 0.8, 0.4)


class BandSources(StageTransformer):
    """Whitened sources in two broad bands, mu and beta, and with `narrow` in seven narrow ones.

    Each band is one resonator. Steeper filters answer later, which costs more than they gain.
    """

    streams = True

    def __init__(self, rate_hz: float, max_sources: int = 8, narrow: bool = True) -> None:
        self.rate_hz = rate_hz
        self.max_sources = max_sources
        self.narrow = narrow

    def _design(self, X: Floats) -> list[Stage]:
        spatial = spatial_whitening(X, self.rate_hz, self.max_sources)
        sources, matrices, poles = spatial @ X, [], []
        for edges_hz in (*_BROAD_HZ, *_NARROW_HZ) if self.narrow else _BROAD_HZ:
            (sos,) = signal.butter(1, edges_hz, "bandpass", output="sos", fs=self.rate_hz)
            band = signal.lfilter(ZEROS, sos[3:], sources)
            covariances = band @ band.mT / band.shape[-1]
            poles.append(sos[4:])
            if edges_hz in _BROAD_HZ:
                matrices.append(log_mean_whitening(covariances) @ spatial)
            else:
                matrices.append(spatial / np.sqrt(np.median(np.einsum("nii->ni", covariances))))
        return [FilterBank(np.array(matrices), np.array(poles))]


class BandCorrelations(StageTransformer):
    """The output of `BandSources` → the broad bands' correlations, and every band's log power.

    Powers are taken over the whole window, leaning to its start, and over its onset. The window counts
    in whole hops.
    """

    def __init__(self, rate_hz: float, hop_s: float) -> None:
        self.rate_hz = rate_hz
        self.hop_s = hop_s

    def _design(self, X: Floats) -> list[Stage]:
        hop, bands = round(self.hop_s * self.rate_hz), len(_BROAD_HZ) + len(_NARROW_HZ)
        blocks, sources = X.shape[-1] // hop, X.shape[1] // bands
        if not blocks:
            raise InputError("this recipe needs a window of at least one hop.", "Use a shorter --hop.")
        times_s = np.arange(blocks * hop) / self.rate_hz
        whole = np.linspace(1, 0.3, len(times_s)) * (times_s >= min(_DELAY_S, times_s[-1] / 2))
        weights = np.array([whole, (whole > 0) & (times_s < _ONSET_S)]).reshape(2, blocks, hop).sum(axis=2)
        covariance = Covariance(
            sources, len(_BROAD_HZ), hop, weights / weights.sum(axis=1, keepdims=True), _RIDGE
        )
        pairs = sources * (sources - 1) // 2
        sizes = [pairs, pairs, sources, sources, len(_NARROW_HZ) * sources, bands * sources]
        groups = np.repeat([0, 1, 0, 1, 2, 3], sizes)
        emphasis = np.where(
            np.arange(len(groups)) < 2 * pairs, np.sqrt(2), 1
        )  # A matrix holds each pair twice.
        return [covariance, group_scaling(covariance.apply(X), groups, _SHARES, emphasis)]
