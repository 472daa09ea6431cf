"""How a decoder serves as a control: run on continuous signal, and told nothing of the cues."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from mubci.arrays import Indices
from mubci.decoder import BAD_SIGNAL, Decision, Decoder, Layout
from mubci.models.figures import ControlFigures, ControlPoint
from mubci.program import Program
from mubci.program.commands import labels_of, starts_of
from mubci.recordings.replay import replay_by_stream
from mubci.recordings.streams import Cue, Stream


@dataclass(frozen=True, eq=False)
class Played:
    """A stream's decisions, and after how many of its samples each fell."""

    stream: Stream
    ends: Indices
    decisions: Sequence[Decision]


@dataclass(frozen=True)
class Answer:
    """The class that a cue asked for, and the first command in its time, if there was any."""

    cued: str
    command: str | None = None
    delay_s: float | None = None

    @property
    def right(self) -> bool:
        return self.command == self.cued

    @property
    def wrong(self) -> bool:
        return self.command not in (None, self.cued)


@dataclass
class Control:
    """A command starts when the label becomes a class that it was not.

    A cue's answer is the first command that starts from 0.25 s after it until 1 s after its end. Every
    command that starts at any other time is a false activation, and all that time counts as rest.
    """

    decisions: int = 0
    bad_signals: int = 0
    rest_minutes: float = 0.0
    false_activations: int = 0
    answers: list[Answer] = field(default_factory=list)
    without: Counter[str] = field(default_factory=Counter)
    cue_minutes: float = 0.0
    classes: int | None = None

    @property
    def trials(self) -> int:
        return len(self.answers)

    @property
    def wrong_commands(self) -> int:
        return sum(answer.wrong for answer in self.answers)

    @property
    def delays_s(self) -> list[float]:
        """Of the right commands."""
        return [each.delay_s for each in self.answers if each.right and each.delay_s is not None]

    def add(self, played: Played, layout: Layout, starts: Indices | None = None) -> None:
        """Count the decisions' own commands, or else those that `starts` gives."""
        stream, ends = played.stream, played.ends
        if starts is None:
            starts = starts_of(np.array([layout.code_of(decision.label) for decision in played.decisions]))
        resting = ~stream.answers_a_cue(ends, layout.rate_hz)
        self.decisions += len(ends)
        self.bad_signals += sum(decision.label == BAD_SIGNAL for decision in played.decisions)
        self.without.update(name for decision in played.decisions for name in decision.without)
        self.rest_minutes += int(resting.sum()) * layout.hop / layout.rate_hz / 60
        self.cue_minutes += int((~resting).sum()) * layout.hop / layout.rate_hz / 60
        self.classes = len(layout.classes)
        self.false_activations += int(np.sum(starts[resting] >= 0))
        for cue in stream.cues:
            if not 0 <= cue.onset < len(stream.at_rest):
                continue
            answer = Answer(cue.label)
            if (first := answer_to(cue, ends, starts, layout.rate_hz)) is not None:
                delay_s = float(ends[first] - cue.onset) / layout.rate_hz
                answer = Answer(cue.label, layout.classes[starts[first]], delay_s)
            self.answers.append(answer)

    def point(self, asked_per_minute: float | None = None) -> ControlPoint:
        minutes, cues = self.rest_minutes, self.trials
        return ControlPoint(
            asked_per_minute=asked_per_minute,
            false_activations_per_minute=self.false_activations / minutes if minutes else None,
            detection_rate=len(self.delays_s) / cues if cues else None,
            wrong_command_rate=self.wrong_commands / cues if cues else None,
            time_to_detection_s=float(np.median(self.delays_s)) if self.delays_s else None,
        )

    def figures(self, asked_per_minute: float | None = None) -> ControlFigures:
        return ControlFigures(
            **vars(self.point(asked_per_minute)),
            decisions=self.decisions,
            bad_signal_share=self.bad_signals / self.decisions,
            without={name: count / self.decisions for name, count in self.without.most_common()},
            cues=self.trials,
            rest_minutes=self.rest_minutes,
            false_activations=self.false_activations,
            curve=[],
            classes=self.classes,
            cue_minutes=self.cue_minutes,
        )


def answer_to(cue: Cue, ends: Indices, starts: Indices, rate_hz: int) -> int | None:
    """Which decision answers the cue, if any: the first in its time that starts a command."""
    answers = np.flatnonzero((starts >= 0) & cue.is_answered_at(ends, rate_hz))
    return int(answers[0]) if answers.size else None


def play(decoder: Decoder, streams: Sequence[Stream], title: str | None = None) -> list[Played]:
    """Decode the streams that are continuous. Cut-out trials, with no rest between, are left out."""
    long = 2 * decoder.layout.window
    continuous = [stream for stream in streams if len(stream.cues) > 1 or stream.at_rest.sum() >= long]
    played = []
    for stream, group in groupby(
        replay_by_stream(decoder, continuous, title, cued=False), lambda row: row[0]
    ):
        _, ends, decisions = zip(*group, strict=True)
        played.append(Played(stream, np.array(ends), decisions))
    return played


def measure_control(decoder: Decoder, streams: Sequence[Stream]) -> Control | None:
    """None if no stream is continuous."""
    control = Control()
    for played in play(decoder, streams, "decoding without cues"):
        control.add(played, decoder.layout)
    return control if control.decisions else None


def pooled_control(
    runs: Sequence[tuple[Program, Sequence[Played]]], asked_per_minute: float | None
) -> ControlFigures | None:
    """The figures of what these programs' decoders played, pooled, or None if they played nothing.

    `curve` has the figures at each of the detectors' rates. The evidence does not depend on the threshold,
    so these need no second decoding.
    """
    control = Control()
    curve: dict[float, Control] = {}
    for program, played in ((program, each) for program, run in runs for each in run):
        control.add(played, program.layout)
        if program.detector is None:
            continue
        stage, classes = program.detector.evidence, program.layout.classes
        evidence = np.array([decision.evidence for decision in played.decisions])
        best = np.array([classes.index(decision.best) for decision in played.decisions])
        good = np.array([decision.fault is None for decision in played.decisions])
        for rate, threshold in zip(stage.rates.tolist(), stage.thresholds.tolist(), strict=True):
            labels = labels_of(evidence, best, good, replace(program.gate, threshold=threshold), stage)
            curve.setdefault(rate, Control()).add(played, program.layout, starts_of(labels))
    if not control.decisions:
        return None
    return replace(control.figures(asked_per_minute), curve=[at.point(rate) for rate, at in curve.items()])
