"""Classes that stand in the names of files or folders, where each file is one trial or one class."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from mubci.recordings.recording import NOT_A_CUE, REST, UNLABELLED, Event, Recording, is_rest, spellings

LONGEST_TRIAL_S = 10
"""A file that lasts longer holds its class throughout, and is cut into trials."""

_CLASS_WORDS = {
    *("left", "right", "both", "up", "down", "forward", "backward", "grasp"),
    *("hand", "hands", "fist", "fists", "foot", "feet", "leg", "legs", "arm", "arms", "tongue"),
    *("rest", "idle", "relax", "neutral", "none"),
}
_FILING_WORDS = {
    *("sub", "subj", "subject", "participant", "ses", "session", "run", "block", "day", "trial"),
    *("train", "training", "test", "testing", "val", "validation", "eeg", "data", "raw", "copy"),
}
_NUMBERED_CLASS = re.compile(r"(?<![a-z])(?:class|label)[-_ ]?\d+", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_FOLDERS = 3  # How far up a class is looked for.
_MOST_CLASSES = 32


def cued_by_names(recordings: Sequence[Recording], wanted: Collection[str] = ()) -> list[Recording]:
    """The recordings, with cues from their paths if their own events do not tell classes apart.

    `wanted` are the events that are listened for. Without them, the classes are what tells the paths apart.
    """
    own = [
        {name: count for name, count in r.event_counts().items() if r.meanings.get(name) != NOT_A_CUE}
        for r in recordings
    ]
    events = [(name, recording) for recording, counts in zip(recordings, own, strict=True) for name in counts]
    if any(name in r.meanings or not {*wanted}.isdisjoint(spellings(name, r)) for name, r in events):
        return list(recordings)
    markers = {name for name, _ in events}
    if len(markers) > 1 and not wanted and any(counts != dict.fromkeys(markers, 1) for counts in own):
        return list(recordings)
    paths = [_parts(recording.source) for recording in recordings]
    labels = _evident_classes(paths)
    if wanted:
        labels = [
            label
            if label in wanted
            else _wanted_in(parts, wanted) or (label if is_rest(label or "") else None)
            for label, parts in zip(labels, paths, strict=True)
        ]
    elif markers and not all(label and _CLASS_WORDS.issuperset(_words(label)) for label in labels):
        return list(recordings)  # Runs with one kind of cue are not classes because their names differ.
    return [_cued(r, label, markers) if label else r for r, label in zip(recordings, labels, strict=True)]


def interleaved(classes: Sequence[Hashable]) -> list[int]:
    """An order that spreads each class evenly, and keeps the order within it.

    Any part of it then has every class, and holds trials that were neighbours.
    """
    totals, seen, places = Counter(classes), Counter[Hashable](), []
    for label in classes:
        places.append((seen[label] + 0.5) / totals[label])
        seen[label] += 1
    return sorted(range(len(classes)), key=places.__getitem__)


def natural_order(name: str) -> list[tuple[str, int]]:
    """A key by which `trial9` comes before `trial10`."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,30})", name.casefold())]


def _cued(recording: Recording, label: str, markers: set[str]) -> Recording:
    """Markers that only say when get the class. With none, the file starts at its cue."""
    counts, sustained = recording.event_counts(), recording.samples > LONGEST_TRIAL_S * recording.rate_hz
    # Several kinds of marker are something else, and so is a single marker in a long file.
    timing = {name for name in markers if len(markers) == 1 and counts.get(name, 0) > sustained}
    timing |= {UNLABELLED} & counts.keys()
    stretches = []
    for index, stretch in enumerate(recording.stretches):
        events = [replace(event, name=label) if event.name in timing else event for event in stretch.events]
        if not timing and (sustained or index == 0):
            events.insert(0, Event(label, 0.0, stretch.samples_uv.shape[1] / recording.rate_hz))
        stretches.append(replace(stretch, events=tuple(events)))
    meanings = {**recording.meanings, **dict.fromkeys(markers - timing - {label}, NOT_A_CUE)}
    if is_rest(label):
        meanings[label] = REST
    return replace(recording, stretches=tuple(stretches), meanings=meanings)


def _parts(source: str) -> list[str]:
    """The file's name with no suffix, and then its folders, the nearest first."""
    path = Path(source)
    return [Path(path.name.removesuffix(".gz")).stem, *(parent.name for parent in path.parents)][
        : 1 + _FOLDERS
    ]


def _words(name: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(name)]


def _wanted_in(parts: list[str], wanted: Collection[str]) -> str | None:
    """A number counts only as a folder's whole name, since files are numbered anyway."""
    spelled = {name: "_".join(_words(name)) for name in wanted}
    for depth, part in enumerate(parts):
        text = f"_{'_'.join(_words(part))}_"
        found = [
            name
            for name, words in spelled.items()
            if words and (depth and part == name if name.isdecimal() else f"_{words}_" in text)
        ]
        longest = max(found, key=len, default=None)
        if longest and all(spelled[name] in spelled[longest] for name in found):
            return longest
    return None


def _evident_classes(paths: list[list[str]]) -> list[str | None]:
    """From the level of the paths that tells them apart. One that names parts of the body goes first."""
    levels = [
        _labels([parts[depth] if depth < len(parts) else "" for parts in paths], is_folder=depth > 0)
        for depth in (*range(1, 1 + _FOLDERS), 0)
    ]
    usable = [labels for labels in levels if all(labels) and 1 < len(set(labels)) <= _MOST_CLASSES]
    known = [
        labels for labels in usable if all(_CLASS_WORDS.intersection(_words(one)) for one in set(labels))
    ]
    return [*(known or usable)[0]] if usable else [None] * len(paths)


def _labels(names: list[str], is_folder: bool) -> list[str]:
    """Each name without its numbers, and without the words that all share."""
    if is_folder and all(name.isdecimal() and len(name) <= 2 for name in names):
        return names
    if all(numbered := [_NUMBERED_CLASS.search(name) for name in names]):
        return [found[0].casefold() for found in numbered if found]
    words = [[w for w in _words(name) if not w.isdecimal() and w not in _FILING_WORDS] for name in names]
    shared = set.intersection(*map(set, words)) if words else set()
    own = [[word for word in some if word not in shared] for some in words]
    known = [[word for word in some if word in _CLASS_WORDS] for some in own]
    return ["_".join(some) for some in (known if all(known) else own)]
