"""Recordings as a board would receive them, with their trials and their rest."""

import logging
from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import Layout
from mubci.errors import InputError
from mubci.recordings.counts import as_measured, foreign_offsets
from mubci.recordings.file_classes import LONGEST_TRIAL_S, cued_by_names, interleaved, natural_order
from mubci.recordings.recording import NOT_A_CUE, REST, Event, Recording, Stretch, is_rest
from mubci.recordings.resampling import resample
from mubci.recordings.task import Task, classes_advice, describe_events, describe_sources

_log = logging.getLogger(__name__)

_SEAM_S = 0.1
_AT_A_GAP = "whose window meets a gap that is too long to bridge, or signal that is marked as bad"
_FAR = -(10**7)  # In samples. A reader puts a cue there if it has no signal around it.
_REACTION_S, _GRACE_S = 0.25, 1.0


@dataclass(frozen=True)
class Trial:
    """A cued window, which ends once `end` of its stream's samples have passed.

    The person was asked to imagine from `cue` to `until`.
    """

    end: int
    label: str
    cue: int
    until: int


@dataclass(frozen=True)
class Cue:
    """A request for a command, from `onset` to `end`, in samples. It need not have a whole window."""

    onset: float
    end: float
    label: str

    def is_answered_at(self, ends: Indices, rate_hz: int) -> Flags:
        """Whether a command that starts after each of these numbers of samples answers this cue."""
        return (ends > self.onset + _REACTION_S * rate_hz) & (ends <= self.end + _GRACE_S * rate_hz)


@dataclass(frozen=True, eq=False)
class Stream:
    """One stretch in a model's channel order and rate, rounded to counts.

    `at_rest` tells for each sample whether the person had no task. `recording` is an index, `session` has
    the subject and the session, and `run` is equal for streams of the same run. Beside a single class, rest
    has trials too, but it has no cues.
    """

    samples_uv: Floats
    trials: tuple[Trial, ...]
    at_rest: Flags
    recording: int
    session: tuple[str | None, str | None]
    run: Hashable
    cues: tuple[Cue, ...] = ()

    def trial_at(self, end: int) -> Trial | None:
        """The trial whose window ends here, if any."""
        return next((trial for trial in self.trials if trial.end == end), None)

    def rests_before(self, ends: Indices, window: int) -> Flags:
        """Whether each of these windows lies wholly in rest."""
        return np.equal(share_before(self.at_rest, ends, window), 1)

    def answers_a_cue(self, ends: Indices, rate_hz: int) -> Flags:
        """As `Cue.is_answered_at`, for any of the cues."""
        answers = np.zeros(len(ends), bool)
        for cue in self.cues:
            answers |= cue.is_answered_at(ends, rate_hz)
        return answers

    def part(self, start: int, stop: int, window: int) -> "Stream":
        """These samples as a stream of their own, with the trials whose windows lie inside."""
        trials = tuple(
            Trial(trial.end - start, trial.label, trial.cue - start, trial.until - start)
            for trial in self.trials
            if start + window <= trial.end <= stop
        )
        cues = tuple(
            Cue(cue.onset - start, cue.end - start, cue.label)
            for cue in self.cues
            if cue.end > start and cue.onset < stop
        )
        samples_uv, at_rest = self.samples_uv[:, start:stop], self.at_rest[start:stop]
        return replace(self, samples_uv=samples_uv, trials=trials, at_rest=at_rest, cues=cues)


def share_before(flags: Flags, ends: Indices, window: int) -> Floats:
    """The share of each window's samples that are flagged."""
    counted = np.concatenate([[0], np.cumsum(flags)])
    return np.asarray((counted[ends] - counted[ends - window]) / window)


def prepare(recordings: Sequence[Recording], layout: Layout, task: Task) -> list[Stream]:
    """Pick the channels, resample and place the trials. Trials that cannot be used are reported."""
    for rate_hz in sorted({recording.rate_hz for recording in recordings} - {layout.rate_hz}):
        _log.info("resampling from %g Hz to the board's %d Hz", rate_hz, layout.rate_hz)
    named = cued_by_names(recordings, task.events)
    order = list(range(len(named)))
    if by_name := [new.source for new, old in zip(named, recordings, strict=True) if new is not old]:
        _log.info("%s: the class is taken from the file's name or its folder's", describe_sources(by_name))
        # A running mean would follow the classes if they came one after the other.
        order.sort(key=lambda index: natural_order(named[index].source))
        order = [order[at] for at in interleaved([tuple(named[index].event_counts()) for index in order])]
    streams: list[Stream] = []
    dropped: dict[str, Counter[str]] = {}
    for index in order:
        recording = named[index]
        rows = recording.rows_of(layout.channels)
        # A file whose name gave it a cue, where it had no marker of one, is of that class throughout.
        whole = sum(recording.event_counts().values()) > sum(recordings[index].event_counts().values())
        gaps = [*(stretch.after_gap for stretch in recording.stretches), False]
        for stretch, before_gap in zip(recording.stretches, gaps[1:], strict=True):
            samples = _as_on_a_board(stretch.samples_uv[rows], recording.rate_hz, layout.rate_hz)
            cues = tuple(
                Cue(event.onset_s * layout.rate_hz, _span_s(event, task)[1] * layout.rate_hz, label)
                for event in sorted(stretch.events, key=lambda event: event.onset_s)
                if (label := task.class_of(event.name, recording)) is not None
            )
            times_s = np.arange(samples.shape[1]) / layout.rate_hz
            at_rest = _at_rest(recording, stretch, task, times_s, whole)
            stretch = _cut_into_trials(stretch, recording, task) if whole else stretch
            trials: list[Trial] = []
            for trial in _trials(stretch, recording, layout, task):
                if trial.end < layout.window or trial.end > samples.shape[1]:
                    at_gap = (
                        (stretch.after_gap or trial.cue < _FAR) if trial.end < layout.window else before_gap
                    )
                    reason = _AT_A_GAP if at_gap else "whose window lies outside the signal"
                elif trials and trial.end - trials[-1].end <= layout.lead:
                    reason = "that follow another too closely"
                else:
                    trials.append(trial)
                    continue
                dropped.setdefault(reason, Counter())[recording.source] += 1
            session = recording.subject, recording.session
            stream = Stream(samples, tuple(trials), at_rest, index, session, (index, stretch.run), cues)
            if len(layout.classes) == 1:
                stream = _with_rest_trials(stream, recording, stretch, layout, task)
            streams.append(stream)
    for reason, counts in dropped.items():
        _log.warning("%s: dropped %d trials %s", describe_sources(list(counts)), counts.total(), reason)
    return streams


def _as_on_a_board(samples_uv: Floats, from_hz: float, to_hz: int) -> Floats:
    offsets_uv = foreign_offsets(samples_uv)
    return as_measured(resample(samples_uv - offsets_uv if offsets_uv.any() else samples_uv, from_hz, to_hz))


def _trials(stretch: Stretch, recording: Recording, layout: Layout, task: Task) -> Iterator[Trial]:
    """One for each cue, whether its window has signal or not."""
    for event in sorted(stretch.events, key=lambda event: event.onset_s):
        if (label := task.class_of(event.name, recording)) is not None:
            cue, until = (round(time_s * layout.rate_hz) for time_s in _span_s(event, task))
            yield Trial(round((event.onset_s + task.window_s[1]) * layout.rate_hz), label, cue, until)


def _cut_into_trials(stretch: Stretch, recording: Recording, task: Task) -> Stretch:
    """A long file of one class is a row of trials that share no sample."""
    if recording.samples <= LONGEST_TRIAL_S * recording.rate_hz:
        return stretch
    whole, (start_s, end_s) = stretch.events[0], task.window_s
    step_s = end_s - min(start_s, 0)
    onsets_s = step_s * np.arange(int(whole.duration_s / step_s + 1e-9)) - min(start_s, 0)
    return replace(stretch, events=tuple(Event(whole.name, onset_s, end_s) for onset_s in onsets_s.tolist()))


def _with_rest_trials(
    stream: Stream, recording: Recording, stretch: Stretch, layout: Layout, task: Task
) -> Stream:
    """A classifier tells a single class from these: the windows after the events of rest, as after a cue.

    The task's own rest events go before the recording's. With neither, each rest gives its last window.
    """
    named = [event for event in stretch.events if task.names_as_rest(event.name, recording)]
    marked = named or [event for event in stretch.events if _says_rest(event, recording, task)]
    after_cue = round(task.window_s[1] * layout.rate_hz)
    ends = np.array(
        [round((event.onset_s + task.window_s[1]) * layout.rate_hz) for event in marked], np.int64
    )

    def fitting(ends: Indices) -> list[int]:
        inside = np.unique(ends[(ends >= layout.window) & (ends <= len(stream.at_rest))])
        return list(inside[stream.rests_before(inside, layout.window)].tolist())

    last = np.flatnonzero(np.diff(np.append(stream.at_rest, False).astype(int)) < 0) + 1
    trials = list(stream.trials)
    for end in fitting(ends) or fitting(last - max(0, after_cue - layout.window)):
        if all(abs(end - trial.end) > layout.lead for trial in trials):
            trials.append(Trial(end, REST, end - after_cue, end))
    return replace(stream, trials=tuple(sorted(trials, key=lambda trial: trial.end)))


def _says_rest(event: Event, recording: Recording, task: Task) -> bool:
    """Whether the recording itself marks rest with it."""
    return (
        is_rest(recording.meanings.get(event.name, event.name))
        and task.class_of(event.name, recording) is None
    )


def _span_s(cue: Event, task: Task) -> tuple[float, float]:
    """Many files give a cue the duration of its marker or its arrow, and the imagery goes on for longer."""
    return cue.onset_s, cue.onset_s + max(cue.duration_s, task.window_s[1])


def _at_rest(recording: Recording, stretch: Stretch, task: Task, times_s: Floats, whole: bool) -> Flags:
    """Rest is what the recording marks as rest, or, if it marks none, whatever no cue covers.

    The task's own rest events add to that. Rest lasts into a cue until the trial's window opens, since
    nobody reacts at once. A file that is of one class as a `whole` has no other rest.
    """

    def between(start_s: float, stop_s: float) -> slice:
        return slice(*np.searchsorted(times_s, [start_s, stop_s]))

    def is_cue(event: Event) -> bool:
        meaning = recording.meanings.get(event.name, REST)
        other = meaning not in (REST, NOT_A_CUE) and not task.names_as_rest(event.name, recording)
        return other or task.class_of(event.name, recording) is not None

    cues = sorted(filter(is_cue, stretch.events), key=lambda event: event.onset_s)
    onsets_s = [*(cue.onset_s for cue in cues), np.inf]
    rests = [event for event in stretch.events if _says_rest(event, recording, task)]
    # A cut-out trial has no rest, nor has a gap's remainder whose cue is in another stretch.
    at_rest = np.full(
        len(times_s), not rests and not whole and (len(recording.stretches) == 1 or len(cues) > 1)
    )
    for rest in rests + [event for event in stretch.events if task.names_as_rest(event.name, recording)]:
        next_s = onsets_s[bisect_right(onsets_s, rest.onset_s)]
        stop_s = rest.onset_s + rest.duration_s if rest.duration_s else next_s
        at_rest[between(rest.onset_s, next_s + task.window_s[0] if next_s - stop_s < _SEAM_S else stop_s)] = (
            True
        )
    for cue in cues:
        at_rest[between(cue.onset_s + task.window_s[0], _span_s(cue, task)[1])] = False
    return at_rest


def require_trials(streams: Sequence[Stream], recordings: Sequence[Recording], task: Task) -> None:
    """Refuse recordings in which no trial can be scored, and say why."""
    if any(stream.trials for stream in streams):
        return
    sources = describe_sources([recording.source for recording in recordings])
    cues = [(cue, len(stream.at_rest)) for stream in streams for cue in stream.cues]
    unbroken = all(len(recording.stretches) == 1 for recording in recordings)
    if cues and unbroken and not any(cue.end > 0 and cue.onset < length for cue, length in cues):
        raise InputError(
            f"no cue of {sources} lies in the signal, so the clocks of the markers and of the EEG differ.",
            "Give the cues with --events, in seconds from the first sample.",
        )
    if cues:
        gaps = sum(stretch.after_gap for recording in recordings for stretch in recording.stretches)
        longest_s = max(s.samples_uv.shape[1] / r.rate_hz for r in recordings for s in r.stretches)
        broken = f"it has {gaps:,} gaps that are too long to bridge, and " if gaps else ""
        raise InputError(
            f"no trial in {sources} has signal from {task.window_s[0]:g} to {task.window_s[1]:g} s "
            f"after its cue ({broken}its longest stretch lasts {longest_s:.3g} s).",
            "Choose a window that fits inside the trials, with `mubci train --window`.",
        )
    raise InputError(
        f"there is no cue for {', '.join(task.cues)} in {sources} (events: {describe_events(recordings)}).",
        classes_advice(recordings),
    )
