"""Compares one decision of a board with the twin, TFLite Micro and the float reference."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile, zip_longest
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubci.decoder import Decision, Fault
from mubci.models.model import Model
from mubci.program import Program
from mubci.program.image import DeviceStage, Image
from mubci.program.kinds import Kind
from mubci.program.stages import Tolerance
from mubci_convert.lowering.network import unrounded_steps
from mubci_convert.tflite import micro

TWIN, MICRO, SCIPY = "the twin", "TFLite Micro", "SciPy"

_DETECTOR_MEMORY_S, _RINGING_S = 10, 2


@dataclass(frozen=True)
class Mismatch:
    """`position` orders the stages. The decision itself comes after the last."""

    sample: int
    against: str
    position: int
    stage: str
    detail: str


class Parity:
    """`references` are those that something has been compared with.

    `feature_error` is the largest distance yet between the scaled features and SciPy's, if there are any.
    """

    def __init__(self, model: Model) -> None:
        self._stages = Image.unpack(model.image).stages
        positions = [index for index, stage in enumerate(self._stages) if stage.kind == Kind.NETWORK]
        networks = map(micro.MicroNetwork, model.networks) if micro.available() else ()
        self._oracles = dict(zip(positions, networks, strict=False))
        self._tolerances = _tolerances(model.program, self._stages)
        self._first_detecting = len(model.program.stages)
        self._memory, self._since_fault = _DETECTOR_MEMORY_S * model.layout.rate_hz // model.layout.hop, inf
        saturates = any(stage.kind == Kind.FIXED_FILTER for stage in self._stages)
        self._ringing = saturates * _RINGING_S * model.layout.rate_hz // model.layout.hop
        self._without: tuple[str, ...] = ()
        self.references: set[str] = set()
        self.feature_error: float | None = None

    def compare(self, board: Decision, twin: Decision, reference: Decision) -> list[Mismatch]:
        """For each of the three, the first stage at which the board differs from it, earliest first."""
        first: dict[str, Mismatch] = {}
        # A noisy channel may have saturated the fixed point before it was replaced, with no fault.
        calm = not board.spoilt and board.without == self._without
        self._since_fault, self._without = self._since_fault + 1 if calm else 0, board.without
        for mismatch in self._differences(board, twin, reference):
            first.setdefault(mismatch.against, mismatch)
        return list(first.values())

    def _differences(self, board: Decision, twin: Decision, reference: Decision) -> Iterator[Mismatch]:
        if board.sample != twin.sample:
            yield Mismatch(twin.sample, TWIN, -1, "timing", f"the board decided at sample {board.sample}")
            return
        if board.fault == Fault.NO_NETWORK.title:  # It then does not adapt, so earlier stages differ too.
            yield Mismatch(
                twin.sample, TWIN, -1, "network", "the board's network hook is missing or has failed"
            )
            return
        for position, stage in enumerate(self._stages):
            got = board.outputs[position]
            checks = [(TWIN, twin.outputs[position], _bits_differ(got, twin.outputs[position]))]
            if position in self._oracles:
                expected = self._oracles[position].run(board.outputs[stage.input - 1])
                checks.append((MICRO, expected, got != expected))
            # A railed or flat channel has powers so far apart that float32 cannot hold the small ones.
            # It may also saturate the fixed point, which the resonators remember, and the detector longer.
            clean = self._since_fault > (
                self._memory if stage.origin >= self._first_detecting else self._ringing
            )
            if (tolerance := self._tolerances.get(position)) and clean:
                floats = reference.outputs[stage.origin]
                close = np.isclose(got, floats, tolerance.relative, tolerance.absolute)
                checks.append((SCIPY, floats, ~close))
                if stage.kind in (Kind.SCALE, Kind.GAINS):
                    self.feature_error = max(self.feature_error or 0.0, float(np.abs(got - floats).max()))
            if stage.kind == Kind.INT8_WINDOW and clean:
                steps = unrounded_steps(stage, reference.outputs[stage.origin - 1])
                checks.append((SCIPY, steps, np.abs(got - steps) > 1))
            for against, wanted, wrong in checks:
                self.references.add(against)
                if wrong.any():
                    at = int(wrong.argmax())
                    detail = (
                        f"{wrong.sum()} of {wrong.size} values differ; "
                        f"value {at} is {got[at]:.9g} on the board and {wanted[at]:.9g} in {against}"
                    )
                    yield Mismatch(twin.sample, against, position, stage.kind.title, detail)
        if _verdict(board) != _verdict(twin):
            yield _other_verdict(board, twin, len(self._stages))


def first_other_verdict(
    board: Sequence[Decision], twin: Sequence[Decision], position: int
) -> Mismatch | None:
    """For decisions that carry no stage's output."""
    for found, wanted in zip_longest(board, twin):
        if found is None or wanted is None or found.sample != wanted.sample:
            return Mismatch(
                (wanted or found).sample, TWIN, -1, "timing", "the board decided at other samples"
            )
        if _verdict(found) != _verdict(wanted):
            return _other_verdict(found, wanted, position)
    return None


def _other_verdict(board: Decision, twin: Decision, position: int) -> Mismatch:
    detail = f"the board says {_verdict(board)} and the twin {_verdict(twin)}"
    return Mismatch(twin.sample, TWIN, position, "decision", detail)


def _tolerances(program: Program, stages: Sequence[DeviceStage]) -> dict[int, Tolerance]:
    """By position in the image. A stage's output is that of the last kernel that it was lowered to."""
    last = {stage.origin: position for position, stage in enumerate(stages) if stage.kind != Kind.QUALITY}
    smooth = takewhile(lambda stage: not stage.discrete, program.stages)
    detecting = enumerate(program.detector.stages if program.detector else (), len(program.stages))
    return {
        last[origin]: stage.tolerance
        for origin, stage in (*enumerate(smooth), *detecting)
        if stage.tolerance and origin in last
    }


def _bits_differ(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.bool_]:
    unsigned = f"u{first.itemsize}"
    return np.asarray(first.view(unsigned) != second.view(unsigned))


def _verdict(decision: Decision) -> tuple[object, ...]:
    labels = decision.label, decision.best, decision.fault, decision.channel, decision.without
    detected = () if decision.evidence is None else (decision.evidence.tolist(), decision.threshold)
    return *labels, decision.confidence, decision.probabilities.tolist(), *detected
