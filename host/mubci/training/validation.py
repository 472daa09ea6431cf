"""Cross-validation in the board's arithmetic. Everything is fitted and quantized inside each fold."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from mubci.decoder import Decision
from mubci.errors import InputError
from mubci.evaluation.control import control_json, play
from mubci.evaluation.scores import Scores
from mubci.program import Program
from mubci.program.stages.votes import Vote
from mubci.progress import progress
from mubci.recipes.fitting import Fitted
from mubci.recordings.replay import replay, replay_by_stream
from mubci.recordings.streams import Stream, Trial
from mubci.training.confidence import Ballots, HeldOut, joined
from mubci.training.data import TrainingSet
from mubci.training.folds import Fold, split
from mubci_convert.lowering import lower
from mubci_convert.tflite.quantize import quantize
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)

_Answer = tuple[Decision, Trial | None]


@dataclass(frozen=True)
class Estimate:
    """`split` is what the folds go by. `control` is None unless the folds have detectors."""

    split: str
    folds: int
    scores: Scores
    held_out: HeldOut
    control: dict[str, Any] | None


def quantized_networks(fitted: Fitted) -> tuple[bytes, ...]:
    return tuple(map(quantize, fitted.program.networks, fitted.calibration))


def score_fold(fold: Fold) -> Scores:
    """Of the trials, or in an uncued test of each window whose last sample has a class."""
    fitted = fold.train.fit()
    twin = Twin(lower(fitted.program, quantized_networks(fitted)))
    if fold.truth is None:
        return Scores.of(replay(twin, fold.test, None))
    truth = dict(zip(fold.test, fold.truth, strict=True))
    scored = [
        (twin.layout.classes[code], decision.choice)
        for stream, end, decision in replay_by_stream(twin, fold.test, None, cued=False)
        if (code := truth[stream][end - 1]) >= 0
    ]
    return Scores(tuple(label for label, _ in scored), tuple(choice for _, choice in scored))


def observe(
    program: Program, networks: Sequence[bytes], streams: Sequence[Stream], title: str | None = None
) -> tuple[list[_Answer], HeldOut | None]:
    """Every answer of the twin, and the logits of its good ones if any is a trial's."""
    twin, layout = Twin(lower(program, networks), trace=True), program.layout
    answers: list[_Answer] = []
    resting: list[bool] = []
    for stream, group in groupby(replay_by_stream(twin, streams, title), lambda item: item[0]):
        _, ends, decisions = zip(*group, strict=True)
        answers += zip(decisions, map(stream.trial_at, ends), strict=True)
        resting += stream.rests_before(np.array(ends), layout.window).tolist()
    good = np.array([decision.channel is None for decision, _ in answers], bool)
    codes = np.array([layout.answers.index(trial.label) if trial else -1 for _, trial in answers])[good]
    if not (codes >= 0).any():
        return answers, None

    def before(last: int) -> HeldOut:
        """The input of the last few stages, each of which is one kernel."""
        logits = [decision.outputs[len(decision.outputs) - 1 - last] for decision, _ in answers]
        return HeldOut(np.array(logits, float)[good], codes, np.array(resting)[good])

    closing = program.stages[-3:]
    votes = (Ballots(before(3), closing[:-1]),) if isinstance(closing[0], Vote) else ()
    return answers, replace(before(1), votes=votes)


def cross_validate(data: TrainingSet) -> Estimate | None:
    """None if the trials are too few, or too badly spread, to hold any out."""
    level, folds = split(data)
    tested, runs = [], []
    for fold in progress(folds, f"cross-validating by {level}", unit="fold"):
        try:
            fitted = fold.train.fit()
            networks = quantized_networks(fitted)
            tested.append(observe(fitted.program, networks, fold.test))
            if (program := fold.train.with_detector(fitted.program)).detector:
                runs.append((program, play(Twin(lower(program, networks)), fold.test)))
        except InputError as error:
            _log.warning("a fold was left out of the estimate: %s", error.cause)
    parts = [part for _, part in tested if part]
    if sum(np.sum(part.codes >= 0) for part in parts) < 2:
        return None
    scores = Scores.of(answer for answers, _ in tested for answer in answers)
    control = control_json(runs, data.settings.false_activations_per_minute)
    return Estimate(level, len(tested), scores, joined(parts), control)
