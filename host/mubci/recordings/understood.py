"""What `train` would take for a recording's trials and its rest, with no flags."""

from collections import Counter
from dataclasses import dataclass, replace
from statistics import median

from mubci.recordings.recording import INTERRUPTED, Recording, is_rest
from mubci.recordings.task import task_for


@dataclass(frozen=True)
class Cued:
    """A class, and the events that start its trials. `lasts_s` is None if these only say when."""

    label: str
    starts_at: tuple[str, ...]
    count: int
    lasts_s: float | None


def without_interrupted(recording: Recording) -> tuple[Recording, dict[str, int]]:
    """The recording without the cues of trials that were cut short, and how many of each those are."""
    interrupted: Counter[str] = Counter()
    stretches = []
    for stretch in recording.stretches:
        spans = {(event.onset_s, event.duration_s) for event in stretch.events if event.name == INTERRUPTED}
        cut = [e for e in stretch.events if e.name != INTERRUPTED and (e.onset_s, e.duration_s) in spans]
        interrupted.update(event.name for event in cut)
        stretches.append(
            replace(stretch, events=tuple(event for event in stretch.events if event not in cut))
        )
    return replace(recording, stretches=tuple(stretches)), dict(interrupted)


def cued_in(recording: Recording, window_s: tuple[float, float]) -> list[Cued]:
    """Raises `InputError` if the classes are not clear."""
    task = task_for([recording], None, (), window_s)
    events = [event for stretch in recording.stretches for event in stretch.events]
    labels = {name: task.class_of(name, recording) for name in recording.event_counts()}
    found = []
    for label in task.cues:
        if own := [event for event in events if labels[event.name] == label]:
            lasts_s = round(median(event.duration_s for event in own), 3)
            found.append(
                Cued(
                    label,
                    tuple(sorted({event.name for event in own})),
                    len(own),
                    lasts_s if lasts_s >= 1 else None,
                )
            )
    return found


def rest_marks_in(recording: Recording, cued: list[Cued]) -> list[str]:
    cues = {name for each in cued for name in each.starts_at}
    return [n for n in recording.event_counts() if is_rest(recording.meanings.get(n, n)) and n not in cues]
