"""Runs a program in float64, with SciPy and NumPy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import Decision, Fault, no_detector
from mubci.program import Program
from mubci.program.commands import Latch
from mubci.program.stages import Stage
from mubci.program.stages.adaptation import Adapting
from mubci.program.stages.detector import Detector
from mubci.program.stages.quality import Monitor
from mubci.program.stages.repair import Finding
from mubci.recordings.counts import as_measured

_BLOCK = 4096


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
        self._detector = self._program.detector and _RunningDetector(self._program.detector)
        steps = [*self._decision_steps, *(self._detector.preparing if self._detector else ())]
        self._adapting = [step for step in steps if isinstance(step, Adapting)]
        self._latch = Latch(self._gate, self._program.detector.evidence if self._program.detector else None)
        self.restart()

    def restart(self) -> None:
        *early, last = (stage for stage in self._program.stages if stage.streams)
        self._tails = [*(_Tail(stage, 1) for stage in early), _Tail(last, self._kept)]
        self._monitor = self._program.quality and Monitor(self._program.quality, self.layout.window)
        self._age = 0
        self._latch.restart()
        self._countdown = self.layout.window
        if self._repair:
            self._repair.restart()
        if self._detector:
            self._detector.restart()

    def freeze(self, frozen: bool = True) -> None:
        self._frozen = frozen

    def set_false_activations(self, per_minute: float) -> float:
        if not self._program.detector:
            raise no_detector()
        rate, threshold = self._program.detector.evidence.point_for(per_minute)
        self._latch.gate = self._gate = replace(self._gate, threshold=threshold)
        return rate

    def align(self, samples: int) -> None:
        self._countdown = self.layout.countdown_after_align(samples, self._age)

    def feed(self, samples_uv: Floats) -> list[Decision]:
        self.layout.check_block(samples_uv)
        blocks = (samples_uv[:, start : start + _BLOCK] for start in range(0, samples_uv.shape[1], _BLOCK))
        return [decision for block in blocks for decision in self._feed_block(as_measured(block))]

    def _feed_block(self, samples_uv: Floats) -> Iterator[Decision]:
        """The stream stages take the whole block at once, which is much faster than a hop at a time."""
        signals = [self._repair(samples_uv) if self._repair else samples_uv]
        for tail in self._tails:
            signals.append(tail.take(signals[-1]))
        if self._monitor:
            self._monitor.feed(samples_uv, signals[1], self._repair.replaced if self._repair else None)
        if self._detector:
            self._detector.take(signals[self._detector.tap])
        done, length = 0, samples_uv.shape[1]
        while done < length:
            new = min(self._countdown, length - done)
            done, self._sample, self._age = done + new, self._sample + new, self._age + new
            self._countdown -= new
            if self._detector:
                self._detector.advance(done - new, done)
            if self._countdown == 0:
                self._countdown = self.layout.hop
                yield self._decide(done)

    def _decide(self, done: int) -> Decision:
        """For the window that ends once `done` samples of the latest block have passed."""
        outputs, age = [], self._age
        for tail in self._tails:
            age = tail.stage.kept(age)
            values = tail.before(age)
            outputs.append(values[:, -1])
        for step in self._decision_steps:
            values = step(values)
            outputs.append(values)
        fault, channel = self._monitor.fault_at(self._age) if self._monitor else (Fault.NONE, 0)
        found = self._repair.finding_after(done) if self._repair else Finding()
        if found.overriding or found.fault > fault:
            fault, channel = found.fault, found.channel
        if found.doubtful:
            self._adapted_at = self._sample
        elapsed = 0 if fault or self._frozen else min(self._sample - self._adapted_at, self.layout.window)
        if not fault and any(step.settling for step in self._adapting):
            fault = Fault.SETTLING
        best, evidence = int(values.argmax()), None
        confidence = 0.0 if fault else float(values[best])
        if self._detector:
            outputs += self._detector.decide(elapsed)
            evidence = outputs[-1]
        label = self._latch((values if evidence is None else evidence).tolist(), best, not fault)
        if elapsed:
            for adapting in self._adapting:
                adapting.adapt(elapsed, values, found.without)
            self._adapted_at = self._sample
        codes, traced = (self._sample, label, best, fault, channel), dict(enumerate(outputs))
        return Decision.from_codes(
            self.layout,
            codes,
            confidence,
            values,
            traced if self._trace else {},
            evidence,
            self._gate.threshold,
            found.without,
        )


class _Tail:
    """Runs a stream stage, and keeps its output on the latest block and for `length` samples before that."""

    def __init__(self, stage: Stage, length: int) -> None:
        self.stage, self._step, self._length = stage, stage.start(), length
        self._signal, self._count = np.empty((0, 0)), 0

    def take(self, block: Floats) -> Floats:
        """The stage's output, which is empty if an earlier stage has dropped the whole block."""
        if not block.shape[1]:
            return self._signal[:, :0]
        new = self._step(block)
        self._signal = np.hstack([self._signal[:, -self._length :], new]) if self._count else new
        self._count += new.shape[1]
        return new

    def before(self, end: int) -> Floats:
        """The last `length` of its first `end` samples."""
        stop = self._signal.shape[1] - (self._count - end)
        return self._signal[:, max(0, stop - self._length) : stop]


class _RunningDetector:
    def __init__(self, detector: Detector) -> None:
        self.tap, self._detector = detector.tap, detector
        self.preparing = [stage.start() for stage in detector.evidence.chain[:-1]]
        self._evidence = detector.evidence.start()
        self.restart()

    def restart(self) -> None:
        self._front = [stage.start() for stage in self._detector.front]
        self._rhythms = self._detector.rhythms.start()
        self._evidence.restart()

    def take(self, block: Floats) -> None:
        self._signals = [block]
        for step in self._front:
            self._signals.append(step(self._signals[-1]))

    def advance(self, start: int, stop: int) -> None:
        """Over these samples of the block that it has taken."""
        self._outputs = [signal[:, stop - 1] for signal in self._signals[1:]]
        self._outputs.append(self._rhythms(self._signals[-1][:, start:stop]))

    def decide(self, elapsed: int) -> list[Floats]:
        """Each of the detector's stages' output."""
        outputs = list(self._outputs)
        for step in self.preparing:
            outputs.append(step(outputs[-1]))
        return [*outputs, self._evidence(outputs[-1], elapsed)]
