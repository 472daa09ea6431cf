"""Runs a program in float64, with SciPy and NumPy."""

from dataclasses import replace

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import BAD_SIGNAL, IDLE, LABEL_CODES, Decision, Fault, Gate, no_detector
from mubci.program import Program
from mubci.program.adaptation import RunningCentre
from mubci.program.commands import Latch
from mubci.program.detector import Detector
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
        self._gate = program.gate
        self.reset()

    def reset(self) -> None:
        self._sample = self._adapted_at = 0
        self._decision_steps = [stage.start() for stage in self._program.stages if not stage.streams]
        self._repair = self._program.repair and self._program.repair.start()
        self._detector = self._program.detector and _RunningDetector(self._program.detector, self._gate)
        self.restart()

    def restart(self) -> None:
        self._stream_steps = [stage.start() for stage in self._program.stages if stage.streams]
        self._latest = [np.empty(0)] * len(self._stream_steps)
        self._monitor = self._program.quality and Monitor(self._program.quality, self.layout.window)
        self._window: Floats | None = None
        self._age = self._streak = self._best = 0
        self._countdown = self.layout.window
        if self._repair:
            self._repair.restart()
        if self._detector:
            self._detector.restart(self._gate)

    def freeze(self, frozen: bool = True) -> None:
        self._frozen = frozen

    def set_false_activations(self, per_minute: float) -> float:
        if not (self._program.detector and self._detector):
            raise no_detector()
        rate, threshold = self._program.detector.evidence.point_for(per_minute)
        self._detector.latch.gate = self._gate = replace(self._gate, threshold=threshold)
        return rate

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
        block = self._repair(samples_uv) if self._repair else samples_uv
        if self._detector and self._detector.tap == 0:
            self._detector.take(block)
        for index, step in enumerate(self._stream_steps):
            block = step(block)
            if self._detector and self._detector.tap == index + 1:
                self._detector.take(block)
            if index == 0 and self._monitor:
                self._monitor.feed(samples_uv, block, self._repair.replaced if self._repair else None)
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
        if self._repair and self._repair.spoiled is not None and fault < Fault.ARTEFACT:
            fault, channel = Fault.ARTEFACT, self._repair.spoiled
        best, gate, evidence = int(values.argmax()), self._gate, None
        confidence = 0.0 if fault else float(values[best])
        elapsed = 0 if fault or self._frozen else min(self._sample - self._adapted_at, self.layout.window)
        if self._detector:
            outputs += self._detector.decide(elapsed)
            evidence = outputs[-1]
            label = self._detector.latch(evidence.tolist(), best, not fault)
        else:
            streak = 1 + (self._streak if best == self._best else 0)
            self._streak, self._best = streak if not fault and confidence >= gate.threshold else 0, best
            label = best if self._streak >= gate.dwell else LABEL_CODES[BAD_SIGNAL if fault else IDLE]
        if elapsed:
            for step in self._decision_steps:
                if isinstance(step, RunningCentre):
                    step.adapt(elapsed, values)
            self._adapted_at = self._sample
        codes, traced = (self._sample, label, best, fault, channel), dict(enumerate(outputs))
        without = self._repair.without if self._repair else ()
        return Decision.from_codes(
            self.layout,
            codes,
            confidence,
            values,
            traced if self._trace else {},
            evidence,
            gate.threshold,
            without,
        )


class _RunningDetector:
    def __init__(self, detector: Detector, gate: Gate) -> None:
        self.tap, self._detector = detector.tap, detector
        self._evidence = detector.evidence.start()
        self.restart(gate)

    def restart(self, gate: Gate) -> None:
        self._front = [stage.start() for stage in self._detector.front]
        self._rhythms = self._detector.rhythms.start()
        self._evidence.restart()
        self.latch = Latch(gate, self._detector.evidence.release)

    def take(self, block: Floats) -> None:
        self._outputs = []
        for step in self._front:
            block = step(block)
            self._outputs.append(block[:, -1])
        self._outputs.append(self._rhythms(block))

    def decide(self, elapsed: int) -> list[Floats]:
        """Each of the detector's stages' output."""
        return [*self._outputs, self._evidence(self._outputs[-1], elapsed)]
