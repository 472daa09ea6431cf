"""Chooses the detector's thresholds, from its evidence on windows that it was not fitted on.

Training data holds a few minutes of rest, which is too little to count rare events in. But commands at lower
levels are common, and Rice's formula says how they thin out: as exp(−z²/2), at z standard deviations.
"""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Flags, Floats
from mubci.decoder import MIN_FALSE_ACTIVATIONS, Gate
from mubci.program.commands import labels_of, starts_of

RELEASE = 0.25

_RATES = (MIN_FALSE_ACTIVATIONS, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6)
_LEVELS = np.linspace(1.1, 2.9, 7)
_USUAL_PER_MINUTE, _USUAL_WORTH = 8.0, 3.0  # The formula's factor in most people, and as how many commands.
_DOUBT_MINUTES = 0.03  # With this much rest, the spread is doubled. With ten times as much, it grows 10%.
_LONG_REST_ALLOWANCE = 1.5
_LOWEST = 0.5
_CORRELATED_S = 2.0  # Evidence tells about one new thing in this time.


@dataclass(frozen=True, eq=False)
class Trace:
    """Evidence as (decisions, classes), and the decisions at which a command would be a false one."""

    evidence: Floats
    resting: Flags


def curve_rates(per_minute: float) -> Floats:
    """The rates of false activations for which a model keeps thresholds, with the one asked for."""
    return np.unique([*_RATES, per_minute]).astype(np.float64)


def thresholds_for(rates: Floats, cued: Trace, long_rest: Trace, hop_s: float, dwell: int) -> Floats:
    """Those that keep to each rate between cues, and to little more in a long rest."""
    between_cues = _thresholds(rates, cued, hop_s, dwell)
    resting = _thresholds(rates * _LONG_REST_ALLOWANCE, long_rest, hop_s, dwell)
    highest = np.maximum(np.maximum(between_cues, resting), _LOWEST)
    return highest.astype(np.float32).astype(np.float64)


def rate_after(before: Floats, after: Floats, per_minute: float, hop_s: float) -> float:
    """The least that a rate of false activations is likely to become, if the evidence at rest changes so.

    Both are (decisions, classes), from the same signal. They get the benefit of two standard errors, since
    little rest tells little, and weights that were fitted on it flatter the evidence `before`.
    """
    if len(before) < 2:
        return per_minute
    old, new, factor = before.max(axis=1), after.max(axis=1), max(_USUAL_PER_MINUTE, 2 * per_minute)
    deviations = np.sqrt(2 * np.log(factor / per_minute))
    error = (new - old).std() * np.sqrt((1 + deviations**2) * _CORRELATED_S / (len(old) * hop_s))
    margin = old.mean() + old.std() * deviations - new.mean() + 2 * error
    return float(factor * np.exp(-((max(0, margin) / (new.std() + 1e-9)) ** 2) / 2))


def _thresholds(rates: Floats, trace: Trace, hop_s: float, dwell: int) -> Floats:
    top, minutes = trace.evidence.max(axis=1)[trace.resting], trace.resting.sum() * hop_s / 60
    # Artefacts pull the evidence down more often than up, so only its upper half tells of its peaks.
    middle = np.median(top)
    spread = max(np.sqrt(np.mean((top[top >= middle] - middle) ** 2)), 0.1)
    best, good = trace.evidence.argmax(axis=1), np.ones(len(trace.evidence), bool)
    labels = (
        labels_of(trace.evidence, best, good, Gate(middle + spread * z, dwell), RELEASE) for z in _LEVELS
    )
    counts = [np.sum(starts_of(each)[trace.resting] >= 0) for each in labels]
    exposure = np.exp(-(_LEVELS**2) / 2).mean() * minutes
    factor = (np.mean(counts) + _USUAL_WORTH) / (exposure + _USUAL_WORTH / _USUAL_PER_MINUTE)
    deviations = np.sqrt(2 * np.log(np.maximum(factor / rates, 1)))
    return np.asarray(middle + spread * (1 + _DOUBT_MINUTES / minutes) * deviations)
