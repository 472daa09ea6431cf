"""Tells the user of a live source's troubles, without flooding the terminal."""

import logging
import time
from collections.abc import Sequence

from mubci.decoder import Decision, Fault
from mubci.live.events import Link, LiveEvent, Loss, Railed
from mubci.live.source import Source
from mubci.live.sources.brainflow import BrainFlowSource
from mubci.models.inputs import describe_inputs

_log = logging.getLogger(__name__)

_INTERVAL_S = 2.0
_WORDS = {"decisions": "decisions", "overruns": "samples on the board itself"}


class Notices:
    """Logs changes as they come, losses every few seconds, and the totals when it is closed."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._losses: list[Loss] = []
        self._reported = 0
        self._reported_at = -_INTERVAL_S
        self._railed: list[str] = []
        self._without: tuple[str, ...] = ()
        self._wiring, self._headless = "", False

    def note(self, event: LiveEvent) -> None:
        if isinstance(event, Loss):
            self._losses.append(event)
        elif isinstance(event, Link) and event.connected:
            _log.warning("the board is back: %s", event.detail)
        elif isinstance(event, Link):
            _log.warning("%s Waiting for it to come back.", event.detail)
        elif isinstance(event, Railed):
            self._note_railed(event)
        elif isinstance(event, Decision):
            self._note_without(event.without)
            self._note_head(event.fault == Fault.NO_HEAD.title)
            self._note_wiring()
        if len(self._losses) > self._reported and time.monotonic() - self._reported_at >= _INTERVAL_S:
            # A radio loses a packet now and then. That is worth a warning only at the end.
            if not all(loss.bridged for loss in self._losses[self._reported :]):
                _log.warning("lost %s", describe_losses(self._losses[self._reported :]))
            self._reported, self._reported_at = len(self._losses), time.monotonic()

    def close(self) -> None:
        seconds = self._source.position / self._source.rate_hz
        level = logging.WARNING if self._losses else logging.INFO
        _log.log(level, "%.1f s of signal; lost %s", seconds, describe_losses(self._losses) or "nothing")

    def _note_without(self, without: tuple[str, ...]) -> None:
        if failed := [name for name in without if name not in self._without]:
            _log.warning("the decoder is doing without %s. Check the contact.", " and ".join(failed))
        if back := [name for name in self._without if name not in without]:
            _log.warning("the decoder has taken %s back", " and ".join(back))
        self._without = without

    def _note_head(self, headless: bool) -> None:
        if headless and not self._headless:
            _log.warning("this signal is not from a head. Check the reference, and that the cap is on.")
        self._headless = headless

    def _note_wiring(self) -> None:
        wiring = self._source.wiring
        if wiring and (text := describe_wiring(self._source)) != self._wiring:
            self._wiring = text
            _log.log(logging.INFO if wiring.matches and not wiring.rescaled else logging.WARNING, "%s", text)

    def _note_railed(self, event: Railed) -> None:
        """Inputs that the model does not use may well be open."""
        layout = self._source.layout
        used = [name.casefold() for name in (layout.channels if layout else self._source.channels)]
        railed = [name for name in event.channels if name.casefold() in used]
        if railed and railed != self._railed:
            _log.warning("railed: %s. Check the contact of each, and the reference.", ", ".join(railed))
        elif railed != self._railed:
            _log.info("no channel is railed any more")
        self._railed = railed


def describe_wiring(source: Source) -> str:
    """The wiring check's verdict with what to do about it, or nothing before there is one."""
    wiring = source.wiring
    if wiring is None:
        return ""
    if not wiring.found_on:
        return f"{wiring}; {wiring.rescaled}." if wiring.rescaled else f"{wiring}."
    command = "stream --brainflow BOARD --model" if isinstance(source, BrainFlowSource) else "flash"
    mend = (
        "Swap them back" if len(wiring.found_on) == 2 else f"Plug them in as {describe_inputs(wiring.layout)}"
    )
    return (
        f"{wiring}. {mend}, or leave them and run "
        f"`mubci {command} MODEL --inputs {','.join(map(str, wiring.inputs))}`."
    )


def describe_losses(losses: Sequence[Loss]) -> str:
    """As in `7 samples in 5 short gaps, which are bridged; 2 decisions`."""
    parts = []
    for bridged, kind, one, several in (
        (True, "short gap", "is bridged", "are bridged"),
        (False, "gap", "is too long to bridge", "are too long to bridge"),
    ):
        if gaps := [loss.count for loss in losses if loss.what == "samples" and loss.bridged == bridged]:
            where = f"1 {kind}, which {one}" if len(gaps) == 1 else f"{len(gaps):,} {kind}s, which {several}"
            parts.append(f"{sum(gaps):,} sample{'s' * (sum(gaps) > 1)} in {where}")
    for what, words in _WORDS.items():
        if count := sum(loss.count for loss in losses if loss.what == what):
            parts.append(f"{count:,} {words}")
    return "; ".join(parts)
