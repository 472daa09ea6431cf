"""The detector's thresholds, which are the same for everybody.

The evidence measures its own noise, so at rest it behaves much alike in every person and sitting. A few
minutes of one person's rest would tell less of rare events than simulated rest does. Commands are counted in
that at low levels, and Rice's formula says how they thin out: as exp(−z²/2), at z standard deviations.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.decoder import MIN_FALSE_ACTIVATIONS, Gate
from mubci.program.commands import labels_of, starts_of

_RATES = (MIN_FALSE_ACTIVATIONS, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6)
_GATHERING_S = 1.2
_CORRELATED_S = 0.885  # The scores' time constant at rest, from the development splits.
_SIMULATED_S, _MOST_DECISIONS = 5000, 40_000
_COUNTED_AT = (1.7, 2.0, 2.3)
_TAIL = 1.4  # Under one a minute, real commands thin out more slowly: as this root of the simulated rate.
_LOWEST = 0.5


@dataclass(frozen=True)
class _Levels:
    release: float
    margin: float


LEVELS = _Levels(release=0.25, margin=0.5)


def curve_rates(per_minute: float) -> Floats:
    """The rates of false activations for which a model keeps thresholds, with the one asked for."""
    return np.unique([*_RATES, per_minute]).astype(np.float64)


def leak_for(hop_s: float) -> float:
    return float(1 - np.exp(-hop_s / _GATHERING_S))


def rest_unit(hop_s: float) -> float:
    """`Gather.unit`, with which the evidence has a standard deviation of 1 in simulated rest."""
    leak, correlation = leak_for(hop_s), np.exp(-hop_s / _CORRELATED_S)
    both = (1 - leak) * correlation
    return float(leak / (2 - leak) * (1 + both) / (1 - both) / (2 * (1 - correlation)))


def thresholds_for(rates: Floats, classes: int, hop_s: float, dwell: int) -> Floats:
    """Those that keep to each rate.

    A single class gets those of two. With its own, it would keep to the rate between cues, but give nearly
    twice as many commands in a long rest.
    """
    simulated = np.minimum(rates, rates**_TAIL)
    deviations = np.sqrt(2 * np.log(np.maximum(_rice_factor(max(2, classes), hop_s, dwell) / simulated, 1)))
    return np.asarray(np.maximum(deviations, _LOWEST).astype(np.float32), np.float64)


@cache
def _rice_factor(classes: int, hop_s: float, dwell: int) -> float:
    """In commands a minute. Half of the noise is common to the classes, and the classifier guesses."""
    count = int(np.clip(_SIMULATED_S / hop_s, _MOST_DECISIONS / 4, _MOST_DECISIONS))
    own, common, guesses = np.random.default_rng(0).standard_normal((3, count, classes))
    noise = own + common[:, :1]
    scores = signal.lfilter([1], [1, -np.exp(-hop_s / _CORRELATED_S)], noise, axis=0)
    evidence = signal.lfilter([1], [1, leak_for(hop_s) - 1], scores, axis=0)
    evidence /= evidence.std()
    best, good = guesses.argmax(axis=1), np.ones(count, bool)
    labels = (labels_of(evidence, best, good, Gate(level, dwell), LEVELS) for level in _COUNTED_AT)
    commands = 1 + sum(int(np.sum(starts_of(each) >= 0)) for each in labels)
    return float(commands / (np.exp(-np.square(_COUNTED_AT) / 2).sum() * count * hop_s / 60))
