"""Band correlations and powers, for a board that cannot keep a window of signal."""

import numpy as np
from scipy import linalg, signal

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages import Stage
from mubci.program.stages.filter_bank import ZEROS, Coherence, Gains, SharedBank, StridedBank
from mubci.recipes.features.base import StageTransformer
from mubci.recipes.features.riemann import (
    decimation_for,
    group_scaling,
    log_mean_whitening,
    spatial_whitening,
)

_BROAD_HZ = ((9.5, 14), (18, 32))
BROAD_BANDS = len(_BROAD_HZ)
_NARROW_HZ = ((8.5, 10), (10, 11.5), (11.5, 13.5), (14, 17), (18, 21), (22, 25), (26, 30))
_RHYTHMS_HZ = ((8.5, 11), (10.5, 14), (14, 20), (20, 30))
_NOISE_SHARE = 0.02  # Whitening lifts no direction that is weaker, since those differ most between sittings.
_DELAY_S = 0.15  # Of a resonator: so much of a window's start belongs to the time before it.
_RIDGE = 0.1
# Of the features' total variance: each broad band, the narrow bands, and each broad band's lags.
_SHARES = (1.0, 0.8, 0.4, 0.15, 0.15)


class BandSources(StageTransformer):
    """Whitened sources in two broad bands, mu and beta, and in seven narrow ones.

    Each band is one resonator. Steeper filters answer later, which costs more than they gain.
    """

    streams = True

    def __init__(self, rate_hz: float, max_sources: int = 8) -> None:
        self.rate_hz = rate_hz
        self.max_sources = max_sources

    def _design(self, X: Floats) -> list[Stage]:
        spatial = spatial_whitening(X, self.rate_hz, self.max_sources)
        sources, matrices, poles = spatial @ X, [], []
        for edges_hz in (*_BROAD_HZ, *_NARROW_HZ):
            (sos,) = signal.butter(1, edges_hz, "bandpass", output="sos", fs=self.rate_hz)
            band = signal.lfilter(ZEROS, sos[3:], sources)
            covariances = band @ band.mT / band.shape[-1]
            poles.append(sos[4:])
            if edges_hz in _BROAD_HZ:
                matrices.append(log_mean_whitening(covariances) @ spatial)
            else:
                matrices.append(spatial / np.sqrt(np.median(np.einsum("nii->ni", covariances))))
        return [SharedBank(np.array(matrices), np.array(poles))]


class RhythmSources(StageTransformer):
    """The detector's: whitened sources in two mu bands and two beta bands, at about 62.5 Hz.

    The signal must already be low-passed. Of more than `max_sources` directions, the strongest are kept.
    """

    streams = True

    def __init__(self, rate_hz: float, max_sources: int = 16) -> None:
        self.rate_hz = rate_hz
        self.max_sources = max_sources

    def _design(self, X: Floats) -> list[Stage]:
        stride = decimation_for(self.rate_hz)
        basis = linalg.polar(spatial_whitening(X, self.rate_hz, self.max_sources))[0]
        sources, matrices, poles = basis @ X[..., ::stride], [], []
        for edges_hz in _RHYTHMS_HZ:
            # Designed at the full rate, where the highest band is still far from the Nyquist frequency.
            _, ringing, _ = signal.butter(1, edges_hz, "bandpass", output="zpk", fs=self.rate_hz)
            feedback = np.poly(ringing**stride).real
            band = signal.lfilter(ZEROS, feedback, sources)
            covariances = band @ band.mT / band.shape[-1]
            noise = _NOISE_SHARE * np.median(np.einsum("nii->ni", covariances)) * np.eye(len(basis))
            matrices.append(log_mean_whitening(covariances + noise) @ basis)
            poles.append(feedback[1:])
        return [StridedBank(np.array(matrices), np.array(poles), stride)]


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
