"""The card on which a simulated person reads a cue.

The card is a file named after the board's port. Only the person reads it, and nothing is added to the
serial line, so a cue reaches the firmware through the simulated EEG or not at all.
"""

import hashlib
import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mubci.recordings.readers.data_sets import usual_class
from mubci.recordings.simulate import MOVEMENTS
from mubci_convert.building.toolchain import cache_folder

_GONE_S = 15.0


class CueCard:
    """Shows cues to the simulated person, whose electrodes are `channels`."""

    def __init__(self, card: Path, channels: Sequence[str]) -> None:
        self.channels = tuple(channels)
        self._card, self._shown = card, ""

    @classmethod
    def at(cls, port: str) -> "CueCard | None":
        """None unless a simulated person sits at this port."""
        seat = seat_at(port)
        with suppress(OSError, ValueError):
            if time.time() - seat.stat().st_mtime < _GONE_S:
                return cls(seat.with_suffix(".cue"), json.loads(seat.read_text()))
        return None

    @staticmethod
    def understands(cue: str) -> bool:
        return usual_class(cue).lower() in MOVEMENTS

    def show(self, cue: str) -> None:
        """A class, `rest`, or nothing to leave the person on their own."""
        if cue != self._shown:
            with suppress(
                OSError
            ):  # Windows refuses while the person is looking; the next call gets through.
                partial = self._card.with_suffix(".next")
                partial.write_text(usual_class(cue).lower(), "utf-8")
                partial.replace(self._card)
                self._shown = cue


def seat_at(port: str) -> Path:
    return cache_folder() / "people" / f"{hashlib.sha256(os.fsencode(port)).hexdigest()[:16]}.json"
