"""Goes on without a failed channel, as firmware/core/signal/mubci_looks.c does it.

Its choices are discrete, so its meaning is in the board's own integers and not in float64.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import MAX_WITHOUT, Fault
from mubci.program.stages import Stage
from mubci.recordings.counts import UV_PER_COUNT, to_counts

LOOKS, LOOK_LIMIT, FRACTION_BITS, NOISE_TAPS, USUAL, RATIO_LIMIT = 16, 16383, 12, 32, 32, 65535
DOUBT_DEAD, DOUBT_NOISY, DOUBT_FAILED = 3, 2, 6
ONE = 2**FRACTION_BITS


@dataclass(frozen=True)
class Finding:
    """What a decision is told: the channels with stand-ins, and any fault with its channel.

    A fault that is `overriding` outranks those of single channels. Nothing adapts to a `doubtful` signal.
    """

    without: tuple[int, ...] = ()
    fault: Fault = Fault.NONE
    channel: int = 0
    overriding: bool = False
    doubtful: bool = False


@dataclass(frozen=True, eq=False)
class Repair(Stage):
    """Replaces up to `room` failed channels, if they are `spare`, before the first stage sees them.

    A stand-in is a row of `weights` applied to the channels, plus random signs filtered by a row of `noise`.
    `spread_uv` is the RMS of what that prediction missed in training. Weights and `taps` count in 1 / `ONE`.

    The `taps` turn each frame of their length into a look, and `LOOKS` looks are a block. A block's sums of
    squares are measured in units of `power`, and for the distance from the prediction of `surprise`. The
    usual is `USUAL` units. A channel is noisy above `noisy` times the usual surprise, and stays so until it
    is under `clean` times. If it cannot be replaced, then above `spoiling` times the signal is bad.
    """

    kind = "repair"
    taps: Indices
    weights: Indices
    noise: Indices
    spread_uv: Floats
    power: Indices
    surprise: Indices
    spare: Flags
    room: int
    rail: int
    noisy: int
    clean: int
    spoiling: int

    def start(self) -> "RunningRepair":
        return RunningRepair(self)

    def check(self, channels: int) -> None:
        """A trial run on a good signal leaves most of these arrays unused."""
        rows = (self.spread_uv, self.power, self.surprise, self.spare)
        shapes = [self.weights.shape, self.noise.shape, *{row.shape for row in rows}, self.taps.shape]
        expected = [(channels, channels), (channels, NOISE_TAPS), (channels,), (max(1, self.taps.size),)]
        if shapes != expected or min(row.min() for row in rows[:3]) <= 0 or not 0 <= self.room <= MAX_WITHOUT:
            raise ValueError("its stand-ins do not fit its channels")

    def looks_at(self, counts: Indices) -> Indices:
        """(channels, whole frames of samples) → (channels, looks)."""
        sums = counts.reshape(len(counts), -1, len(self.taps)) @ self.taps
        return _limited(sums.astype(np.int32).astype(np.int64) >> FRACTION_BITS)

    def distances(self, looks: Indices, without: tuple[int, ...] = ()) -> Indices:
        """Of each channel's looks from their prediction."""
        return _limited(looks - (self.weights @ self.predicted(looks, without) >> FRACTION_BITS))

    def sums(self, looks: Indices, without: tuple[int, ...] = ()) -> tuple[Indices, Indices]:
        """Each channel's power and surprise, as (channels, blocks), before they are measured in units."""
        power, surprise = (
            (values**2).reshape(len(looks), -1, LOOKS).sum(axis=2)
            for values in (looks, self.distances(looks, without))
        )
        return power, surprise

    def predicted(self, values: Indices, without: tuple[int, ...]) -> Indices:
        """The values, with those of one or two channels predicted from the rest."""
        if not without:
            return values
        values, first, second = values.copy(), without[0], list(without[1:])
        shared = int(self.weights[first, second] @ self.weights[second, first]) >> FRACTION_BITS
        values[list(without)] = 0
        values[second] = self.weights[second] @ values >> FRACTION_BITS
        alone = self.weights[first] @ values >> FRACTION_BITS
        values[first] = alone * (ONE * ONE // max(ONE - shared, 64)) >> FRACTION_BITS
        values[second] = self.weights[second] @ values >> FRACTION_BITS
        return values

    def with_stand_ins(self, counts: Indices, without: tuple[int, ...], time: int = 0) -> Indices:
        """Counts from the sample `time` on, with these channels replaced."""
        counts = self.predicted(counts, without)
        times = time + np.arange(counts.shape[1] + NOISE_TAPS - 1)
        for channel in without:
            bits = _mixed(times // NOISE_TAPS + (channel << 24)) >> times % NOISE_TAPS & 1
            counts[channel] += np.correlate(2 * bits - 1, self.noise[channel])
        return counts


@dataclass(frozen=True, eq=False)
class Block:
    """Its looks, the channels that were railed in it, and their `Repair.sums`."""

    looks: Indices
    railed: Flags
    power: Indices
    surprise: Indices


class RunningRepair:
    """Call it with the next (channels, samples) in µV. It returns them with the failed channels replaced.

    `without` are those channels now, and `replaced` flags them in the samples of the last call.
    """

    def __init__(self, stage: Repair) -> None:
        self._stage, self._time, self._spoiled = stage, 0, -1
        self._doubt, self._failed = np.zeros(len(stage.weights), int), np.zeros(len(stage.weights), bool)
        self.without: tuple[int, ...] = ()
        self.restart()

    def restart(self) -> None:
        """A gap ends the block, but what has failed stays so."""
        self._block = np.empty((len(self._doubt), 0), np.int64)
        self._offsets = np.zeros((len(self._doubt), 1), np.int64)

    def finding_after(self, samples: int) -> Finding:
        """After so many samples of the last call."""
        return next(finding for since, finding in reversed(self._findings) if since <= samples)

    def __call__(self, samples_uv: Floats) -> Floats:
        stage, counts = self._stage, to_counts(samples_uv).astype(np.int64)
        length, start = LOOKS * len(stage.taps), 0
        mended, self.replaced = np.empty_like(counts), np.zeros(counts.shape, bool)
        self._findings = [(0, self._finding())]
        while start < counts.shape[1]:
            stop = min(start + length - self._block.shape[1], counts.shape[1])
            part = counts[:, start:stop]
            given = stage.with_stand_ins(self._scaled(part), self.without, self._time)
            mended[:, start:stop] = given + self._offsets
            self.replaced[list(self.without), start:stop] = True
            self._block, self._time = np.hstack([self._block, part]), self._time + stop - start
            if self._block.shape[1] == length:
                looks = stage.looks_at(self._scaled(self._block))
                railed = (np.abs(self._block[:, len(stage.taps) - 1 :: len(stage.taps)]) >= stage.rail).any(1)
                power, surprise = stage.sums(looks, self.without)
                self._end_block(Block(looks, np.asarray(railed), power[:, 0], surprise[:, 0]))
                self._block = self._block[:, :0]
                self._findings.append((stop, self._finding()))
                switched = stage.with_stand_ins(self._scaled(part[:, -1:]), self.without, self._time - 1)
                self._offsets = mended[:, stop - 1 : stop] - switched
                self.replaced[:, stop - 1] = np.isin(np.arange(len(counts)), self.without)
            start = stop
        return mended.astype(np.float64) * UV_PER_COUNT

    def _scaled(self, counts: Indices) -> Indices:
        return counts

    def _finding(self) -> Finding:
        if self._spoiled in (-1, *self.without):
            return Finding(self.without)
        return Finding(self.without, Fault.ARTEFACT, self._spoiled)

    def _end_block(self, block: Block) -> None:
        self.without = self._choose(*self._judge(block))

    def _judge(self, block: Block) -> tuple[Flags, Indices]:
        """Move each channel's doubt by what the block showed. Returns which were dead, and their powers."""
        stage = self._stage
        power = np.minimum(block.power // stage.power, RATIO_LIMIT)
        surprise = np.minimum(block.surprise // stage.surprise, RATIO_LIMIT)
        dead: Flags = block.railed | (power == 0)
        usual = max(USUAL, np.sort(power)[(len(power) - 1) // 2])
        blamed = np.isin(np.arange(len(dead)), self.without)
        worst = -1 if dead[~blamed].any() else int(np.where(blamed, -1, surprise * power).argmax())
        blamed[worst] |= worst >= 0
        noisy = blamed & (surprise > usual * np.where(self._failed, stage.clean, stage.noisy))
        doubt = self._doubt + np.where(dead, DOUBT_DEAD, np.where(noisy, DOUBT_NOISY, -1))
        self._doubt = np.clip(doubt, 0, DOUBT_FAILED)
        self._failed = np.where(self._failed, doubt > 0, doubt >= DOUBT_FAILED)
        self._spoiled = worst if self._failed[worst] and surprise[worst] > usual * stage.spoiling else -1
        return dead, power

    def _choose(self, dead: Flags, power: Indices) -> tuple[int, ...]:
        if np.sum(self._failed & dead) > self._stage.room:
            return ()
        failed = np.flatnonzero(self._failed & self._stage.spare).tolist()
        urgency = np.where(
            dead, 2 * RATIO_LIMIT + 1, power * (1 + np.isin(np.arange(len(dead)), self.without))
        )
        ranked = sorted(failed, key=lambda channel: -urgency[channel])
        return tuple(sorted(ranked[: self._stage.room]))


def _limited(values: Indices) -> Indices:
    return np.clip(values, -LOOK_LIMIT, LOOK_LIMIT)


def _mixed(values: Indices) -> Indices:
    words: NDArray[Any] = values.astype(np.uint32)
    words = (words ^ words >> 16) * np.uint32(0x9E3779B1)
    words = (words ^ words >> 15) * np.uint32(0x85EBCA77)
    return np.asarray(words ^ words >> 16, np.int64)
