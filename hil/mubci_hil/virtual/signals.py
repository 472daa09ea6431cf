"""What the virtual board's electrodes pick up."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.link.protocol import ADS1299_CHANNELS, ADS1299_MAX_CHIPS, ADS1299_RATE_HZ
from mubci.recordings.counts import foreign_offsets
from mubci.recordings.gains import FULL_GAIN, gain_for
from mubci.recordings.recording import Recording
from mubci.recordings.resampling import resample

MAX_INPUTS = ADS1299_MAX_CHIPS * ADS1299_CHANNELS


class Signal(Protocol):
    def read(self, first: int, count: int) -> Floats:
        """Microvolts at 250 Hz, as (inputs, count). Inputs that it leaves out are shorted.

        `first` counts from the latest start of conversions, as a live source's sample numbers do. The
        board asks in order, from its own thread, and at most 40 ms ahead.
        """


class Silence:
    def read(self, first: int, count: int) -> Floats:
        return np.zeros((0, count))


class Replay:
    """(inputs, samples) at 250 Hz, over and over. Each start of conversions rewinds it."""

    def __init__(self, samples_uv: Floats) -> None:
        self.inputs = checked_inputs(len(samples_uv))
        self.samples_uv = samples_uv

    @classmethod
    def of(
        cls, recording: Recording, channels: Sequence[str] | None = None, gain: int = FULL_GAIN
    ) -> "Replay":
        """These channels in this order, or else all, with the stretches one after another.

        An offset is kept only if a board at this `gain` has room for it.
        """
        rows = recording.rows_of(channels) if channels else slice(None)
        parts = []
        for part in (stretch.samples_uv[rows] for stretch in recording.stretches):
            offsets_uv = foreign_offsets(part)
            kept_uv = offsets_uv * ((gain_for(np.abs(offsets_uv).max()) or 0) >= gain)
            parts.append(resample(part - offsets_uv, recording.rate_hz, ADS1299_RATE_HZ) + kept_uv)
        return cls(np.hstack(parts))

    def read(self, first: int, count: int) -> Floats:
        return self.samples_uv[:, np.arange(first, first + count) % self.samples_uv.shape[1]]


class OnInputs:
    """Another signal's rows on these inputs, counted from 1. The inputs between them are shorted."""

    def __init__(self, signal: Signal, inputs: Sequence[int]) -> None:
        self.inputs = checked_inputs(max(inputs))
        self._signal, self._rows = signal, [number - 1 for number in inputs]

    def read(self, first: int, count: int) -> Floats:
        samples_uv = np.zeros((self.inputs, count))
        samples_uv[self._rows] = self._signal.read(first, count)
        return samples_uv


def checked_inputs(channels: int) -> int:
    if channels > MAX_INPUTS:
        raise InputError(
            f"the virtual board has {MAX_INPUTS} inputs, too few for {channels} channels.",
            "Choose some, with `mubci virtual --channels` or `mubci train --channels`.",
        )
    return channels


def chips_for(channels: int) -> int:
    """How many ADS1299s to fit."""
    return min(ADS1299_MAX_CHIPS, -(-channels // ADS1299_CHANNELS))
