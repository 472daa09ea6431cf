"""Scores a board's commands against the cues of a run, as the trials end."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mubci.arrays import Indices
from mubci.decoder import BAD_SIGNAL, IDLE, REST, Decision, Layout
from mubci.evaluation.control import Control, Played, answer_to
from mubci.evaluation.scores import Scores
from mubci.models.figures import Accuracy, ControlFigures
from mubci.program.commands import starts_of
from mubci.recordings.streams import Cue, Stream
from mubci_studio.cues import CuedRun

_NO_DECISION = "no decision"


def as_given(answer: str) -> str:
    """No command is one answer. Whether it is called `idle` or `rest` would betray the cue."""
    return REST if answer == IDLE else answer


@dataclass(frozen=True)
class TryOutScores:
    """The cues against the `commands`, and against the classifier's choices, which need no threshold."""

    commands: Accuracy
    cued: Accuracy
    control: ControlFigures | None

    def to_json(self) -> dict[str, Any]:
        commands, cued = (
            {**each.to_json(), "correct": round(each.accuracy * each.trials)}
            for each in (self.commands, self.cued)
        )
        return {**commands, "control": self.control and self.control.to_json(), "cued": cued}


class TryOut:
    """`answers` has each scored trial's label, and the command that answered it or else `idle`.

    A trial of rest is answered by `rest` if no command starts in it. Pauses, and the trials that they cut
    short, count for nothing. `held` is the label from before the run: a command under way is no new one.
    If it joins a run that is under way, the trials before its first decision are not scored.
    """

    def __init__(
        self, run: CuedRun, layout: Layout, rate_hz: int, held: str, asked_per_minute: float | None
    ) -> None:
        self.answers: list[tuple[str, str]] = []
        self.scores: TryOutScores | None = None
        self._run, self._asked_per_minute = run, asked_per_minute
        # Decisions and cues count the source's samples, which may come faster than the model's.
        self._layout = replace(layout, rate_hz=rate_hz, hop=round(layout.hop * rate_hz / layout.rate_hz))
        self._labels = [layout.code_of(held)]
        self._decisions: list[Decision] = []
        self._joined_late = bool(run.serial)

    def take(self, decision: Decision) -> None:
        self._decisions.append(decision)
        self._labels.append(self._layout.code_of(decision.label))

    def update(self, position: int) -> None:
        """Score the trials that can no longer be answered. A decision may come a hop after its samples."""
        run, layout = self._run, self._layout
        until = position if run.phase == "done" else position - layout.hop
        first = self._decisions[0].sample if self._decisions and self._joined_late else 0
        cues = [Cue(onset, onset + run.imagery, label) for onset, label in run.trials if onset >= first]
        while cues and run.phase != "done" and self._is_open(cues[-1], until):
            cues.pop()
        if len(cues) > len(self.answers) or (cues and run.phase == "done"):
            self._score(cues, until)

    def command_so_far(self) -> str | None:
        """The answer to the cue that is on the screen, once there is one."""
        if (onset := self._run.onset) is None or not (label := self._run.label):
            return None
        answer = self._answer(Cue(onset, onset + self._run.imagery, label), *self._ends_and_starts())
        return answer if answer in self._layout.classes else None

    def _ends_and_starts(self) -> tuple[Indices, Indices]:
        ends = np.array([decision.sample for decision in self._decisions], np.int64)
        return ends, starts_of(np.array(self._labels))[1:]

    def _is_open(self, cue: Cue, sample: int) -> bool:
        return sample <= cue.end or bool(cue.is_answered_at(np.array([sample]), self._layout.rate_hz)[0])

    def _score(self, cues: list[Cue], until: int) -> None:
        ends, starts = self._ends_and_starts()
        self.answers = [(cue.label, self._answer(cue, ends, starts)) for cue in cues]
        truth, commands = zip(*self.answers, strict=True)
        chosen = Scores(truth, tuple(self._choice(cue, ends) for cue in cues))
        control = self._control(cues, ends, starts, until)
        self.scores = TryOutScores(
            Scores(truth, tuple(map(as_given, commands))).summary(), chosen.summary(), control
        )

    def _answer(self, cue: Cue, ends: Indices, starts: Indices) -> str:
        if (first := answer_to(cue, ends, starts, self._layout.rate_hz)) is not None:
            return self._layout.classes[int(starts[first])]
        during = cue.is_answered_at(ends, self._layout.rate_hz)
        if not during.any():
            return _NO_DECISION
        if all(self._decisions[index].label == BAD_SIGNAL for index in np.flatnonzero(during)):
            return BAD_SIGNAL
        return REST if cue.label == REST else IDLE

    def _choice(self, cue: Cue, ends: Indices) -> str:
        """The classifier's at the end of the imagery, whether or not it became a command."""
        distances = np.abs(ends - cue.end)
        if not (distances <= self._layout.hop).any():
            return _NO_DECISION
        decision = self._decisions[int(distances.argmin())]
        if len(self._layout.classes) == 1 and not decision.probabilities.size:  # A Cyton sends none.
            decision = replace(decision, probabilities=np.array([decision.confidence]))
        return decision.choice

    def _control(self, cues: list[Cue], ends: Indices, starts: Indices, until: int) -> ControlFigures | None:
        asking = tuple(cue for cue in cues if cue.label in self._layout.classes)
        stream = Stream(np.empty((0, until)), (), np.zeros(until, bool), 0, (None, None), None, asking)
        counted = self._run.was_running_at(ends) | stream.answers_a_cue(ends, self._layout.rate_hz)
        if not (kept := np.flatnonzero(counted & (ends <= until))).size:
            return None
        control = Control()
        played = Played(stream, ends[kept], [self._decisions[index] for index in kept])
        control.add(played, self._layout, starts[kept])
        return control.figures(self._asked_per_minute)
