"""Which events are which class, and where in time a trial lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mubci.errors import InputError
from mubci.recordings.recording import NOT_A_CUE, REST, Recording, event_name
from mubci.text import check_names

_USUAL_ORDER = ("left", "right", "fists", "feet", "tongue")


@dataclass(frozen=True)
class Task:
    """`cues` gives each class's events, by name or by meaning. `window_s` counts from the cue."""

    cues: Mapping[str, tuple[str, ...]]
    window_s: tuple[float, float]

    def class_of(self, event: str, recording: Recording) -> str | None:
        """The class that an event cues, if any. Its own name goes before its meaning.

        BrainVision's `Stimulus/S  1` also answers to `S1`.
        """
        for name in (event, recording.meanings.get(event), event.rpartition("/")[2].replace(" ", "")):
            for label, events in self.cues.items():
                if name in events:
                    return label
        return None


def cues_from(classes: Mapping[str, str | Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """Check a user's map from classes to events."""
    check_names(classes, "class")
    cues = {
        label: tuple(map(event_name, (events,) if isinstance(events, str) else events))
        for label, events in classes.items()
    }
    used = [event for events in cues.values() for event in set(events)]
    if shared := sorted({event for event in used if used.count(event) > 1}):
        raise InputError(f"event {shared[0]} is given to more than one class.", "Correct --classes.")
    return cues


def cues_in(recordings: Sequence[Recording]) -> dict[str, tuple[str, ...]]:
    """The classes that recordings offer: those that their data set defines, or else every event."""
    found: set[str] = set()
    for recording in recordings:
        events = recording.event_counts()
        known = {recording.meanings[name] for name in events if name in recording.meanings}
        found |= known - {REST, NOT_A_CUE} or {name for name in events if name not in recording.meanings}
    order = [name for name in _USUAL_ORDER if name in found] + sorted(found - set(_USUAL_ORDER))
    return {name: (name,) for name in order}


def describe_events(recordings: Sequence[Recording]) -> str:
    """The events on offer, for a message."""
    names = {
        f"{name} = {recording.meanings[name]}" if recording.meanings.get(name, name) != name else name
        for recording in recordings
        for name in recording.event_counts()
    }
    return ", ".join(sorted(names)[:20]) + (", ..." if len(names) > 20 else "") or "none"
