"""The last seconds of EEG and their spectrum, for the live view."""

from typing import Any

import numpy as np
from scipy import signal

from mubci.arrays import Floats

_SHOWN_S, _SETTLING_S = 5, 1
_BAND_HZ, _TOP_HZ = (1.0, 40.0), 65


class Scope:
    def __init__(self, inputs: int, rate_hz: int) -> None:
        self._rate_hz, self._recent = rate_hz, np.empty((inputs, 0))
        low, high = _BAND_HZ
        high_pass = signal.butter(2, low, "highpass", output="sos", fs=rate_hz)
        low_pass = signal.ellip(6, 0.5, 70, min(high, 0.4 * rate_hz), output="sos", fs=rate_hz)
        self._sections = np.vstack([high_pass, low_pass])

    def feed(self, samples_uv: Floats) -> None:
        kept = (_SHOWN_S + _SETTLING_S) * self._rate_hz
        self._recent = np.hstack([self._recent, np.nan_to_num(samples_uv)])[:, -kept:]

    def forget(self) -> None:
        self._recent = self._recent[:, :0]

    def read(self, rows: list[int]) -> dict[str, Any] | None:
        """Traces from 1 to 40 Hz in µV, and unfiltered spectra in dB of 1 µV²/Hz, at 1, 2, 3... Hz."""
        rate_hz, recent = self._rate_hz, self._recent[rows]
        if recent.shape[1] < 2 * rate_hz:
            return None
        step = max(1, rate_hz // 125)
        traces = signal.sosfilt(self._sections, recent - recent[:, :1])[:, _SETTLING_S * rate_hz :: step]
        _, densities = signal.welch(signal.detrend(recent), rate_hz, nperseg=rate_hz)
        return {
            "seconds": _SHOWN_S,
            "points": _SHOWN_S * rate_hz // step,
            "traces_uv": np.rint(traces).astype(int).tolist(),
            "spectra_db": (10 * np.log10(densities[:, 1 : _TOP_HZ + 1] + 1e-6)).round(1).tolist(),
        }
