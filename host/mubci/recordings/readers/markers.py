"""Events from a channel or a column that has a value at every sample."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.recording import Event, event_name


def held_events(
    values: Floats, rate_hz: float, name_of: Callable[[float], str] = event_name, cuts: Iterable[int] = ()
) -> list[Event]:
    """An event for each run of one value, but NaN. A run also ends at each of `cuts`.

    A run of several samples gives its event a duration.
    """
    absent = np.isnan(values)
    changes = np.flatnonzero((values[1:] != values[:-1]) & ~(absent[1:] & absent[:-1])) + 1
    edges = sorted({0, *changes.tolist(), *cuts, len(values)})
    return [
        Event(
            name_of(float(values[start])),
            start / rate_hz,
            (stop - start) / rate_hz if stop > start + 1 else 0.0,
        )
        for start, stop in itertools.pairwise(edges)
        if not absent[start]
    ]


def trigger_events(values: Floats, rate_hz: float) -> list[Event]:
    """The events of a trigger channel, in which 0 is no event."""
    return [event for event in held_events(_without_skew(values), rate_hz) if event.name != "0"]


def _without_skew(values: Floats) -> Floats:
    """A code's lines do not all switch in the same sample. For that one, only some of its bits are set."""
    steady = values.copy()
    changes = values[1:] != values[:-1]
    for at in (np.flatnonzero(changes[:-1] & changes[1:]) + 1).tolist():
        for step in (1, -1):
            held = values[at + step :: step][:2]
            if len(held) == 2 and held[0] == held[1] and _has_bits(held[0], values[at]):
                steady[at] = held[0]
                break
    return steady


def _has_bits(code: float, part: float) -> bool:
    return part > 0 and code.is_integer() and part.is_integer() and int(code) & int(part) == int(part)


def without_idle_zero(events: list[Event]) -> list[Event]:
    """Leave out the events called `0`, unless 0 is a class.

    It is one where labels are held for whole trials, and it is not simply what lies between the others.
    """
    others = [event for event in events if event.name != "0"]
    if not others or np.median([event.duration_s for event in others]) < 0.5:
        return others
    parted = all("0" in (one.name, following.name) for one, following in itertools.pairwise(events))
    return others if parted and len({event.name for event in others}) > 1 else events
