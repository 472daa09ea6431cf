"""What calibration and the live view share: a board's health, and a cued run on a screen."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from mubci.errors import InputError
from mubci.live.events import Link, LiveEvent, Loss, Samples
from mubci.live.source import Source
from mubci.recordings.recording import REST
from mubci_hil.cue_card import CueCard
from mubci_studio.contact import ADVICE, ALL_BAD, ContactMeter
from mubci_studio.cues import CuedRun
from mubci_studio.screen import Command, Screen, State

REFRESH_S, SMOOTH_S = 0.2, 0.08
_ARRIVALS, _STALE_S = 2000, 1.5


class _Arrivals:
    """Which sample the board had reached at a time on this computer's clock."""

    def __init__(self) -> None:
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=_ARRIVALS)

    def note(self, time_s: float, position: int) -> None:
        if not self._arrivals or position > self._arrivals[-1][1]:
            self._arrivals.append((time_s, position))

    def sample_at(self, time_s: float) -> int | None:
        """None until later samples have come: they may come in bursts."""
        if not self._arrivals or self._arrivals[-1][0] < time_s:
            return None
        return round(float(np.interp(time_s, *np.transpose(self._arrivals))))


class Scene(ABC):
    """Call `step` with whatever the source reads, until `over`. Nothing in it waits."""

    def __init__(self, source: Source, screen: Screen, person: CueCard | None) -> None:
        self.over = False
        self._source, self._screen, self._person = source, screen, person
        self._run: CuedRun | None = None
        self._meter, self._clock = ContactMeter(len(source.channels), source.rate_hz), _Arrivals()
        self._measure_from, self._refresh_s = 0, REFRESH_S
        self._link = Link(True, "")
        self._error, self._bridged = "", 0
        self._appeared: tuple[int, float] | None = None
        self._drawn: tuple[object, float] = None, 0.0
        self._heard = source.position, time.monotonic()

    def step(self, events: Sequence[LiveEvent]) -> None:
        self._clock.note(time.time(), self._source.position)
        if self._source.position != self._heard[0]:
            self._heard = self._source.position, time.monotonic()
        elif self._is_stale():
            self._forget_signal()
        for event in events:
            if isinstance(event, Samples) and event.first >= self._measure_from:
                self._meter.feed(event.bridged_uv)
            elif isinstance(event, Link):
                self._link = event
                self._forget_signal()
            elif isinstance(event, Loss) and event.bridged:
                self._bridged += event.count
            self._take(event)
        commands = list(self._screen.commands())
        for command in commands:
            try:
                self._dispatch(command)
            except InputError as error:
                self._error = error.sentence
        if self._run:
            self._advance(self._run)
        self._update()
        cue = self._run and self._run.state()
        if self._person:
            self._person.show((self._run.label or REST) if self._run else "")
        drawn, drawn_at = self._drawn
        if commands or (cue, self._link) != drawn or time.monotonic() - drawn_at > self._refresh_s:
            self._drawn = (cue, self._link), time.monotonic()
            self._screen.show(self._health() | {"cue": cue} | self._state())

    def close(self) -> None:
        if self._run:
            self._run.pause(self._source.position)
        if self._person:
            self._person.show("")

    @abstractmethod
    def _take(self, event: LiveEvent) -> None: ...

    @abstractmethod
    def _obey(self, command: Command) -> None:
        """Ignore a command that does not apply now: it may come from a page that is behind."""

    @abstractmethod
    def _update(self) -> None: ...

    @abstractmethod
    def _state(self) -> State: ...

    def _is_stale(self) -> bool:
        """Whether the latest signal is too old to be shown as the current one."""
        return not self._link.connected or time.monotonic() - self._heard[1] > _STALE_S

    def _forget_signal(self) -> None:
        self._meter.forget()

    def _dispatch(self, command: Command) -> None:
        action, position = command.get("do"), self._source.position
        if action == "shown":
            serial, time_s = command.get("serial"), command.get("time_s")
            if isinstance(serial, int) and isinstance(time_s, int | float):
                self._appeared = serial, min(time.time(), time_s)
        elif action == "pause" and self._run:
            self._run.pause(position)
        elif action == "unwatched" and self._run:
            self._run.pause(position, "The page was closed or hidden.")
        elif action == "resume" and self._run:
            self._run.resume(position)
        else:
            self._error = ""
            self._obey(command)

    def _advance(self, run: CuedRun) -> None:
        if not self._link.connected:
            run.pause(self._source.position, "The board was lost.")
        if self._appeared and (sample := self._clock.sample_at(self._appeared[1])) is not None:
            run.shown(self._appeared[0], sample)
            self._appeared = None
        run.advance(self._source.position)

    def _health(self) -> State:
        source = self._source
        stale = self._is_stale()
        contacts = [] if stale else [asdict(contact) for contact in self._meter.read()]
        inputs = contacts or [{"status": "unknown"} for _ in source.channels]
        for name, found in zip(source.channels, inputs, strict=True):
            if name in source.railed and not stale:
                found |= {"status": "railed", "impedance_kohm": None}
        return {
            "simulated": self._person is not None,
            "connected": self._link.connected,
            "stale": stale,
            "seconds": source.position / source.rate_hz,
            "lost": dict(source.lost),
            "bridged": self._bridged,
            "inputs": inputs,
            "advice": {**ADVICE, "all": ALL_BAD},
            "error": self._error,
        }
