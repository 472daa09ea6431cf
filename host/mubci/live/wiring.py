"""Runs the wiring check on a live source's first samples."""

from collections.abc import Sequence
from dataclasses import replace

from mubci.decoder import Layout
from mubci.live.events import Samples
from mubci.program.stages.repair import Repair
from mubci.program.wiring import Wiring, WiringCheck
from mubci.recordings.resampling import Resampler


class WiringWatch:
    """`inputs` are the source's for each of the model's channels, counted from 1.

    Until the wiring matches it listens again, since the user may still be putting it right.
    """

    def __init__(self, repair: Repair, layout: Layout, inputs: Sequence[int], rate_hz: int) -> None:
        self.verdict: Wiring | None = None
        self._repair, self._layout, self._rate_hz = repair, replace(layout, inputs=tuple(inputs)), rate_hz
        self._check = WiringCheck(repair, self._layout)
        self._resampler = Resampler(rate_hz, layout.rate_hz)

    def feed(self, samples: Samples, *, after_gap: bool) -> None:
        if not self._check.listening:
            return
        if after_gap:
            self._check.restart()
            self._resampler = Resampler(self._rate_hz, self._layout.rate_hz)
        samples_uv = self._resampler.feed(samples.bridged_uv[[number - 1 for number in self._layout.inputs]])
        if verdict := self._check.feed(samples_uv):
            self.verdict = verdict
            if not verdict.matches:
                self._check = WiringCheck(self._repair, self._layout)
