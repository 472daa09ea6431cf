"""Band correlations and powers, for a board that cannot keep a window of signal."""

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages import Stage
from mubci.program.stages.filter_bank import ZEROS, Coherence, FilterBank, Gains, SharedBank
from mubci.recipes.features.base import StageTransformer
from mubci.recipes.features.riemann import group_scaling, log_mean_whitening, spatial_whitening

_BROAD_HZ = ((9.5, 14), (18, 32))
BROAD_BANDS = len(_BROAD_HZ)
_NARROW_HZ = ((8.5, 10), (10, 11.5), (11.5, 13.5), (14, 17), (18, 21), (22, 25), (26, 30))
_DELAY_S = 0.15  # Of a resonator: so much of a window's start belongs to the time before it.
_RIDGE = 0.1
# Of the features' total variance: each broad band, the narrow bands, and each broad band's lags.
_SHARES = (1.0, 0.8, 0.4, 0.15, 0.15)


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
        return [(SharedBank if self.narrow else FilterBank)(np.array(matrices), np.array(poles))]


class BandCorrelations(StageTransformer):
    """The output of `BandSources` → every band's log power, and the broad bands' correlations and lags.

    They are taken over the whole window, whose start weighs most. The window counts in whole hops.
    Each group of features is scaled as a whole. They are not centred, since `Recentred` does that.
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
        weights = whole.reshape(blocks, hop).sum(axis=1) / whole.sum()
        coherence = Coherence(sources, BROAD_BANDS, hop, weights, _RIDGE)
        powers = np.repeat([0, 1, 2], [sources, sources, len(_NARROW_HZ) * sources])
        pairs = np.repeat([[0, 3], [1, 4]], sources * (sources - 1) // 2, axis=0).ravel()
        emphasis = np.repeat([1, np.sqrt(2)], [len(powers), len(pairs)])  # A matrix holds each pair twice.
        scaling = group_scaling(coherence.apply(X), np.append(powers, pairs), _SHARES, emphasis)
        gains, groups = np.unique(1 / scaling.deviation, return_inverse=True)
        return [coherence, Gains(gains, groups.astype(np.int64))]
