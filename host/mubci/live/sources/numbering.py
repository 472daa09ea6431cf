"""Numbers packets whose counter wraps, so that a loss of any length is measured."""

from collections import deque
from typing import Generic, TypeVar

Packet = TypeVar("Packet")

_SILENCE_S, _CATCH_UP_S, _SLACK_S = 0.5, 0.3, 0.25
_RECENT = 64


class Numbering(Generic[Packet]):
    """The counter gives a loss up to its `period`, and the clock says how often it wrapped meanwhile.

    A silence alone proves nothing: if this computer was busy, the packets come late, but all at once. So
    those after a silence are held back until they have caught up with the clock, or have had time to. For
    packets without a counter, the period is 1.
    """

    def __init__(self, period: int, rate_hz: float, first: int = 0) -> None:
        self._period, self._rate_hz = period, rate_hz
        self._number = first - 1
        self._counter: int | None = None
        self._latest_s = self._resumed_s = 0.0
        self._lags_s: deque[float] = deque(maxlen=_RECENT)
        self._held: list[tuple[int, Packet]] = []
        self._unexplained_s = 0.0
        self._skipped = False

    def take(self, packet: Packet, counter: int, time_s: float) -> list[tuple[int, Packet]]:
        """The packets whose numbers are now certain, given that this one arrived at this time."""
        advance = 1 if self._counter is None else (counter - self._counter - 1) % self._period + 1
        silence = self._counter is not None and time_s - self._latest_s > _SILENCE_S
        self._counter, self._latest_s = counter, time_s
        certain = self._release() if silence else []
        self._number += advance
        lag_s = time_s - self._number / self._rate_hz
        if silence:
            self._resumed_s, self._unexplained_s, self._skipped = time_s, float("inf"), advance > 1
        elif not self._held:
            self._lags_s.append(lag_s)
            return [(self._number, packet)]
        self._held.append((self._number, packet))
        self._unexplained_s = min(self._unexplained_s, lag_s - min(self._lags_s))
        if self._unexplained_s < _SILENCE_S or time_s - self._resumed_s >= _CATCH_UP_S:
            certain += self._release()
        return certain

    def _release(self) -> list[tuple[int, Packet]]:
        held, self._held = self._held, []
        if not held or self._unexplained_s < _SILENCE_S:
            return held
        lost = self._period * round(self._unexplained_s * self._rate_hz / self._period)
        # An unbroken counter is a loss only if the time fits. Otherwise the board itself has paused.
        if not self._skipped and abs(self._unexplained_s - lost / self._rate_hz) > _SLACK_S:
            lost = 0
        self._number += lost
        lag_s = min(self._lags_s) + self._unexplained_s - lost / self._rate_hz
        self._lags_s = deque([lag_s], _RECENT)
        return [(number + lost, packet) for number, packet in held]
