"""When each of a live source's samples was taken, by this computer's clock."""

from collections import deque
from typing import NamedTuple

_BIN_S, _BINS = 0.5, 32
_SHORTEST_SPAN_S = 1.0


class _Arrival(NamedTuple):
    samples: float
    time_s: float


class SampleClock:
    """A sample can arrive late, but never early. So its time is on the line through the earliest arrivals.

    The line has a slope of its own, since a converter's clock can be off by half a per cent.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._period_s = rate_hz, 1 / rate_hz
        self._earliest: deque[_Arrival] = deque(maxlen=_BINS)

    def note(self, samples: float, time_s: float) -> None:
        """So many samples had been taken by this time."""
        arrival, bins = _Arrival(samples, time_s), self._earliest
        if bins and self._bin_of(samples) <= self._bin_of(bins[-1].samples):
            bins[-1] = min(bins[-1], arrival, key=self._lag_s)
        else:
            bins.append(arrival)

    def time_of(self, samples: float) -> float:
        """When the last of so many samples was taken. Something has to have been noted."""
        known = list(self._earliest)
        if third := len(known) // 3:
            first, last = min(known[:third], key=self._lag_s), min(known[-third:], key=self._lag_s)
            if last.samples - first.samples >= _SHORTEST_SPAN_S * self._rate_hz:
                self._period_s = (last.time_s - first.time_s) / (last.samples - first.samples)
        return min(map(self._lag_s, known)) + samples * self._period_s

    def _bin_of(self, samples: float) -> int:
        return int(samples / self._rate_hz / _BIN_S)

    def _lag_s(self, arrival: _Arrival) -> float:
        return arrival.time_s - arrival.samples * self._period_s
