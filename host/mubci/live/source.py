"""The one interface to a running board, whoever's firmware it has."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.decoder import Decision, Layout, check_tolerated, no_detector
from mubci.errors import BoardError, MubciError
from mubci.link.inputs import InputUse
from mubci.live.commands import LATE_S, CommandStarts
from mubci.live.events import Link, LiveEvent, Loss, Railed, Samples
from mubci.live.sample_clock import SampleClock
from mubci.live.wiring import WiringWatch
from mubci.program.stages.repair import Repair
from mubci.program.wiring import Wiring
from mubci.recordings.counts import RAIL_UV
from mubci.recordings.gains import RAILED_SHARE, gain_code
from mubci.recordings.gaps import Bridge

_SILENCE_S, _RETRY_S, _CATCH_UP_S = 3.0, 0.25, 0.2
_RAILED_UV, _RAILED_HOLD_S = RAILED_SHARE * RAIL_UV, 1.0


class Source(ABC):
    """Iterate over it for every event, or call `decisions` or `commands`. It outlasts a lost link.

    `channels` and `rate_hz` describe its samples, and `layout` the model that decides, if there is one. A
    decision's `sample` is the number of the source's samples up to the end of its window. `position` is
    that number for the latest signal, and `lost` adds up each kind of `Loss`. Use it from one thread.

    Inputs that the model does not read are kept out of the bias drive, and without `all_inputs` powered down.
    `gain` is for the board's ADS1299s, in place of its own.
    """

    channels: tuple[str, ...]
    rate_hz: int
    layout: Layout | None

    def __init__(self, all_inputs: bool = True, gain: int | None = None) -> None:
        if gain is not None:
            gain_code(gain)
        self._gain = gain
        self.position = 0
        self.lost: Counter[str] = Counter()
        self.railed: tuple[str, ...] = ()
        self.max_hold: int | None = None  # As in `Gate`, if the board tells.
        self.image_crc: int | None = None  # Of the model that it runs, likewise.
        self._events: list[LiveEvent] = []
        self._all_inputs = all_inputs
        self._use: InputUse | None = None
        self._bridge: Bridge | None = None
        self._watch: WiringWatch | None = None
        self._frozen = self._must_reset = False
        self._per_minute: float | None = None
        self._connected = True
        self._heard = self._late_until = time.monotonic()
        self._railed_until: dict[int, float] = {}

    @property
    def wiring(self) -> Wiring | None:
        """Whether the leads are plugged in as in training, once there has been enough EEG to tell."""
        return self._watch.verdict if self._watch else None

    def check_wiring(self, repair: Repair | None) -> None:
        """Compare the coming samples with what the model's `repair` stage knows. Older models have none."""
        if repair and self.layout and max(inputs := self._decoded_inputs()) <= len(self.channels):
            self._watch = WiringWatch(repair, self.layout, inputs, self.rate_hz)

    def read(self) -> list[LiveEvent]:
        """What has happened since the last call. It waits briefly, or seconds while it reconnects."""
        if self._connected:
            try:
                began_s = time.monotonic()
                if self._poll():
                    self._note_arrival(began_s)
                    self._stamp_decisions()
                elif time.monotonic() - self._heard > _SILENCE_S:
                    self._disconnect("the board has fallen silent.")
            except BoardError as error:
                self._disconnect(error.cause)
        else:
            self._reconnect()
        events, self._events = self._events, []
        return events

    def decisions(self) -> Iterator[Decision]:
        return (event for event in self if isinstance(event, Decision))

    def commands(self) -> Iterator[Decision]:
        """Only the decisions at which a command starts, so each `label` is a class. None is late."""
        return filter(CommandStarts(), self.decisions())

    def freeze(self, frozen: bool = True) -> None:
        """Stop the decoder's adaptation, or let it go on."""
        self._frozen = frozen
        self._instruct()

    def reset(self) -> None:
        """Make the decoder forget what it adapted to."""
        self._must_reset = True
        self._instruct()

    def set_false_activations(self, per_minute: float) -> float | None:
        """Change the sensitivity, to the model's highest stored rate that is not above this.

        Returns that rate, or None if the board cannot say or is away. It lasts as long as this source does.
        """
        check_tolerated(per_minute)
        rate = None
        if self._connected:
            try:
                rate = self._tune(per_minute)
            except BoardError as error:
                self._disconnect(error.cause)
        self._per_minute = per_minute
        return rate

    def use_inputs(self, use: InputUse) -> bool:
        """Change which inputs are on and what they measure. Returns whether the board can do that.

        The decoder's window starts again. A Cyton pauses for a second or two, which counts as no loss.
        """
        if not self._can_switch():
            return False
        before, self._use = self._use, use
        if self._connected and use != before:
            try:
                self._switch()
                self._stamp_decisions()
                self._restart_clock()
                self._heard = time.monotonic()
            except BoardError as error:
                self._disconnect(error.cause)
        return True

    def close(self) -> None:
        if self._connected:
            self._connected = False
            self._close(stop=True)

    def __iter__(self) -> Iterator[LiveEvent]:
        while True:
            yield from self.read()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    @abstractmethod
    def _open(self) -> str:
        """Start or resume the stream, and describe how. If it fails, leave nothing open."""

    @abstractmethod
    def _poll(self) -> bool:
        """Report what has arrived, and return whether there was anything."""

    @abstractmethod
    def _adapt(self, frozen: bool, reset: bool) -> None: ...

    @abstractmethod
    def _can_switch(self) -> bool: ...

    @abstractmethod
    def _switch(self) -> None:
        """Put `_wanted_use` in force in the middle of the stream."""

    def _decoded_inputs(self) -> Sequence[int]:
        """Those that the model reads, in its order."""
        return self.layout.inputs if self.layout else ()

    def _wanted_use(self) -> InputUse:
        every, decoded = range(1, len(self.channels) + 1), self._decoded_inputs()
        use = self._use or InputUse(every if self._all_inputs else decoded or every, decoded or every)
        return replace(use, gain=self._gain)

    def _tune(self, per_minute: float) -> float | None:
        raise no_detector()

    @abstractmethod
    def _close(self, stop: bool) -> None:
        """Let go of the board, and with `stop` first tell it to stop streaming."""

    def _start(self, frozen: bool) -> None:
        self._open()
        self._restart_clock()
        self._heard = time.monotonic()
        self.freeze(frozen)

    def _note_arrival(self, began_s: float) -> None:
        """What comes at once after a long silence has waited somewhere: in this computer, or on the way."""
        before_s, self._heard = self._heard, time.monotonic()
        if self._heard - before_s > LATE_S:
            self._late_until = self._heard + _CATCH_UP_S
        if began_s < self._late_until:
            self._events = [
                replace(event, late=True) if isinstance(event, Decision) else event for event in self._events
            ]

    def _stamp_decisions(self) -> None:
        now_s = time.perf_counter()
        to_unix_s = time.time() - now_s
        if self.position > self._counted_from:
            self._clock.note(self.position, now_s)
        for at, event in enumerate(self._events):
            if isinstance(event, Decision) and event.host_time_s is None:
                self._clock.note(event.sample, now_s)
                taken_s = self._clock.time_of(event.sample) - self._least_delay_s()
                self._events[at] = replace(event, host_time_s=taken_s + to_unix_s)

    def _restart_clock(self) -> None:
        """The sample numbers may go on after a pause, as if there had been none."""
        self._clock, self._counted_from = SampleClock(self.rate_hz), self.position

    def _least_delay_s(self) -> float:
        """Of the line from the board, as far as that is known."""
        return 0.0

    def _instruct(self) -> None:
        if self._connected:
            try:
                self._adapt(self._frozen, self._must_reset)
                self._must_reset = False
            except BoardError as error:
                self._disconnect(error.cause)

    def _disconnect(self, detail: str) -> None:
        self._connected = False
        with suppress(MubciError):
            self._close(stop=False)
        self._events.append(Link(False, detail))

    def _reconnect(self) -> None:
        shape = len(self.channels), self.rate_hz
        try:
            detail = self._open()
        except MubciError:
            time.sleep(_RETRY_S)
            return
        self._connected, self._heard = True, time.monotonic()
        self._restart_clock()
        if (len(self.channels), self.rate_hz) != shape:
            raise BoardError("the board came back with other channels.", "Start the stream again.")
        self._events.append(Link(True, detail))
        self._instruct()
        if self._per_minute is not None:
            self.set_false_activations(self._per_minute)

    def _samples_since_heard(self) -> int:
        """By the clock on the wall, for gaps that the board cannot measure."""
        return round((time.monotonic() - self._heard) * self.rate_hz)

    def _lose(self, loss: Loss) -> None:
        if loss.count > 0:
            self.lost[loss.what] += loss.count
            self._events.append(loss)

    def _deliver(self, first: int, samples_uv: Floats) -> Samples:
        self._bridge = self._bridge or Bridge(self.rate_hz)
        lost = max(0, first - self.position)
        bridged = lost > 0 and self._bridge.spans(lost)
        whole_uv = self._bridge.take(samples_uv, lost)
        self._lose(Loss("samples", lost, bridged))
        self._events.append(samples := Samples(first, samples_uv, whole_uv[:, :lost] if bridged else None))
        if self._watch:
            self._watch.feed(samples, after_gap=lost > 0 and not bridged)
        self.position = first + samples_uv.shape[1]
        self._note_railed(np.abs(samples_uv).max(axis=1) >= _RAILED_UV)
        return samples

    def _note_railed(self, at_rail: NDArray[np.bool_]) -> None:
        """A channel counts as railed for a second, so that one that swings does not flicker."""
        for row in np.flatnonzero(at_rail).tolist():
            self._railed_until[row] = self.position + _RAILED_HOLD_S * self.rate_hz
        rows = sorted(row for row, until in self._railed_until.items() if until > self.position)
        if (railed := tuple(self.channels[row] for row in rows)) != self.railed:
            self.railed = railed
            self._events.append(Railed(railed))


def input_names(known: Sequence[str], inputs: int, wired_to: Sequence[int] = ()) -> tuple[str, ...]:
    """The known names on the inputs `wired_to`, or else on the first. The others are `CH4` and so on."""
    names = dict(zip(wired_to or range(1, len(known) + 1), known, strict=True))
    taken = {name.upper() for name in known}
    return tuple(
        names.get(at) or (f"input{at}" if f"CH{at}" in taken else f"CH{at}") for at in range(1, inputs + 1)
    )


def names_for(layout: Layout | None, inputs: int) -> tuple[str, ...]:
    """Each input by the name that the model has for it."""
    return input_names(layout.channels, inputs, layout.inputs) if layout else input_names((), inputs)
