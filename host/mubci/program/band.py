"""The band of the sensorimotor rhythms, in which the channels' usual relations are measured."""

import numpy as np

from mubci.arrays import Flags, Floats
from mubci.deferred import signal
from mubci.program.stages import Biquads
from mubci.program.stages.quality import RAIL
from mubci.recordings.counts import UV_PER_COUNT

PASSBAND_HZ = (6.0, 31.0)
LEAD_OFF_HZ = 31.25
"""The tone with which an ADS1299 measures impedance. It is easily left on, and far stronger than the EEG."""
_NOTCH_QUALITY = 30
RIDGE = 1e-3
"""The share of each channel's power that is added to a covariance, in case the channels add up to zero."""


def sensorimotor_sections(rate_hz: float) -> Floats:
    """5-32 Hz, without the lead-off tone. The upper stopband is 70 dB deep, so mains needs no notch."""
    notch = np.hstack(signal.iirnotch(LEAD_OFF_HZ, _NOTCH_QUALITY, rate_hz))
    high_pass = signal.butter(4, 5, "highpass", output="sos", fs=rate_hz)
    return np.vstack([high_pass, signal.ellip(6, 0.5, 70, 32, output="sos", fs=rate_hz), notch])


def _seconds(samples: Floats, rate_hz: int) -> Floats:
    whole = samples.shape[1] // rate_hz
    return samples[:, : whole * rate_hz].reshape(len(samples), whole, rate_hz).swapaxes(0, 1)


def dead_seconds(samples_uv: Floats, rate_hz: int) -> Flags:
    """For each whole second and each channel, whether that touches a rail or never moves."""
    seconds = _seconds(samples_uv, rate_hz)
    railed = np.abs(seconds).max(axis=2) >= RAIL * UV_PER_COUNT
    return np.asarray(railed | (np.ptp(seconds, axis=2) < UV_PER_COUNT / 2))


def band_blocks(samples_uv: Floats, rate_hz: int, wanted: Flags | None = None) -> Floats:
    """The band as (seconds, channels, samples), without the first second and those with a dead channel.

    If samples are flagged as `wanted`, only seconds that lie wholly among them count.
    """
    if samples_uv.shape[1] < 2 * rate_hz:
        return np.empty((0, len(samples_uv), rate_hz))
    filtered = _seconds(Biquads(sensorimotor_sections(rate_hz)).start()(samples_uv), rate_hz)
    good = np.asarray(~dead_seconds(samples_uv, rate_hz).any(axis=1))
    if wanted is not None:
        good &= wanted[: len(good) * rate_hz].reshape(-1, rate_hz).all(axis=1)
    return filtered[1:][good[1:]]


def typical_shares(covariances: Floats) -> Floats:
    """Shares that add up to 1, for a mean in which no covariance weighs more than a typical one."""
    shares = np.full(len(covariances), 1 / len(covariances))
    for _ in range(5):
        mean = np.tensordot(shares, covariances, 1)
        sizes = np.einsum("ij,nij->n", np.linalg.inv(mean + RIDGE * np.diag(np.diag(mean))), covariances)
        shares = np.minimum(1, np.median(sizes) / sizes)
        shares /= shares.sum()
    return shares
