"""Splits training data for cross-validation, so that no fold is tested on a neighbour of its trials."""

import logging
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby, pairwise

from mubci.arrays import Indices
from mubci.decoder import Layout
from mubci.recordings.file_classes import interleaved
from mubci.recordings.streams import Stream
from mubci.training.data import TrainingSet

_log = logging.getLogger(__name__)

MAX_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Fold:
    """An uncued test has `truth`: each test stream's class at every sample, or -1."""

    train: TrainingSet
    test: list[Stream]
    truth: tuple[Indices, ...] | None = None


def split(data: TrainingSet) -> tuple[str, list[Fold]]:
    """What the folds go by (session, else run, else contiguous blocks), and the folds."""
    by_level: dict[str, Callable[[], list[tuple[Stream, int]]]] = {
        "session": lambda: _grouped(data, lambda stream: stream.session),
        "run": lambda: _grouped(data, lambda stream: stream.run),
        "block": lambda: _blocks(data.streams, data.layout),
    }
    for level, assign in by_level.items():
        assigned, folds = assign(), []
        for number in sorted({number for _, number in assigned}):
            train = [stream for stream, fold in assigned if fold != number]
            test = [stream for stream, fold in assigned if fold == number]
            if _covers(train, data.layout, 2) and any(stream.trials for stream in test):
                folds.append(Fold(replace(data, streams=train), test))
        if len(folds) > 1 or level == "block":
            break
    if level == "block" and _classes_lie_apart(data.streams):
        _log.warning(
            "some classes were never recorded in the same file, so the estimate may only tell the files "
            "apart; record every class in each run, or each in two runs"
        )
    return level, folds


def _classes_lie_apart(streams: Sequence[Stream]) -> bool:
    recordings: dict[str, set[int]] = {}
    for stream in streams:
        for trial in stream.trials:
            recordings.setdefault(trial.label, set()).add(stream.recording)
    return any(not first & second for first, second in combinations(recordings.values(), 2))


def _covers(streams: Sequence[Stream], layout: Layout, least: int) -> bool:
    counts = Counter(trial.label for stream in streams for trial in stream.trials)
    return all(counts[label] >= least for label in layout.answers)


def _grouped(data: TrainingSet, key: Callable[[Stream], Hashable]) -> list[tuple[Stream, int]]:
    """Whole groups to a fold. Neighbours are joined until each fold has every class."""
    classes: dict[Hashable, set[str]] = {}
    for stream in data.streams:
        classes.setdefault(key(stream), set()).update(trial.label for trial in stream.trials)
    groups = list(classes)
    if all(len(own) <= 1 for own in classes.values()):  # A file for each trial, or for each class.
        groups = [groups[index] for index in interleaved([tuple(own) for own in classes.values()])]
    numbers: dict[Hashable, int] = {}
    complete, gathered = 0, set[str]()
    for group in groups:
        numbers[group] = complete
        gathered |= classes[group]
        if gathered.issuperset(data.layout.answers):
            complete, gathered = complete + 1, set()
    folds = min(complete, MAX_FOLDS)
    return [(s, min(numbers[key(s)], complete - 1) * folds // complete) for s in data.streams]


def _blocks(streams: Sequence[Stream], layout: Layout) -> list[tuple[Stream, int]]:
    """Each recording in contiguous parts of equally many trials. No sample is in two parts."""
    assigned = []
    for _, group in groupby(streams, lambda stream: stream.recording):
        recording, seen = list(group), 0
        total = sum(len(stream.trials) for stream in recording)
        for stream in recording:
            length = stream.samples_uv.shape[1]
            if not total:
                cuts = [length * number // MAX_FOLDS for number in range(MAX_FOLDS + 1)]
                assigned += [(stream.part(*ends, layout.window), n) for n, ends in enumerate(pairwise(cuts))]
                continue
            numbers = [(seen + index) * MAX_FOLDS // total for index in range(len(stream.trials))]
            start, current = 0, min(seen * MAX_FOLDS // total, MAX_FOLDS - 1)
            for (earlier, later), number in zip(pairwise(stream.trials), numbers[1:], strict=True):
                if number != current:
                    cut = max(earlier.end, min(earlier.until, later.end - layout.window))
                    assigned.append((stream.part(start, cut, layout.window), current))
                    start, current = cut, number
            assigned.append((stream.part(start, length, layout.window), current))
            seen += len(stream.trials)
    return assigned
