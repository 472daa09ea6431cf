"""A simulated person on the virtual board's electrodes."""

import json
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from mubci.arrays import Floats
from mubci.files import write_atomically
from mubci.link.protocol import ADS1299_RATE_HZ
from mubci.recordings.recording import REST, channel_key
from mubci.recordings.simulate import Person
from mubci_hil.cue_card import seat_at
from mubci_hil.virtual.signals import checked_inputs

_PULSE_S = 1.0
_ON_THEIR_OWN = (None, "left", None, "right", None, "right", None, "left")
_TURN_S = 5
_PATIENCE_S = 120  # Six cues of rest can come in a row, which takes a minute.


class SimulatedPerson:
    """A `Signal`. While nobody shows them cues, they imagine left and right with rest between.

    A channel that the simulation lacks gets another's signal. `inputs` are the board's for each channel, if
    they are not the first. `channels` then has an empty name for each input between them.
    """

    def __init__(self, channels: Sequence[str] = (), inputs: Sequence[int] = ()) -> None:
        self._person = Person()
        channels = tuple(channels) or Person.channels
        names = dict(zip(inputs or range(1, len(channels) + 1), channels, strict=True))
        self.inputs = checked_inputs(max(names))
        self.channels = tuple(names.get(number + 1, "") for number in range(self.inputs))
        known = {channel_key(name): row for row, name in enumerate(Person.channels)}
        self._rows = [known.get(channel_key(name), i % len(known)) for i, name in enumerate(self.channels)]
        self._connected = np.array([[bool(name)] for name in self.channels])
        self._card: Path | None = None
        self._cue, self._age = "", 0
        self._movement: str | None = None

    def read(self, first: int, count: int) -> Floats:
        self._look()
        self._age += count
        return np.where(self._connected, self._person.read(count)[self._rows], 0.0)

    @contextmanager
    def seated_at(self, port: str) -> Iterator[None]:
        """Let `CueCard.at` find this person. A pulse tells their seat from one that a crash left."""
        seat, leaving = seat_at(port), threading.Event()
        self._card = seat.with_suffix(".cue")
        write_atomically(self._card, "", own=True)
        write_atomically(seat, json.dumps(self.channels), own=True)

        def pulse() -> None:
            while not leaving.wait(_PULSE_S):
                with suppress(OSError):
                    os.utime(seat)

        threading.Thread(target=pulse, name="simulated person", daemon=True).start()
        try:
            yield
        finally:
            leaving.set()
            seat.unlink(missing_ok=True)
            self._card.unlink(missing_ok=True)

    def _look(self) -> None:
        with suppress(OSError):
            if self._card and (cue := self._card.read_text("utf-8")) != self._cue:
                self._cue, self._age = cue, 0
        seconds = self._age // ADS1299_RATE_HZ
        movement = None if self._cue == REST else self._cue
        if not self._cue or seconds > _PATIENCE_S:
            movement = _ON_THEIR_OWN[seconds // _TURN_S % len(_ON_THEIR_OWN)]
        if movement != self._movement:
            self._movement = movement
            self._person.imagine(movement)
