"""Fits the stand-ins for failed channels. docs/guide/electrodes.md explains them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from mubci.arrays import Flags, Floats, Indices
from mubci.program import Program
from mubci.program.band import PASSBAND_HZ, RIDGE, band_blocks, typical_shares
from mubci.program.stages.quality import RAIL
from mubci.program.stages.repair import LOOKS, NOISE_TAPS, ONE, USUAL, Repair
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.streams import Stream
from mubci.training.detector import evidence_at_rest
from mubci.training.thresholds import rate_after

_FEWEST_BLOCKS, _FEWEST_AT_REST = 10, 20
_CHANNELS_FOR_TWO = 12
_NOISY, _CLEAN, _SPOILING = 6, 4, 24
_NULLS_HZ = {
    250: (50, 55, 60, 78, 100, 120),
    125: (50, 60),
}  # Mains and its harmonics, and what lies between.
_SEGMENT_S = 0.5
_TRIAL_S, _TRIAL_VALUES = 120, 2**20  # The most signal on which each stand-in is tried.
_TOLERATED = 2.0  # Times the rate of false activations that was asked for.


def with_repair(program: Program, streams: Sequence[Stream], per_minute: float | None) -> Program:
    """The program, able to go on without any channel that it can lose and still keep near to this rate.

    It is returned as it was if it has a single channel, or the streams have too little good signal.
    """
    layout = program.layout
    # BLAS sums in an order that depends on its thread count, and a seed has to give the same bytes.
    with threadpool_limits(1):
        repair = _fitted(streams, layout.rate_hz) if len(layout.channels) > 1 else None
        if repair and per_minute is not None:
            repair = replace(repair, spare=_keeping_the_rate(repair, program, streams, per_minute))
    return replace(program, repair=repair)


def _fitted(streams: Sequence[Stream], rate_hz: int) -> Repair | None:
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
    unmeasured = np.ones(channels, np.int64)
    repair = Repair(
        taps=_look_filter(rate_hz),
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
    )
    length = LOOKS * len(repair.taps)
    whole = (stream.samples_uv[:, : stream.samples_uv.shape[1] // length * length] for stream in streams)
    looks = repair.looks_at(to_counts(np.hstack(list(whole))).astype(np.int64))
    power, surprise = (
        (values**2).reshape(channels, -1, LOOKS).sum(axis=2) for values in (looks, repair.distances(looks))
    )
    live = (power > 0).all(axis=0)
    if not live.any():
        return None
    power, surprise = (np.median(sums[:, live], axis=1).astype(np.int64) for sums in (power, surprise))
    return replace(repair, power=np.maximum(power // USUAL, 1), surprise=np.maximum(surprise // USUAL, 1))


def _int16(values: Floats) -> Indices:
    return np.clip(np.rint(values), -32767, 32767).astype(np.int64)


def _look_filter(rate_hz: int) -> Indices:
    """A band-pass around 20 Hz that lasts 64 ms. Symmetric taps that add up to 0 stop drift."""
    nulls = np.exp(2j * np.pi * np.array(_NULLS_HZ[rate_hz]) / rate_hz)
    shape = np.poly([1, 1, -1, *nulls, *nulls.conj()]).real
    half = _int16(shape[: len(shape) // 2] * ONE / np.abs(np.fft.rfft(shape, 1024)).max())
    half[-1] -= half.sum()
    return np.append(half, half[::-1])


def _noise_filters(hz: Floats, densities: Floats, rate_hz: int) -> Floats:
    """Taps that give random signs each channel's spectrum. Beyond the passband it stays as at the edges."""
    size = 2 * (len(hz) - 1)
    held = np.array([np.interp(np.clip(hz, *PASSBAND_HZ), hz, row) for row in densities])
    # Of all filters with these gains, that of minimum phase loses least by being cut short.
    cepstra = np.fft.irfft(np.log(held * rate_hz / 2 + 1e-12) / 2)
    cepstra[:, 1 : size // 2] *= 2
    cepstra[:, size // 2 + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstra)))[:, :NOISE_TAPS]


def _keeping_the_rate(
    repair: Repair, program: Program, streams: Sequence[Stream], per_minute: float
) -> Flags:
    """Which stand-ins leave the evidence at rest low enough. Without a detector, nothing can show that."""
    layout, channels = program.layout, len(program.layout.channels)
    if program.detector is None:
        return np.zeros(channels, bool)
    tried, left = [], min(_TRIAL_S * layout.rate_hz, _TRIAL_VALUES // channels)
    for stream in sorted(streams, key=lambda stream: -stream.at_rest.sum()):
        start = max(0, int(stream.at_rest.argmax()) - layout.window)
        stop = min(len(stream.at_rest), start + max(left, 2 * layout.window))
        if left > 0 and stop - start >= layout.window:
            tried.append(stream.part(start, stop, layout.window))
            left -= stop - start
    counts = [to_counts(stream.samples_uv).astype(np.int64) for stream in tried]
    variants = (
        [repair.with_stand_ins(each, without).astype(np.float64) * UV_PER_COUNT for each in counts]
        for without in [(), *((channel,) for channel in range(channels))]
    )
    hop_s = layout.hop / layout.rate_hz
    intact, *mended = evidence_at_rest(program, tried, variants)
    return np.array(
        [rate_after(intact, each, per_minute, hop_s) <= _TOLERATED * per_minute for each in mended]
    )
