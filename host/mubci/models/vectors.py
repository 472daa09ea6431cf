"""Test vectors: a synthetic signal, and digests of what the C core makes of it."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.decoder import Decision, Decoder
from mubci.recordings.counts import UV_PER_COUNT

_PERIOD = 251  # A prime, so that no two windows are alike.
_NOISE_UV = 15.0  # About 7 µV from 5 to 32 Hz, as in EEG.
_COMMON = 0.7  # Of its power.


@dataclass(frozen=True, eq=False)
class Vectors:
    """`counts` is (channels, period), and repeats for `samples`.

    `digests` has a row for each decision: the CRC-32 of each stage's output, then that of the decision.
    """

    counts: NDArray[np.int16]
    samples: int
    digests: NDArray[np.uint32]

    def first_difference(self, tracing: Decoder) -> int | None:
        """The earliest column of `digests` that this decoder gets wrong, if any."""
        found = _digests(tracing, self.counts, self.samples)
        if found.shape != self.digests.shape:
            return len(self.digests[0]) - 1
        wrong = np.flatnonzero((found != self.digests).any(axis=0))
        return int(wrong[0]) if len(wrong) else None


def noise_uv(channels: int, samples: int) -> Floats:
    """White noise, the same each time. Most of it is common to the channels, as on a head."""
    common, *own = np.random.default_rng(0).normal(0, _NOISE_UV, (1 + channels, samples))
    return np.asarray(np.sqrt(_COMMON) * common + np.sqrt(1 - _COMMON) * np.array(own))


def make_vectors(tracing: Decoder) -> Vectors:
    """A window and a few more decisions, from a decoder that traces its stages."""
    layout = tracing.layout
    counts = np.rint(noise_uv(len(layout.channels), _PERIOD) / UV_PER_COUNT).astype(np.int16)
    samples = layout.window + layout.hop * min(4, max(1, 2 * layout.rate_hz // layout.hop))
    return Vectors(counts, samples, _digests(tracing, counts, samples))


def _digests(decoder: Decoder, counts: NDArray[np.int16], samples: int) -> NDArray[np.uint32]:
    decoder.reset()
    decisions = decoder.feed(
        counts[:, np.arange(samples) % counts.shape[1]].astype(np.float64) * UV_PER_COUNT
    )
    return np.array([[zlib.crc32(part) for part in _parts(decision)] for decision in decisions], np.uint32)


def _parts(decision: Decision) -> list[bytes]:
    names = "\0".join((decision.label, decision.best, decision.fault or "", decision.channel or ""))
    verdict = struct.pack("<If", decision.sample, decision.confidence) + names.encode()
    return [*(output.tobytes() for output in decision.outputs.values()), verdict]
