"""Decides when a program gives a command: by a detector if the data allows one, or else by its confidence."""

import logging
from collections.abc import Callable
from dataclasses import replace

from mubci.decoder import Gate
from mubci.program import Program
from mubci.program.stages import Softmax
from mubci.training.confidence import HeldOut, lowest_threshold
from mubci.training.data import TrainingSet
from mubci.training.detector import fit_detector
from mubci.training.settings import max_hold_of

_log = logging.getLogger(__name__)

_FEW_COMMANDS = 0.05
_USUAL_DWELL_S = 1.0
_CAUTIOUS_CONFIDENCE = 0.95


def with_gate(
    program: Program,
    data: TrainingSet,
    held_out: HeldOut | None = None,
    own_answers: Callable[[], HeldOut | None] | None = None,
) -> Program:
    """`held_out` has the folds' answers, and `own_answers` gives this program's on its training data.

    A fold's program has neither, and without a detector it gets no threshold, since only its choices count.
    """
    program = _with_threshold(program, data, held_out, own_answers)
    max_hold = max_hold_of(data.settings, program.layout.hop / program.layout.rate_hz)
    return replace(program, gate=replace(program.gate, max_hold=max_hold))


def _with_threshold(
    program: Program,
    data: TrainingSet,
    held_out: HeldOut | None,
    own_answers: Callable[[], HeldOut | None] | None,
) -> Program:
    per_minute, single = data.settings.false_activations_per_minute, len(program.layout.classes) == 1
    if per_minute is None:  # A single class has to be more probable than rest.
        return replace(program, gate=Gate(0.5 if single else 0.0))
    if detector := fit_detector(program, data.streams, per_minute, data.dwell(0)):
        _, threshold = detector.evidence.point_for(per_minute)
        return replace(program, detector=detector, gate=Gate(threshold, data.dwell(0)))
    if own_answers is None:
        return program
    _log.warning("the recordings have too little rest for a detector, so few commands will get through")
    dwell, softmax = data.dwell(_USUAL_DWELL_S), program.stages[-1]
    assert isinstance(softmax, Softmax)
    if single:
        return replace(program, gate=Gate(_CAUTIOUS_CONFIDENCE, dwell))
    # The folds' decoders learn from fewer trials than the final one, which may be surer of itself at rest.
    # So unless it has learnt from rest, its own answers have to allow the threshold too.
    answers = [held_out] if held_out and softmax.rest else [held_out, own_answers()]
    thresholds = [lowest_threshold(program, each, per_minute, dwell) for each in answers if each]
    threshold = max(thresholds if held_out else [*thresholds, _CAUTIOUS_CONFIDENCE])
    if held_out:
        _warn_if_silent(held_out, softmax, len(program.layout.classes), threshold)
    return replace(program, gate=Gate(threshold, dwell))


def _warn_if_silent(held_out: HeldOut, softmax: Softmax, classes: int, threshold: float) -> None:
    """A vote's confidence levels off, and rest may reach the same level."""
    logits = held_out.logits[held_out.codes >= 0]
    softmax = replace(softmax, rest=softmax.rest and logits.shape[1] > classes)
    if (share := (softmax.apply(logits).max(axis=1) >= threshold).mean()) < _FEW_COMMANDS:
        _log.warning(
            "only %.0f%% of held-out trials are confident enough for a command, so the decoder will mostly "
            "be idle; train with more --false-activations, or with --no-idle",
            100 * share,
        )
