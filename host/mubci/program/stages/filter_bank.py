"""Stages for a CPU with little RAM and no FPU: band covariances that are summed as the signal arrives."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats, Indices
from mubci.deferred import signal
from mubci.program.stages import Biquads, Stage, Step, Tolerance

HEADROOM = 32.0
ZEROS = (1.0, -2.0, 1.0)
"""Both at DC, which undoes 1/f: strong, slow rhythms then leak less into the bands above them."""


@dataclass(frozen=True, eq=False)
class FixedBiquads(Biquads):
    """`Biquads` that a board computes in fixed point. Their signal saturates at 65 mV."""

    kind = "fixed_biquads"


@dataclass(frozen=True, eq=False)
class FilterBank(Stage):
    """For each band, a spatial filter and a resonator: channels → bands × sources.

    `matrices` is (bands, sources, channels). A row of `poles` is a1 and a2 of the biquad whose numerator
    is `ZEROS`. A board computes in fixed point, so outputs should have an RMS of about 1, and stop at
    ±`HEADROOM`.
    """

    kind = "filter_bank"
    streams = True
    matrices: Floats
    poles: Floats

    def start(self) -> Step:
        states: dict[int, Floats] = {}

        def step(samples: Floats) -> Floats:
            bands = []
            for band, (matrix, poles) in enumerate(zip(self.matrices, self.poles, strict=True)):
                sources = matrix @ samples
                before = states.get(band, np.zeros((*sources.shape[:-1], 2)))
                filtered, states[band] = signal.lfilter(ZEROS, np.append(1.0, poles), sources, zi=before)
                bands.append(filtered)
            return np.asarray(np.clip(np.concatenate(bands, axis=-2), -HEADROOM, HEADROOM), np.float64)

        return step


@dataclass(frozen=True, eq=False)
class SharedBank(FilterBank):
    """A `FilterBank` for which a board mixes the channels only once, wherever successive bands' matrices
    are multiples of each other."""

    kind = "shared_bank"


@dataclass(frozen=True, eq=False)
class StridedBank(FilterBank):
    """A `FilterBank` that takes only every `stride`-th sample. Its outputs stay as they are in between."""

    kind = "strided_bank"
    stride: int

    def start(self) -> Step:
        bank, skip = super().start(), 0
        latest = np.zeros((self.matrices.shape[0] * self.matrices.shape[1], 1))

        def step(samples: Floats) -> Floats:
            nonlocal skip, latest
            taken, count = samples[:, skip :: self.stride], samples.shape[1]
            outputs = np.hstack([latest, bank(taken)]) if taken.size else latest
            held = outputs[:, (np.arange(count) - skip) // self.stride + 1]
            skip, latest = (skip - count) % self.stride, outputs[:, -1:]
            return held

        return step


@dataclass(frozen=True, eq=False)
class Coherence(Stage):
    """Log powers, correlations and lags of a `FilterBank`'s signals, over the window's last blocks of a hop.

    `weights` weighs the blocks, and sums to 1. First comes every signal's log mean square, which gains
    `ridge`. Then each of the first `matrices` groups of `sources` signals gives two values for each pair a, b
    below its diagonal: the means of a b and of a b' − a' b, over the two RMS values. There ' is the block's
    sample before. The first is the pair's correlation. The second says how far one lags the other: in a
    narrow band it is proportional to their imaginary coherence.
    """

    kind = "coherence"
    tolerance = Tolerance(1e-2)
    sources: int
    matrices: int
    hop: int
    weights: Floats
    ridge: float

    def apply(self, values: Floats) -> Floats:
        batch, used = values.shape[:-2], values[..., -len(self.weights) * self.hop :]
        weights = np.repeat(self.weights, self.hop) / self.hop
        squares = used**2 @ weights + self.ridge
        paired = slice(self.matrices * self.sources)
        scaled = used[..., paired, :] / np.sqrt(squares[..., paired, None])
        groups = scaled.reshape(*batch, self.matrices, self.sources, len(weights))
        within_blocks = weights * (np.arange(len(weights)) % self.hop > 0)
        delayed = groups[..., 1:] * within_blocks[1:] @ groups[..., :-1].mT
        both = np.stack([groups * weights @ groups.mT, delayed - delayed.mT], axis=-1)
        pairs = both[..., *np.tril_indices(self.sources, -1), :]
        return np.concatenate([np.log(squares), pairs.reshape(*batch, -1)], axis=-1)

    def lead(self, window: int) -> int:
        return len(self.weights) * self.hop - 1


@dataclass(frozen=True, eq=False)
class Gains(Stage):
    """Multiplies each value by the gain of its group. There are at most 256 groups."""

    kind = "gains"
    tolerance = Tolerance(1e-2)
    gains: Floats
    groups: Indices

    def apply(self, values: Floats) -> Floats:
        return np.asarray(values * self.gains[self.groups])
