"""Tells cues from the markers around them by when they come, whatever they are called."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from mubci.recordings.recording import Event, Recording

_NEARLY_ALL = 0.9
_FREQUENT = 3  # In one recording.
_MOST_COMPANIONS = 16


def markers_among(names: Collection[str], recordings: Sequence[Recording]) -> list[str]:
    """Those that are no cues: they come once in a run, as its start does, or with each of the others."""
    most: Counter[str] = Counter()
    for recording in recordings:
        most |= Counter({name: count for name, count in recording.event_counts().items() if name in names})
    frequent = {name for name, count in most.items() if count >= _FREQUENT}
    if len(frequent) < 2:
        return []
    lone = sorted(name for name, count in most.items() if count == 1)
    sequences = [[event.name for event in events] for events in _sequences(most.keys() - lone, recordings)]
    counts = Counter(name for sequence in sequences for name in sequence)
    ranked = [name for name, _ in counts.most_common()]
    for length in range(min(len(ranked) - 2, _MOST_COMPANIONS), 0, -1):
        companions, cues = ranked[:length], set(ranked[length:])
        enough = counts[companions[-1]] >= _NEARLY_ALL * sum(counts[name] for name in cues)
        if enough and len(cues & frequent) > 1 and _part_every_two(companions, cues, sequences):
            return [*companions, *lone]
    return lone


def coinciding(
    names: Collection[str], recordings: Sequence[Recording], within_s: float
) -> tuple[str, str] | None:
    """Two events, of which one nearly always comes this close to another. They cannot both be cues."""
    counts, close = Counter[str](), Counter[str]()
    partners: dict[str, str] = {}
    for events in _sequences(names, recordings):
        counts.update(event.name for event in events)
        for first, second in pairwise(events):
            if first.name != second.name and second.onset_s - first.onset_s < within_s and first.onset_s >= 0:
                close.update((first.name, second.name))
                partners |= {first.name: second.name, second.name: first.name}
    found = (
        name for name, count in close.most_common() if count >= max(_FREQUENT, _NEARLY_ALL * counts[name])
    )
    return next(((name, partners[name]) for name in found), None)


def _sequences(names: Collection[str], recordings: Sequence[Recording]) -> list[list[Event]]:
    return [
        sorted((event for event in stretch.events if event.name in names), key=lambda event: event.onset_s)
        for recording in recordings
        for stretch in recording.stretches
    ]


def _part_every_two(companions: list[str], cues: set[str], sequences: list[list[str]]) -> bool:
    """Whether each of the companions comes between nearly every cue and the next."""
    pairs, parted = 0, Counter[str]()
    for sequence in sequences:
        places = [index for index, name in enumerate(sequence) if name in cues]
        for start, stop in pairwise(places):
            pairs += 1
            parted.update(set(sequence[start + 1 : stop]))
    return pairs >= _FREQUENT and all(parted[name] >= _NEARLY_ALL * pairs for name in companions)
