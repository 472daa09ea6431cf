"""Guided calibration: a signal check, then cued runs that go to disk as they arrive."""

import logging
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mubci.errors import InputError
from mubci.link.inputs import InputUse
from mubci.live.events import LiveEvent, Samples
from mubci.live.outputs.bdf import BdfWriter
from mubci.live.source import Source, input_names
from mubci.recordings.simulate import MOVEMENTS
from mubci.training.settings import MIN_TRIALS
from mubci_studio.contact import ContactMeter
from mubci_studio.cues import IMAGERY_S, CuedRun
from mubci_studio.record.background import Background
from mubci_studio.record.decodability import FEWEST_TRIALS, Estimating
from mubci_studio.record.feedback import MARK, Feedback, Run, describe_change
from mubci_studio.record.plan import RELAX_S, Plan, checked_channels, remember_channels, remembered_channels
from mubci_studio.rig import Rig
from mubci_studio.scene import REFRESH_S, SMOOTH_S, Scene
from mubci_studio.screen import Command, Screen, State

_log = logging.getLogger("mubci.studio")

_SWITCHING_S = 0.5  # Samples that are on their way were still measured with the old settings.


class Calibration(Scene):
    """Its stages are `check`, then `run` and `break` in turn. The file starts with the first run.

    `channels` has a name for each input, which is empty if the input is not recorded. During the check, a
    board that can do so drives its lead-off current through the electrodes, to measure their impedance.

    A run has feedback as soon as there is a model that was trained before it began. `runs` has each finished
    run's number, whether it had feedback, and the control that this model gave.
    """

    def __init__(
        self,
        rig: Rig,
        source: Source,
        screen: Screen,
        path: Path,
        plan: Plan,
        *,
        channels: Sequence[str] | None = None,
        seed: int | None = None,
        background: Background | None = None,
    ) -> None:
        super().__init__(source, screen, rig.person)
        self.path, self.plan = path, plan
        self.counts: Counter[str] = Counter()
        self.estimate: dict[str, Any] | None = None
        self.runs: list[Run] = []
        self.background = background or Background()
        self.wants_training = False
        self._model = self.background.model
        self._feedback: Feedback | None = None
        self._board, self._chance = rig.brainflow or "serial", random.Random(seed)
        inputs = len(source.channels)
        if channels:
            self.channels = checked_channels(channels, inputs)
        elif self._model and not rig.person and max(self._model.layout.inputs) <= inputs:
            wired = dict(zip(self._model.layout.inputs, self._model.layout.channels, strict=True))
            self.channels = [wired.get(number, "") for number in range(1, inputs + 1)]
        elif rig.person:
            self.channels = checked_channels(rig.person.channels[:inputs], inputs)
        else:
            self.channels = remembered_channels(self._board, inputs) or list(source.channels)
        self._writer: BdfWriter | None = None
        self._estimating: Estimating | None = None
        self._origin = self._runs = 0
        self._change, self._cut_short = "", ""
        self._measure_impedances()

    @property
    def trainable(self) -> bool:
        return all(self.counts[label] >= MIN_TRIALS for label in self.plan.labels)

    def close(self) -> None:
        super().close()
        self._end_run()
        self._stop_estimating()
        if self._writer:
            self._writer.close(trim=True)

    @property
    def inputs(self) -> list[int]:
        """Those that are recorded, counted from 1."""
        return [number for number, name in enumerate(self.channels, 1) if name]

    def _measure_impedances(self) -> None:
        """Every input is on, since the user may still name any."""
        source = self._source
        every = range(1, len(source.channels) + 1)
        if source.use_inputs(InputUse(every, self.inputs, lead_off=every)):
            self._measure_from = source.position + round(_SWITCHING_S * source.rate_hz)
            self._meter = ContactMeter(len(every), source.rate_hz, lead_off=True)

    def _take(self, event: LiveEvent) -> None:
        if isinstance(event, Samples) and self._feedback and event.first >= self._origin:
            self._feedback.take(event)
        if isinstance(event, Samples) and self._writer:
            early = max(0, self._origin - event.first)
            samples_uv = event.samples_uv[np.subtract(self.inputs, 1), early:]
            if samples_uv.size:
                self._writer.write(Samples(event.first + early - self._origin, samples_uv))

    def _obey(self, command: Command) -> None:
        action = command.get("do")
        if action == "start" and not self._writer:
            self._start(command)
        elif action == "run" and self._writer and not self._run:
            self._start_run()
        elif action == "stop" and self._run:
            self._run.pause(self._source.position)
            self._take_a_break()
        elif action == "train" and not self._run and self.trainable:
            self.over = self.wants_training = True
        elif action == "quit":
            self.over = True

    def _start(self, command: Command) -> None:
        choices = {"channels": self.channels, **asdict(self.plan), **command}
        channels, classes = (_words(choices[key]) for key in ("channels", "classes"))
        plan = Plan(tuple(classes), choices["trials"], choices["runs"], choices["tone"] is True)
        channels = checked_channels(channels, len(self.channels))
        self.background.check([name for name in channels if name], plan.classes)
        self.plan, self.channels = plan, channels
        self._leave_out_open_inputs()
        used, simulated = [name for name in self.channels if name], self._person is not None
        source, inputs = self._source, self.inputs
        self._writer = BdfWriter(self.path, used, source.rate_hz, simulated=simulated, inputs=inputs)
        self._origin = source.position
        if source.use_inputs(InputUse(inputs, inputs)):
            self._origin = self._measure_from = source.position + round(_SWITCHING_S * source.rate_hz)
            self._meter = ContactMeter(len(source.channels), source.rate_hz)
        self._start_run()
        if self._person:
            if strange := [name for name in plan.classes if not self._person.understands(name)]:
                _log.warning("the simulated person knows %s, and not %s", ", ".join(MOVEMENTS), strange[0])
        elif not set(used) <= set(input_names((), len(self.channels))):
            remember_channels(self._board, self.channels)

    def _leave_out_open_inputs(self) -> None:
        """Those that have neither a signal nor their own name. They would stop training."""
        nameless, inputs = input_names((), len(self.channels)), self._health()["inputs"]
        needed = self._model.layout.channels if self._model else ()
        unused = [
            name
            for name, number, found in zip(self.channels, nameless, inputs, strict=True)
            if name == number and found["status"] in ("railed", "flat") and name not in needed
        ]
        if 0 < len(unused) < len(self.inputs):
            _log.warning("not recording %s: no signal, and no name of their own", ", ".join(unused))
            self.channels = ["" if name in unused else name for name in self.channels]

    def _start_run(self) -> None:
        plan, rate_hz = self.plan, self._source.rate_hz
        model = self.background.model  # Its window is kept, and has to lie within the imagery.
        imagery_s = max(IMAGERY_S, model.task.window_s[1] if model else 0)
        self._run = CuedRun(
            plan.labels, plan.trials, rate_hz, self._annotate, self._chance, imagery_s, relax_s=RELAX_S
        )
        self._run.resume(max(self._origin, self._source.position))
        self._runs += 1

    def _annotate(self, sample: int, name: str, samples: int) -> None:
        assert self._writer
        self._writer.annotate(max(0, sample - self._origin), name, samples)

    def _update(self) -> None:
        if self._estimating:
            finished = self._estimating.finished
            self.estimate = self.estimate or self._estimating.result()
            self._model = self._estimating.model() or self._model
            if finished:
                self._stop_estimating()
        if self._run and self._model and not self._feedback:
            source, first = self._source, max(self._origin, self._source.position)
            self._feedback = Feedback(self._model, self._run, self.channels, source.rate_hz, first)
        self._refresh_s = SMOOTH_S if self._feedback else REFRESH_S
        if self._feedback:
            self._feedback.update(self._source.position)
        if self._run and self._run.phase == "done":
            self._take_a_break()

    def _take_a_break(self) -> None:
        self._end_run()
        self._stop_estimating()
        self.estimate = None
        self._estimating = Estimating(self.path, self.background, another_run=self._runs < self.plan.runs)

    def _end_run(self) -> None:
        if self._run:
            self.counts.update(label for _, label in self._run.trials)
            feedback, cues = self._feedback, self._run.state()
            self._cut_short = "" if cues["done"] == cues["total"] else "{done} of {total}".format(**cues)
            self.runs.append(Run(self._runs, bool(feedback), feedback.control if feedback else None))
            self._change = describe_change(self.runs)
            if feedback:
                self._annotate(feedback.first, MARK, max(0, self._source.position - feedback.first))
        self._run = self._feedback = None

    def _stop_estimating(self) -> None:
        if self._estimating:
            self._estimating.close()
        self._estimating = None

    def _state(self) -> State:
        fewest = min(self.counts[label] for label in self.plan.labels)
        can_learn = fewest >= FEWEST_TRIALS or bool(self.background.recording_files)
        return {
            "stage": "run" if self._run else "break" if self._writer else "check",
            "file": str(self.path),
            "channels": self.channels,
            "plan": asdict(self.plan),
            "run": self._runs,
            "counts": [[label, self.counts[label]] for label in self.plan.labels],
            "estimate": self.estimate,
            "trainable": self.trainable,
            "runs": [run.to_json() for run in self.runs],
            "change": self._change,
            "feedback": self._feedback.state() if self._feedback and not self._is_stale() else None,
            "has_feedback": self._model is not None,
            "training": self._estimating is not None and can_learn,
            "cut_short": self._cut_short,
            "trials_needed": {"training": MIN_TRIALS, "feedback": 0 if can_learn else FEWEST_TRIALS},
        }


def _words(given: object) -> list[str]:
    if not isinstance(given, list | tuple) or not all(isinstance(word, str) for word in given):
        raise InputError("the names are not a list of words.", "Load the page again.")
    return [word.strip() for word in given]
