"""A program's confidence: its calibration on held-out logits, and how high rest makes it go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, signal, special, stats

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import Gate, Layout
from mubci.program import Program
from mubci.program.commands import labels_of, starts_of
from mubci.program.stages import Softmax, Stage, run_stages

_MIN_REST_WINDOWS = 10
_UNSEEN_REST_SPREAD = 1.4  # Rest strays further than a class does, and here there is none to look at.
_SIMULATED_DECISIONS = 50_000
_NEVER = 2.0
_ROUNDING = 1e-6  # A vote meets one confidence again and again, and float32 may put it either side.


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Every good decision of one or more decoders, in order. `codes` is a trial's class, and otherwise -1.

    `votes` has an entry for each decoder that ends in a vote.
    """

    logits: Floats
    codes: Indices
    resting: Flags
    votes: tuple["Ballots", ...] = ()


@dataclass(frozen=True, eq=False)
class Ballots:
    """The logits of a vote's members, and the stages that turn them into the decoder's."""

    members: HeldOut
    counting: tuple[Stage, ...]


def joined(parts: Sequence[HeldOut]) -> HeldOut:
    """A fold with too little rest has no logit for it, and then no fold's is used."""
    width = min(part.logits.shape[1] for part in parts)
    return HeldOut(
        np.vstack([part.logits[:, :width] for part in parts]),
        np.hstack([part.codes for part in parts]),
        np.hstack([part.resting for part in parts]),
        tuple(vote for part in parts for vote in part.votes),
    )


def calibrated(program: Program, held_out: HeldOut) -> Program:
    """The program with the gains under which its probabilities best fit the held-out windows."""
    softmax, trials, classes = program.stages[-1], held_out.codes >= 0, len(program.layout.classes)
    assert isinstance(softmax, Softmax)
    if classes == 1:  # The other answer is rest, whose code is 1.
        softmax = replace(softmax, rest_gain=_gain(held_out.logits[trials], 1 - held_out.codes[trials]))
        return replace(program, stages=(*program.stages[:-1], softmax))
    softmax = replace(softmax, gain=_gain(held_out.logits[trials, :classes], held_out.codes[trials]))
    if softmax.rest and held_out.logits.shape[1] > classes:
        known = trials | held_out.resting
        two_sided = np.column_stack([np.zeros(known.sum()), held_out.logits[known, classes]])
        softmax = replace(softmax, rest_gain=_gain(two_sided, trials[known].astype(np.int64)))
    return replace(program, stages=(*program.stages[:-1], softmax))


def _gain(logits: Floats, codes: Indices) -> float:
    """The factor of least log loss, with a weak pull towards 1."""

    def loss(log_gain: float) -> float:
        log_probabilities = special.log_softmax(np.exp(log_gain) * logits, axis=1)
        return float(log_gain**2 - log_probabilities[np.arange(len(codes)), codes].sum())

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-5, 3), method="bounded").x))


def lowest_threshold(program: Program, held_out: HeldOut, false_per_minute: float, dwell: int) -> float:
    """The lowest confidence at which rest starts no more commands than are tolerated.

    Training data holds a minute or two of rest, or none, which is too little to count rare events in. So
    they are counted in simulated rest, and the real rest only has to be consistent with the rate.
    """
    softmax, layout = program.stages[-1], program.layout
    assert isinstance(softmax, Softmax)
    softmax = replace(softmax, rest=held_out.logits.shape[1] > len(layout.classes) and softmax.rest)
    held_out = replace(held_out, logits=held_out.logits[:, : len(layout.classes) + softmax.rest])
    simulated, real = softmax.apply(_simulated_rest(held_out, layout)), softmax.apply(held_out.logits)
    per_decision = false_per_minute * layout.hop / layout.rate_hz / 60
    most_real = stats.poisson.ppf(0.9, per_decision * held_out.resting.sum())
    chosen = _NEVER
    # From the top down: at a low threshold commands merge, and their starts become rare again.
    levels = np.quantile(simulated.max(axis=1), 1 - np.geomspace(1e-5, 0.5, 100))
    for threshold in levels.astype(np.float32).tolist():
        if (
            _command_starts(simulated, threshold, dwell).mean() > per_decision
            or _command_starts(real, threshold, dwell)[held_out.resting].sum() > most_real
        ):
            break
        chosen = threshold
    return chosen


def _simulated_rest(held_out: HeldOut, layout: Layout) -> Floats:
    """A vote levels off where a Gaussian would go on, so there it is the members that are simulated."""
    classes = len(layout.classes)
    # One trial of each class has no spread.
    votes = [vote for vote in held_out.votes if np.sum(vote.members.codes >= 0) > classes]
    if not votes:
        return _gaussian_rest(held_out, layout, _SIMULATED_DECISIONS, held_out.logits.shape[1] > classes)
    count = _SIMULATED_DECISIONS // len(votes)
    return np.vstack([run_stages(v.counting, _gaussian_rest(v.members, layout, count)) for v in votes])


def _gaussian_rest(held_out: HeldOut, layout: Layout, count: int, rest_logit: bool = False) -> Floats:
    """Logits with the held-out spread, correlated in time as overlapping windows are."""
    groups = [held_out.logits[held_out.codes == code] for code in np.unique(held_out.codes) if code >= 0]
    mean, spread = np.mean([group.mean(axis=0) for group in groups], axis=0), _UNSEEN_REST_SPREAD
    if held_out.resting.sum() >= _MIN_REST_WINDOWS:
        groups.append(held_out.logits[held_out.resting])
        mean, spread = groups[-1].mean(axis=0), 1.0
    if rest_logit:
        # In a long rest the running mean moves to rest, which then looks like the average window of training.
        mean[-1] = max(mean[-1], held_out.logits[:, -1].mean())
    residuals = np.vstack([group - group.mean(axis=0) for group in groups])
    covariance = spread**2 * residuals.T @ residuals / max(1, len(residuals) - len(groups))
    noise = np.random.default_rng(0).multivariate_normal(0 * mean, covariance, count, method="eigh")
    overlap = max(1, round(layout.window / layout.hop))
    return np.asarray(mean + signal.lfilter(np.ones(overlap), np.sqrt(overlap), noise, axis=0))


def _command_starts(probabilities: Floats, threshold: float, dwell: int) -> Flags:
    best, good = probabilities.argmax(axis=1), np.ones(len(probabilities), bool)
    return starts_of(labels_of(probabilities, best, good, Gate(threshold - _ROUNDING, dwell), None)) >= 0
