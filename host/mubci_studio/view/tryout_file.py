"""Keeps the EEG and the cues of the try-outs and games that follow a calibration."""

from collections.abc import Sequence
from pathlib import Path

from mubci.live.events import LiveEvent, Samples
from mubci.live.outputs.bdf import BdfWriter
from mubci.live.source import Source
from mubci.recordings.recording import rows_among


class TryOutFile:
    """It holds the decoder's channels, and starts with the first event. Without a try-out there is none."""

    def __init__(self, path: Path, source: Source, *, simulated: bool) -> None:
        assert source.layout
        self.path, self._source, self._simulated = path, source, simulated
        self._rows = sorted(rows_among(source.channels, source.layout.channels))
        self._writer: BdfWriter | None = None
        self._origin = 0

    def annotate(self, sample: int, text: str, samples: int = 0) -> None:
        if not self._writer:
            source, self._origin = self._source, self._source.position
            names, inputs = [source.channels[row] for row in self._rows], [row + 1 for row in self._rows]
            self._writer = BdfWriter(
                self.path, names, source.rate_hz, simulated=self._simulated, inputs=inputs
            )
        self._writer.annotate(max(0, sample - self._origin), text, samples)

    def take(self, events: Sequence[LiveEvent]) -> None:
        for event in events:
            if isinstance(event, Samples) and self._writer and event.first >= self._origin:
                self._writer.write(Samples(event.first - self._origin, event.samples_uv[self._rows]))

    def close(self) -> None:
        if self._writer:
            self._writer.close(trim=True)
