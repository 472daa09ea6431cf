"""Fits the watch over the channels, and their stand-ins. docs/guide/electrodes.md explains them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from mubci.arrays import Floats, Indices
from mubci.program import Program
from mubci.program.band import LEAD_OFF_HZ, PASSBAND_HZ, RIDGE, band_blocks, typical_shares
from mubci.program.stages.quality import RAIL
from mubci.program.stages.repair import LOOKS, NOISE_TAPS, ONE, USUAL
from mubci.program.stages.watch import SHARE_UNIT, Watch
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.streams import Stream

_FEWEST_BLOCKS, _FEWEST_AT_REST = 10, 20
_CHANNELS_FOR_TWO = 12
_NOISY, _CLEAN, _SPOILING = 12, 6, 24
_LEAST_SURPRISE = 0.05  # Of a channel's power. On another day its prediction misses by more than it does now.
_ALIKE, _APART = 0.06, 1.0  # Of the channels' power: see `Watch`.
_ALIKE_MARGIN, _APART_MARGIN = 3.0, 1.6  # The least ratios between those limits and training's medians.
# By importance: drift, the lead-off tone, and mains with its harmonics, wherever they are aliased to.
_NULLS_HZ = (0, LEAD_OFF_HZ, 50, 60, 100, 120, 180, 150)
_DESIGN_RATE_HZ, _FEWEST_TAPS, _FEWEST_NULLS = 250, 10, 4
_DESIGN_NULLS_HZ = (*_NULLS_HZ[:-1], 85)  # At that rate 150 Hz is 100 Hz, so its null can fill a gap.
_SEGMENT_S = 0.5


def with_repair(program: Program, streams: Sequence[Stream], per_minute: float | None) -> Program:
    """The program with a `Watch`, unless it has a single channel or the streams too little good signal.

    A detector keeps to its rate of false activations with a stand-in, since it measures its own noise. A
    threshold on the confidence may not, so then no channel is spare.
    """
    layout = program.layout
    # BLAS sums in an order that depends on its thread count, and a seed has to give the same bytes.
    with threadpool_limits(1):
        watch = _fitted(streams, layout.rate_hz, layout.window) if len(layout.channels) > 1 else None
    if watch and per_minute is not None and program.detector is None:
        watch = replace(watch, spare=np.zeros_like(watch.spare))
    return replace(program, repair=watch)


def _fitted(streams: Sequence[Stream], rate_hz: int, window: int) -> Watch | None:
    # A stand-in has to look like rest. One that looked like the average would pass for weak imagery.
    blocks = np.concatenate([band_blocks(stream.samples_uv, rate_hz, stream.at_rest) for stream in streams])
    if len(blocks) < _FEWEST_AT_REST:
        blocks = np.concatenate([band_blocks(stream.samples_uv, rate_hz) for stream in streams])
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    covariances = blocks @ blocks.mT / blocks.shape[2]
    shares, channels = typical_shares(covariances), blocks.shape[1]
    covariance = np.tensordot(shares, covariances, 1)
    precision = np.linalg.inv(covariance + RIDGE * np.diag(np.diag(covariance)))
    weights = np.eye(channels) - precision / np.diag(precision)[:, None]
    hz, densities = signal.welch(
        blocks - weights @ blocks, rate_hz, nperseg=2 * round(_SEGMENT_S * rate_hz / 2)
    )
    unmeasured, taps = np.ones(channels, np.int64), _look_filter(rate_hz)
    length = LOOKS * len(taps)
    watch = Watch(
        taps=taps,
        weights=_int16(weights * ONE),
        noise=_int16(_noise_filters(hz, np.tensordot(shares, densities, 1), rate_hz) / UV_PER_COUNT),
        spread_uv=np.diag(precision) ** -0.5,
        power=unmeasured,
        surprise=unmeasured,
        spare=np.ones(channels, bool),
        room=2 if channels >= _CHANNELS_FOR_TWO else 1,
        rail=RAIL,
        noisy=_NOISY,
        clean=_CLEAN,
        spoiling=_SPOILING,
        alike=0,
        apart=0,
        flush=1 + math.ceil(window / length),
    )
    whole = (stream.samples_uv[:, : stream.samples_uv.shape[1] // length * length] for stream in streams)
    return _measured(watch, watch.looks_at(to_counts(np.hstack(list(whole))).astype(np.int64)))


def _measured(watch: Watch, looks: Indices) -> Watch | None:
    """With the units and limits that suit these looks."""
    power, surprise = watch.sums(looks)
    live = (power > 0).all(axis=0)
    if not live.any():
        return None
    common = (looks.sum(axis=0) ** 2).reshape(-1, LOOKS).sum(axis=1)[live] / len(looks)
    own = np.median(1 - common / power[:, live].sum(axis=0))
    usual_power, usual_surprise = (np.median(sums[:, live], axis=1) for sums in (power, surprise))
    unit_surprise = np.maximum(usual_surprise, _LEAST_SURPRISE * usual_power)
    return replace(
        watch,
        power=np.maximum(usual_power // USUAL, 1).astype(np.int64),
        surprise=np.maximum(unit_surprise // USUAL, 1).astype(np.int64),
        alike=round(SHARE_UNIT * min(_ALIKE, own / _ALIKE_MARGIN)),
        apart=round(SHARE_UNIT * max(_APART, _APART_MARGIN * np.median(usual_surprise / usual_power))),
    )


def _int16(values: Floats) -> Indices:
    return np.clip(np.rint(values), -32767, 32767).astype(np.int64)


def _look_filter(rate_hz: int) -> Indices:
    """A band-pass around 17 Hz that lasts 70 to 100 ms. Symmetric taps that add up to 0 stop drift.

    It is designed from its nulls at one rate. At another it is interpolated, and gets back as many of them
    as its length has room for.
    """
    zeros = np.exp(2j * np.pi * np.array(_DESIGN_NULLS_HZ) / _DESIGN_RATE_HZ)
    designed = np.poly([-1, *zeros, *zeros.conj()]).real
    length = max(_FEWEST_TAPS, 2 * math.ceil(len(designed) * rate_hz / _DESIGN_RATE_HZ / 2))
    designed_s, times_s = _centred(len(designed)) / _DESIGN_RATE_HZ, _centred(length) / rate_hz
    shape = np.sinc(_DESIGN_RATE_HZ * np.subtract.outer(times_s, designed_s)) @ designed
    stopped = np.cos(2 * np.pi * np.outer(times_s, _NULLS_HZ[: max(_FEWEST_NULLS, length // 2 - 2)]))
    shape -= stopped @ np.linalg.lstsq(stopped, shape, rcond=1e-9)[0]
    half = _int16(shape[: len(shape) // 2] * ONE / np.abs(np.fft.rfft(shape, 1024)).max())
    half[-1] -= half.sum()
    return np.append(half, half[::-1])


def _centred(count: int) -> Floats:
    return np.arange(count, dtype=np.float64) - (count - 1) / 2


def _noise_filters(hz: Floats, densities: Floats, rate_hz: int) -> Floats:
    """Taps that give random signs each channel's spectrum. Beyond the passband it stays as at the edges."""
    size = 2 * (len(hz) - 1)
    held = np.array([np.interp(np.clip(hz, *PASSBAND_HZ), hz, row) for row in densities])
    # Of all filters with these gains, that of minimum phase loses least by being cut short.
    cepstra = np.fft.irfft(np.log(held * rate_hz / 2 + 1e-12) / 2)
    cepstra[:, 1 : size // 2] *= 2
    cepstra[:, size // 2 + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstra)))[:, :NOISE_TAPS]
