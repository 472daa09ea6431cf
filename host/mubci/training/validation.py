"""Cross-validation in the board's arithmetic. Everything is fitted and quantized inside each fold."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mubci.decoder import BAD_SIGNAL, Decision, Decoder
from mubci.errors import InputError
from mubci.evaluation.control import Played, play, pooled_control
from mubci.evaluation.scores import Scores
from mubci.models.figures import ControlFigures, Estimate
from mubci.program import Program
from mubci.program.reference import FloatDecoder
from mubci.program.stages.votes import Vote
from mubci.progress import progress
from mubci.recipes.fitting import Fitted
from mubci.recordings.replay import replay_by_stream
from mubci.recordings.streams import Stream, Trial
from mubci.training.confidence import Ballots, HeldOut, joined
from mubci.training.data import TrainingSet
from mubci.training.folds import Fold, split
from mubci.training.gate import with_gate
from mubci_convert.lowering import lower
from mubci_convert.tflite.quantize import quantize
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Tested:
    """What a decoder made of signal that it was not fitted on. Only one with a detector has `played`."""

    program: Program
    scores: Scores
    held_out: HeldOut | None
    played: list[Played]


@dataclass(frozen=True, eq=False)
class Validation:
    """`control` is None unless the folds have detectors, and `held_out` unless they ran on the twin."""

    scores: Scores
    estimate: Estimate
    control: ControlFigures | None
    held_out: HeldOut | None


def quantized_networks(fitted: Fitted) -> tuple[bytes, ...]:
    return tuple(map(quantize, fitted.program.networks, fitted.calibration))


def run_fold(fold: Fold, *, in_float: bool = False) -> Tested:
    """Score its trials, or in an uncued test each window whose last sample has a class.

    `in_float` is quicker, since it needs neither TensorFlow nor a compiler.
    """
    fitted = fold.train.fit()
    program = with_gate(fitted.program, fold.train)
    image = None if in_float else lower(program, quantized_networks(fitted))
    decoder = Twin(image) if image else FloatDecoder(program)
    if fold.truth is None:
        # Only the logits need a trace. The played decisions are kept, and would keep every stage's output.
        scores, held_out = observe(Twin(image, trace=True) if image else decoder, program, fold.test)
        return Tested(program, scores, held_out, play(decoder, fold.test) if program.detector else [])
    truth = dict(zip(fold.test, fold.truth, strict=True))
    scored = [
        (program.layout.classes[code], decision.choice)
        for stream, end, decision in replay_by_stream(decoder, fold.test, None, cued=False)
        if (code := truth[stream][end - 1]) >= 0
    ]
    scores = Scores(tuple(label for label, _ in scored), tuple(choice for _, choice in scored))
    return Tested(program, scores, None, [])


def observe(
    decoder: Decoder, program: Program, streams: Sequence[Stream], title: str | None = None
) -> tuple[Scores, HeldOut | None]:
    """The trials' scores. A tracing twin also gives its good answers' logits, if any is a trial's."""
    layout = program.layout
    answers: list[tuple[Decision, Trial | None]] = []
    resting: list[bool] = []
    for stream, group in groupby(replay_by_stream(decoder, streams, title), lambda item: item[0]):
        _, ends, decisions = zip(*group, strict=True)
        answers += zip(decisions, map(stream.trial_at, ends), strict=True)
        resting += stream.rests_before(np.array(ends), layout.window).tolist()
    good = np.array([not decision.spoilt for decision, _ in answers], bool)
    codes = np.array([layout.answers.index(trial.label) if trial else -1 for _, trial in answers])[good]
    if not ((codes >= 0).any() and isinstance(decoder, Twin)):
        return Scores.of(answers), None

    def before(last: int) -> HeldOut:
        """The input of the last few stages, each of which is one kernel."""
        logits = [decision.outputs[len(decision.outputs) - 1 - last] for decision, _ in answers]
        return HeldOut(np.array(logits, float)[good], codes, np.array(resting)[good])

    closing = program.stages[-3:]
    votes = (Ballots(before(3), closing[:-1]),) if isinstance(closing[0], Vote) else ()
    return Scores.of(answers), replace(before(1), votes=votes)


def cross_validate(data: TrainingSet, *, in_float: bool = False) -> Validation | None:
    """None if the trials are too few, or too badly spread, to hold any out."""
    level, folds = split(data)
    tested = []
    for fold in progress(folds, f"cross-validating by {level}", unit="fold"):
        try:
            tested.append(run_fold(fold, in_float=in_float))
        except InputError as error:
            _log.warning("a fold was left out of the estimate: %s", error.cause)
    scores = Scores.pooled([fold.scores for fold in tested])
    if sum(answer != BAD_SIGNAL for answer in scores.predictions) < 2:
        return None
    confusion, parts = scores.confusion(data.layout.answers), [f.held_out for f in tested if f.held_out]
    return Validation(
        scores,
        Estimate(**vars(scores.summary()), split=level, folds=len(tested), confusion=confusion),
        pooled_control([(f.program, f.played) for f in tested], data.settings.false_activations_per_minute),
        joined(parts) if parts else None,
    )
