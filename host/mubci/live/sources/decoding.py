"""Runs a decoder on this computer, on a live source's samples."""

from collections.abc import Sequence
from dataclasses import replace

from mubci.arrays import Floats
from mubci.decoder import Decision, Decoder
from mubci.recordings.resampling import Resampler


class HostDecoding:
    """`rows` are the source's for each of the decoder's channels. Decisions count the source's samples."""

    def __init__(self, decoder: Decoder, rows: Sequence[int], rate_hz: int) -> None:
        self.decoder, self._rows, self._rate_hz = decoder, list(rows), rate_hz
        self.reset(0)

    def reset(self, first: int) -> None:
        """As `restart`, and the decoder also forgets what it adapted to."""
        self.decoder.reset()
        self._fed = 0
        self.restart(first)

    def restart(self, first: int) -> None:
        """After a gap, the next sample is the source's `first`."""
        self._stretch = first, self._fed
        self.decoder.restart()
        self._resampler = Resampler(self._rate_hz, self.decoder.layout.rate_hz)

    def feed(self, samples_uv: Floats) -> list[Decision]:
        (first, fed_before), step = self._stretch, self._rate_hz / self.decoder.layout.rate_hz
        resampled = self._resampler.feed(samples_uv[self._rows])
        self._fed += resampled.shape[1]
        return [
            replace(decision, sample=first + round((decision.sample - fed_before) * step))
            for decision in self.decoder.feed(resampled)
        ]
