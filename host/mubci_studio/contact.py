"""Judges each electrode by its last two seconds of signal."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats
from mubci.link.protocol import ADS1299_RATE_HZ
from mubci.recordings.mains import MAINS_HZ

ADVICE = {
    "railed": "It has no contact. Part the hair, add gel and press it on, then check its lead.",
    "flat": "It shows no signal. Check its plug, and that no gel joins it to the reference.",
    "mains": "It picks up mains hum. Add gel, keep the leads together, and move away from chargers.",
    "noisy": "It swings too widely. Sit still, relax the jaw, and fix its lead so that it cannot move.",
    "high": "Its impedance is high. Rub the skin under it and add gel. A dry electrode may still work.",
}
ALL_BAD = "Every electrode is affected, so check the reference and bias electrodes first."

_SPAN_S = 2
_BAND_HZ = (2, 40)
_FLAT_UV, _MAINS_UV, _NOISY_UV = 0.5, 35.0, 100.0
_HIGH_KOHM = 50.0
_TRACE_POINTS = 160

# The lead-off current is a square wave of 6 nA. The ADS1299's sinc-cubed filter weakens its fundamental.
_LEAD_OFF_HZ = ADS1299_RATE_HZ / 8
_UV_PER_KOHM = 6 * 4 / np.pi * np.sinc(1 / 8) ** 3


@dataclass(frozen=True)
class Contact:
    """`status` is `good` or a key of `ADVICE`. Levels are RMS, and `trace_uv` holds the EEG band alone.

    `impedance_kohm` is known while the lead-off current flows. It includes the lead's series resistor.
    """

    status: str
    eeg_uv: float
    mains_uv: float
    trace_uv: list[int]
    impedance_kohm: float | None


class ContactMeter:
    """With `lead_off`, every input carries that current, which is measured and then taken out."""

    def __init__(self, inputs: int, rate_hz: int, *, lead_off: bool = False) -> None:
        self._lead_off = lead_off
        self._rate_hz, self._length = rate_hz, _SPAN_S * rate_hz
        self._recent = np.empty((inputs, 0))

    def feed(self, samples_uv: Floats) -> None:
        self._recent = np.hstack([self._recent, np.nan_to_num(samples_uv)])[:, -self._length :]

    def forget(self) -> None:
        self._recent = self._recent[:, :0]

    def read(self) -> list[Contact]:
        """Nothing until there is enough signal. A source itself says which inputs are railed."""
        if self._recent.shape[1] < self._length:
            return []
        ramp, taper = np.linspace(-1, 1, self._length), np.hanning(self._length)
        level = self._recent - self._recent.mean(axis=1, keepdims=True)
        level -= np.outer(level @ ramp / (ramp @ ramp), ramp)
        kohm = self._take_out_lead_off(level, taper) if self._lead_off else np.zeros(len(level))
        hz = np.fft.rfftfreq(self._length, 1 / self._rate_hz)
        power = 2 * np.abs(np.fft.rfft(level * taper)) ** 2 / (self._length * (taper @ taper))
        in_band = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
        eeg = np.sqrt(power[:, in_band].sum(axis=1))
        mains = np.sqrt(np.max([power[:, np.abs(hz - line) <= 1.5].sum(axis=1) for line in MAINS_HZ], axis=0))
        traces = np.fft.irfft(np.fft.rfft(level) * in_band, _TRACE_POINTS) * _TRACE_POINTS / self._length
        statuses = np.select(
            [mains > _MAINS_UV, eeg < _FLAT_UV, eeg > _NOISY_UV, kohm > _HIGH_KOHM],
            ["mains", "flat", "noisy", "high"],
            "good",
        )
        impedances = kohm.round(1) if self._lead_off else np.full(len(level), None)
        columns = statuses, eeg.round(1), mains.round(1), traces.round().astype(int), impedances
        return [Contact(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _take_out_lead_off(self, level: Floats, taper: Floats) -> Floats:
        """Subtracts the current's wave from `level`, and returns the impedances that gave it."""
        period = round(self._rate_hz / _LEAD_OFF_HZ)
        phases = np.eye(period)[np.arange(self._length) % period]
        wave = (level * taper) @ phases / (taper @ phases)
        level -= wave @ phases.T
        # At half the rate, a sample is the mean of two conversions.
        averaging = np.cos(np.pi / 8) if self._rate_hz < ADS1299_RATE_HZ else 1
        return np.asarray(2 * np.abs(np.fft.rfft(wave)[:, 1]) / period / (_UV_PER_KOHM * averaging))
