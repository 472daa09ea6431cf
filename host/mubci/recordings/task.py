"""Which events are which class, and where in time a trial lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mubci.errors import InputError
from mubci.recordings.recording import NOT_A_CUE, REST, Recording, event_name
from mubci.text import check_names

_USUAL_ORDER = ("left", "right", "fists", "feet", "tongue")


@dataclass(frozen=True)
class Task:
    """`cues` gives each class's events, by name or by meaning. `window_s` counts from the cue.

    `rest` names events that mark rest, besides those that say so themselves.
    """

    cues: Mapping[str, tuple[str, ...]]
    window_s: tuple[float, float]
    rest: tuple[str, ...] = ()

    def class_of(self, event: str, recording: Recording) -> str | None:
        """The class that an event cues, if any. Its own name goes before its meaning."""
        for name in _spellings(event, recording):
            for label, events in self.cues.items():
                if name in events:
                    return label
        return None

    def names_as_rest(self, event: str, recording: Recording) -> bool:
        return not set(self.rest).isdisjoint(_spellings(event, recording))


def _spellings(event: str, recording: Recording) -> tuple[str | None, ...]:
    """BrainVision's `Stimulus/S  1` also answers to `S1`."""
    return event, recording.meanings.get(event), event.rpartition("/")[2].replace(" ", "")


def task_for(
    recordings: Sequence[Recording],
    classes: Mapping[str, str | Sequence[str]] | None,
    rest: str | Sequence[str],
    window_s: tuple[float, float],
) -> Task:
    """Check a user's classes and rest events against the recordings. Without classes, take all on offer."""
    task = Task(cues_from(classes) if classes else cues_in(recordings), window_s, events_from(rest))
    events = [(event, recording) for recording in recordings for event in recording.event_counts()]
    if absent := [name for name in task.rest if not any(name in _spellings(*found) for found in events)]:
        raise InputError(
            f"there is no event {absent[0]} to mark rest (events: {describe_events(recordings)}).",
            "Correct --rest.",
        )
    both = {label for found in events if task.names_as_rest(*found) and (label := task.class_of(*found))}
    if classes and both:
        raise InputError(f"an event of the class {min(both)} is also given as rest.", "Correct --rest.")
    return replace(task, cues={label: cues for label, cues in task.cues.items() if label not in both})


def events_from(given: str | Sequence[str]) -> tuple[str, ...]:
    """A user's events, one or several, as recordings spell them."""
    return tuple(map(event_name, (given,) if isinstance(given, str) else given))


def cues_from(classes: Mapping[str, str | Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """Check a user's map from classes to events."""
    check_names(classes, "class")
    cues = {label: events_from(events) for label, events in classes.items()}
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
