"""Which events are which class, and where in time a trial lies."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mubci.decoder import IDLE
from mubci.errors import InputError
from mubci.recordings.companions import coinciding, markers_among
from mubci.recordings.file_classes import cued_by_names
from mubci.recordings.recording import NOT_A_CUE, REST, Recording, event_name, spellings
from mubci.text import check_names, quoted

_log = logging.getLogger(__name__)

_FEWEST_CUES, _MOST_CLASSES = 3, 32
_MOST_LISTED = 20
_USUAL_ORDER = ("left", "right", "fists", "feet", "tongue")


@dataclass(frozen=True)
class Task:
    """`cues` gives each class's events, by name or by meaning. `window_s` counts from the cue.

    `rest` names events that mark rest, besides those that say so themselves.
    """

    cues: Mapping[str, tuple[str, ...]]
    window_s: tuple[float, float]
    rest: tuple[str, ...] = ()

    @property
    def events(self) -> tuple[str, ...]:
        """All that it listens for."""
        return (*(event for events in self.cues.values() for event in events), *self.rest)

    def class_of(self, event: str, recording: Recording) -> str | None:
        """The class that an event cues, if any. Its own name goes before its meaning."""
        for name in spellings(event, recording):
            for label, events in self.cues.items():
                if name in events:
                    return label
        return None

    def names_as_rest(self, event: str, recording: Recording) -> bool:
        return not set(self.rest).isdisjoint(spellings(event, recording))


def task_for(
    recordings: Sequence[Recording],
    classes: Mapping[str, str | Sequence[str]] | None,
    rest: str | Sequence[str],
    window_s: tuple[float, float],
) -> Task:
    """Check a user's classes and rest events against the recordings. Without classes, take all on offer."""
    cues, rest_events = cues_from(classes or {}), events_from(rest)
    rest_events += cues.pop(IDLE, ())  # The decoder is idle at rest.
    wanted = Task(cues, window_s, rest_events).events if cues else ()
    recordings = cued_by_names(recordings, wanted)
    task = Task(cues or _evident_cues(recordings, rest_events, window_s), window_s, rest_events)
    events = [(event, recording) for recording in recordings for event in recording.event_counts()]
    if absent := [name for name in task.rest if not any(name in spellings(*found) for found in events)]:
        raise InputError(
            f"there is no event {absent[0]} to mark rest (events: {describe_events(recordings)}).",
            "Correct --rest.",
        )
    both = {label for found in events if task.names_as_rest(*found) and (label := task.class_of(*found))}
    if cues and both:
        raise InputError(f"an event of the class {min(both)} is also given as rest.", "Correct --rest.")
    return replace(task, cues={label: own for label, own in task.cues.items() if label not in both})


def _evident_cues(
    recordings: Sequence[Recording], rest: tuple[str, ...], window_s: tuple[float, float]
) -> dict[str, tuple[str, ...]]:
    """The classes on offer, without the markers around the cues. Refuses to guess where they are unclear."""
    cues = cues_in(recordings)
    counts = _counts(recordings)
    known = {name for recording in recordings for name in recording.meanings}
    names = {name for events in cues.values() for name in events if name in counts} - known - {*rest}
    if markers := markers_among(names, recordings):
        _log.info("not taken for cues: %s; `mubci train --classes` says otherwise", _some([*markers]))
        names -= {*markers}
    ample = sum(counts[name] >= _FEWEST_CUES for name in names)
    if pair := coinciding(names, recordings, min(1.0, (window_s[1] - window_s[0]) / 2)):
        doubt = f"{pair[0]} comes together with {pair[1]}"
    elif len(names) > _MOST_CLASSES:
        doubt = f"a decoder takes 1 to {_MOST_CLASSES} classes"
    elif 2 <= ample < len(names):
        doubt = f"each class needs at least {_FEWEST_CUES} trials"
    else:
        return {label: events for label, events in cues.items() if not {*events} <= {*markers}}
    raise InputError(
        f"it is not clear which events are the classes, since {doubt} "
        f"(events: {describe_events(recordings)}).",
        classes_advice(recordings),
    )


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
    cues: dict[str, tuple[str, ...]] = {}
    for name in order:
        label = REST if name == IDLE else name  # Among cut-out trials, rest is a class.
        cues[label] = (*cues.get(label, ()), name)
    return cues


def describe_events(recordings: Sequence[Recording]) -> str:
    """The events on offer and how often each comes, for a message. Those known to be no cues are left out."""
    recordings = cued_by_names(recordings)
    meanings = {name: meaning for recording in recordings for name, meaning in recording.meanings.items()}
    counts = _counts(recordings)
    offered = [name for name, _ in counts.most_common() if meanings.get(name) != NOT_A_CUE]
    described = [
        f"{name}{f' = {meanings[name]}' if meanings.get(name, name) != name else ''} ({counts[name]:,}×)"
        for name in offered or counts
    ]
    others = [f"and {len(counts) - len(offered)} that are no cues"] if 0 < len(offered) < len(counts) else []
    return ", ".join([_some(described), *others]) or "none"


def classes_advice(recordings: Sequence[Recording]) -> str:
    """A remedy with a `--classes` to copy. Classes are usually events that come about equally often."""
    recordings = cued_by_names(recordings)
    counts, cues = _counts(recordings), cues_in(recordings)
    if not counts:
        return "Give its cues with --events, or name each file or its folder after its class."
    names = {name for events in cues.values() for name in events if '"' not in name}
    names -= {*markers_among(names, recordings)}
    ranked = sorted(names, key=lambda name: (-counts[name], name))[:_MOST_LISTED]
    groups = [
        [name for name in ranked if 0.75 * counts[top] <= counts[name] <= counts[top]] for top in ranked
    ]
    groups = [group for group in groups if len(group) > 1] or [ranked[:2]]
    # A marker of each trial's start comes as often as all the cues together.
    totals = {counts[name] for name in ranked}
    likely = next((group for group in groups if sum(counts[name] for name in group) in totals), groups[0])
    classes = {name: name for name in sorted(likely[:4])} or {"left": "T1", "right": "T2"}
    return f"Say which events are the classes, as in {classes_flag(classes)}"


def classes_flag(classes: Mapping[str, str]) -> str:
    """`--classes` with each class's event, ready for a shell."""

    def word(name: str) -> str:
        return f'"{name}"' if {",", "="} & {*name} else name

    items = (
        word(event) if label == event else f"{word(label)}={word(event)}" for label, event in classes.items()
    )
    return f"--classes {quoted(','.join(items))}"


def describe_sources(sources: Sequence[str]) -> str:
    """Files, for a message."""
    return ", ".join(sources) if len(sources) <= 4 else f"{sources[0]} and {len(sources) - 1:,} more files"


def counted(trials: Mapping[str, int]) -> str:
    """`30 left, 29 right`. A class that is a number is called a class."""
    return ", ".join(
        f"{count} {label if label[:1].isalpha() else f'of class {label}'}" for label, count in trials.items()
    )


def _counts(recordings: Sequence[Recording]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for recording in recordings:
        counts.update(recording.event_counts())
    return counts


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
