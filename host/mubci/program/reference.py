"""Runs a program in float64, with SciPy and NumPy."""

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import BAD_SIGNAL, IDLE, LABEL_CODES, Decision, Fault
from mubci.program import Program
from mubci.program.adaptation import RunningCentre
from mubci.program.quality import Monitor
from mubci.recordings.counts import as_measured


class FloatDecoder:
    """The float reference. With `trace`, decisions carry each stage's output."""

    def __init__(self, program: Program, *, trace: bool = False) -> None:
        self.layout = program.layout
        self._program = program
        self._trace = trace
        self._frozen = False
        self._kept = program.layout.window
        for stage in program.stages:
            self._kept = stage.kept(self._kept)
        self.reset()

    def reset(self) -> None:
        self._sample = self._adapted_at = 0
        self._decision_steps = [stage.start() for stage in self._program.stages if not stage.streams]
        self.restart()

    def restart(self) -> None:
        self._stream_steps = [stage.start() for stage in self._program.stages if stage.streams]
        self._latest = [np.empty(0)] * len(self._stream_steps)
        self._monitor = self._program.quality and Monitor(self._program.quality, self.layout.window)
        self._window: Floats | None = None
        self._age = self._streak = self._best = 0
        self._countdown = self.layout.window

    def freeze(self, frozen: bool = True) -> None:
        self._frozen = frozen

    def align(self, samples: int) -> None:
        self._countdown = self.layout.countdown_after_align(samples, self._age)

    def feed(self, samples_uv: Floats) -> list[Decision]:
        self.layout.check_block(samples_uv)
        decisions = []
        while samples_uv.shape[1]:
            block, samples_uv = samples_uv[:, : self._countdown], samples_uv[:, self._countdown :]
            self._sample += block.shape[1]
            self._age += block.shape[1]
            self._countdown -= block.shape[1]
            window = self._take(as_measured(block))
            if self._countdown == 0:
                self._countdown = self.layout.hop
                decisions.append(self._decide(window))
        return decisions

    def _take(self, samples_uv: Floats) -> Floats:
        """Run the stream stages, and return the window."""
        block = samples_uv
        for index, step in enumerate(self._stream_steps):
            block = step(block)
            if index == 0 and self._monitor:
                self._monitor.feed(samples_uv, block)
            if not block.shape[1]:
                break
            self._latest[index] = block[:, -1]
        else:
            recent = block if self._window is None else np.hstack([self._window, block])
            self._window = recent[:, -self._kept :]
        assert self._window is not None
        return self._window

    def _decide(self, values: Floats) -> Decision:
        outputs = list(self._latest)
        for step in self._decision_steps:
            values = step(values)
            outputs.append(values)
        fault, channel = self._monitor.fault_at(self._age) if self._monitor else (Fault.NONE, 0)
        best, gate = int(values.argmax()), self._program.gate
        confidence = 0.0 if fault else float(values[best])
        streak = 1 + (self._streak if best == self._best else 0)
        self._streak, self._best = streak if not fault and confidence >= gate.threshold else 0, best
        label = best if self._streak >= gate.dwell else LABEL_CODES[BAD_SIGNAL if fault else IDLE]
        if not fault and not self._frozen:
            for step in self._decision_steps:
                if isinstance(step, RunningCentre):
                    step.adapt(min(self._sample - self._adapted_at, self.layout.window), values)
            self._adapted_at = self._sample
        traced = dict(enumerate(outputs)) if self._trace else {}
        return Decision.from_codes(
            self.layout, (self._sample, label, best, fault, channel), confidence, values, traced
        )
