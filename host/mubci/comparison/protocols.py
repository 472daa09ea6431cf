"""The ways in which the papers split their data. See docs/reference/paper-protocols.md."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal
from sklearn.model_selection import StratifiedKFold, StratifiedShuffleSplit

from mubci.arrays import Indices
from mubci.comparison.protocol_names import PROTOCOLS
from mubci.errors import InputError
from mubci.program.stages import Biquads
from mubci.recipes.from_estimators import stages_of
from mubci.recordings.recording import Recording
from mubci.recordings.streams import Stream
from mubci.training.data import TrainingSet
from mubci.training.folds import Fold, split

IVA_TRAINING_TRIALS = {"aa": 168, "al": 224, "av": 84, "aw": 56, "ay": 28}


def folds_of(
    protocol: str | None, subject: str, recordings: Sequence[Recording], data: TrainingSet
) -> tuple[str, list[Fold]]:
    """What the folds go by, and the folds. With no protocol, they are those of `folds.split`."""
    seed = data.settings.seed
    match protocol:
        case None:
            return split(data)
        case "enna":
            return "100 × 90/10", _by_trial(
                data, StratifiedShuffleSplit(100, test_size=0.1, random_state=seed)
            )
        case "10-fold":
            return "10 folds", _by_trial(data, StratifiedKFold(10, shuffle=True, random_state=seed), least=10)
        case "iva":
            size, trials = _iva_size(subject, data)
            splitter = StratifiedShuffleSplit(5, train_size=size, test_size=trials - size, random_state=seed)
            return f"5 × {size}/{trials - size}", _by_trial(data, splitter)
        case "ivb":
            return "uncued test", [_uncued(recordings, data)]
    raise InputError(f"there is no protocol called {protocol}.", f"Choose from {', '.join(PROTOCOLS)}.")


def with_zero_phase(fold: Fold) -> Fold:
    """The fold after its recipe's first filter has run backwards in time, which no board can do.

    The recipe then runs it forwards, and the two passes make a filter without delay.
    """
    (first,) = stages_of(fold.train.new_pipeline()[0].fit(fold.test[0].samples_uv[None]))
    assert isinstance(first, Biquads)
    sos = first.sos

    def backwards(stream: Stream) -> Stream:
        reverse = stream.samples_uv[:, ::-1]
        return (
            replace(stream, samples_uv=signal.sosfilt(sos, reverse - reverse[:, :1])[:, ::-1])
            if reverse.size
            else stream
        )

    train = replace(fold.train, streams=list(map(backwards, fold.train.streams)))
    return replace(fold, train=train, test=list(map(backwards, fold.test)))


def _iva_size(subject: str, data: TrainingSet) -> tuple[int, int]:
    size, trials = IVA_TRAINING_TRIALS.get(subject.lower()), sum(len(s.trials) for s in data.streams)
    if size is None:
        raise InputError(
            f"data set IVa has no subject {subject}.",
            f"Say with --subjects which of {', '.join(IVA_TRAINING_TRIALS)} each file is.",
        )
    if trials < size + len(data.layout.answers):
        raise InputError(
            f"subject {subject} trains on {size} trials, and has only {trials} with a class.",
            "Give the true labels of its test trials with --labels.",
        )
    return size, trials


def _by_trial(data: TrainingSet, splitter: Any, least: int = 3) -> list[Fold]:
    labels = [trial.label for stream in data.streams for trial in stream.trials]
    try:
        if min(map(labels.count, data.layout.answers)) < least:
            raise ValueError(f"each class needs {least}")
        held_out = [test for _, test in splitter.split(labels, labels)]
    except ValueError as error:
        raise InputError(
            f"{len(labels)} trials are too few for this protocol ({error}).", "Add recordings."
        ) from error
    folds = []
    for numbers in held_out:
        train, test = list[Stream](), list[Stream]()
        chosen = iter(np.isin(np.arange(len(labels)), numbers))
        for stream in data.streams:
            trials = tuple(trial for trial in stream.trials if next(chosen))
            test += [replace(stream, trials=trials)] if trials else []
            train += _without(stream, test[-1], data.layout.window) if trials else [stream]
        folds.append(Fold(replace(data, streams=train), test))
    return folds


def _without(stream: Stream, held_out: Stream, window: int) -> Iterator[Stream]:
    """The parts between the held-out trials, so that training meets none of their samples."""
    start = 0
    for trial in held_out.trials:
        if (stop := min(trial.cue, trial.end - window)) - start >= window:
            yield stream.part(start, stop, window)
        start = max(start, trial.end, trial.until)
    if stream.samples_uv.shape[1] - start >= window:
        yield stream.part(start, stream.samples_uv.shape[1], window)


def _uncued(recordings: Sequence[Recording], data: TrainingSet) -> Fold:
    """The test is the session called `test`, or else the last recording."""
    tested = [index for index, r in enumerate(recordings) if r.session == "test"] or [len(recordings) - 1]
    train = [stream for stream in data.streams if stream.recording not in tested]
    test = [stream for stream in data.streams if stream.recording in tested]
    if len(data.layout.classes) == 1:
        raise InputError("the uncued test scores windows among two or more classes.", "Add one to --classes.")
    if {trial.label for stream in train for trial in stream.trials} != set(data.layout.answers):
        raise InputError(
            "the uncued test needs a training recording with every class, and a test recording.",
            "Give the training files first, and the test file last.",
        )
    stretches = [(recordings[index], stretch) for index in tested for stretch in recordings[index].stretches]
    truth: list[Indices] = []
    for stream, (recording, stretch) in zip(test, stretches, strict=True):
        truth.append(np.full(stream.samples_uv.shape[1], -1))
        times_s = np.arange(len(truth[-1])) / data.layout.rate_hz
        for event in stretch.events:
            if (label := data.task.class_of(event.name, recording)) is not None:
                span_s = (event.onset_s, event.onset_s + (event.duration_s or data.task.window_s[1]))
                truth[-1][slice(*np.searchsorted(times_s, span_s))] = data.layout.answers.index(label)
    if not any((codes[data.layout.window - 1 :: data.layout.hop] >= 0).any() for codes in truth):
        raise InputError(
            "no window of the test recording has a class.", "Give its true labels with --labels."
        )
    return Fold(replace(data, streams=train), test, tuple(truth))
