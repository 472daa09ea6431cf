"""Finds the windows that hold a bad signal."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Flags, Floats
from mubci.decoder import Fault
from mubci.program.stages import Stage
from mubci.recordings.counts import FULL_SCALE, to_counts
from mubci.recordings.gains import RAILED_SHARE

_LOOKS_PER_S = 62
_BLOCK_LOOKS = 31
RAIL = round(RAILED_SHARE * FULL_SCALE)
# Of a channel's RMS in its quiet and its lively blocks, which lie far apart if it carries a heartbeat.
_FLAT_RATIO, _ARTEFACT_RATIO = 0.1, 7.0
_QUANTILES = (0.1, 0.75)
_NO_LIMIT = 1e30
_SETTLED = 0.03  # Of the filter's peak after a step. A fault that still rings loudly is an artefact again.
_MAX_SETTLING = 16_384


@dataclass(frozen=True, eq=False)
class Quality(Stage):
    """Looks at every `stride`-th sample, in blocks of `looks`.

    A channel is railed at ±`rail` counts. It has an artefact once a block's filtered sum of squares passes
    `most`, and is flat if that ends under `least` or the counts never moved. The filter remembers a fault,
    or a restart, for `settling` samples.
    """

    kind = "quality"
    stride: int
    looks: int
    settling: int
    rail: int
    least: Floats
    most: Floats

    @classmethod
    def learn(cls, first: Stage, signals: Iterable[tuple[Floats, Floats]], rate_hz: int) -> "Quality":
        """Take the limits from each channel's blocks in `signals`: as measured, and after `first`."""
        stride, blocks = rate_hz // _LOOKS_PER_S, []
        for samples_uv, values in signals:
            counts, filtered = (_blocks(x[:, ::stride]) for x in (to_counts(samples_uv), values))
            dead = (np.abs(counts) >= RAIL).any(axis=2) | (np.ptp(counts, axis=2) == 0)
            blocks.append(np.where(dead, np.nan, (filtered**2).sum(axis=2)))
        live = [row[~np.isnan(row)] for row in np.hstack(blocks)]
        quiet, lively = np.array(
            [np.quantile(row, _QUANTILES) if row.size else (0, _NO_LIMIT) for row in live]
        ).T
        least, most = quiet * _FLAT_RATIO**2, lively * _ARTEFACT_RATIO**2
        ringing = np.abs(first.start()(np.minimum(np.arange(_MAX_SETTLING), 1.0)))
        settling = int(np.flatnonzero(ringing > _SETTLED * ringing.max())[-1])
        return cls(stride, _BLOCK_LOOKS, settling, RAIL, least, most)


def _blocks(looks: NDArray[np.generic]) -> Floats:
    whole = looks.shape[1] // _BLOCK_LOOKS
    return looks[:, : whole * _BLOCK_LOOKS].reshape(len(looks), whole, _BLOCK_LOOKS).astype(np.float64)


class Monitor:
    """Runs a `Quality` over one stretch of signal, for windows of `window` samples."""

    def __init__(self, quality: Quality, window: int) -> None:
        self._quality = quality
        self._span = window + quality.settling
        self._age = self._closed_looks = 0
        self._open = np.empty((3, len(quality.least), 0))  # What `feed` was given of the unfinished block.
        # The ages at which each fault was seen, and on which channel.
        self._seen = {
            fault: np.empty((2, 0), np.int64) for fault in (Fault.RAILED, Fault.FLAT, Fault.ARTEFACT)
        }

    def feed(self, samples_uv: Floats, filtered: Floats, replaced: Flags | None = None) -> None:
        """Where a channel is `replaced` by a stand-in, only the filtered signal counts."""
        quality = self._quality
        looks = slice(-self._age % quality.stride, None, quality.stride)
        self._age += samples_uv.shape[1]
        replaced = np.zeros(samples_uv.shape, bool) if replaced is None else replaced
        new = to_counts(samples_uv[:, looks]), filtered[:, looks], replaced[:, looks]
        pending = np.dstack([self._open, np.stack(new)])
        _, channels, count = pending.shape
        padded = np.pad(pending, ((0, 0), (0, 0), (0, -count % quality.looks)))
        counts, values, spared = padded.reshape(3, channels, padded.shape[2] // quality.looks, quality.looks)
        energy = np.cumsum(values**2, axis=2)
        flat = np.zeros(energy.shape, bool)
        stuck = (np.ptp(counts, axis=2) == 0) & (spared[..., -1] == 0)
        flat[..., -1] = (energy[..., -1] < quality.least[:, None]) | stuck
        for fault, found in (
            (Fault.RAILED, (np.abs(counts) >= quality.rail) & (spared == 0)),
            (Fault.FLAT, flat),
            (Fault.ARTEFACT, energy > quality.most[:, None, None]),
        ):
            by_look = found.reshape(channels, padded.shape[2])[:, :count]
            at = np.flatnonzero(by_look.any(axis=0))
            seen = np.array([1 + (self._closed_looks + at) * quality.stride, by_look[:, at].argmax(axis=0)])
            self._seen[fault] = np.hstack([self._seen[fault][:, -1:], seen]) if at.size else self._seen[fault]
        closed = count - count % quality.looks
        self._closed_looks += closed
        self._open = pending[..., closed:]

    def fault_at(self, age: int) -> tuple[Fault, int]:
        """The fault and its channel, for a window that ends within the block that was fed last."""
        for fault, (ages, channels) in self._seen.items():
            latest = np.searchsorted(ages, age, side="right") - 1
            if latest >= 0 and age - ages[latest] < self._span:
                return fault, int(channels[latest])
        return (Fault.SETTLING if age < self._span else Fault.NONE), 0
