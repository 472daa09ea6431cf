"""The game's score. A round is a cued trial: a star falls, and the first command sets the basket.

With one class, half of the rounds bring a stone, which has to be let pass.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mubci_studio.tryout import as_given

FALLING_S = 6.0
"""Long enough for a command that takes three seconds, and for a second try."""

_SHUFFLES, _SURE = 5000, 0.05


def score_of(answers: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """From each round's wanted and given answer.

    Chance is the same answers in a random order. So neither missed commands nor a favourite one bias it.
    """
    wanted, given = np.array([(wanted, as_given(answer)) for wanted, answer in answers]).T
    hits = wanted == given
    shuffled = np.random.default_rng(0).permuted(np.tile(given, (_SHUFFLES, 1)), axis=1) == wanted
    p_value = float((1 + np.sum(shuffled.sum(axis=1) >= hits.sum())) / (1 + _SHUFFLES))
    return {
        "rounds": len(answers),
        "points": int(hits.sum()),
        "best_streak": max((len(list(streak)) for hit, streak in groupby(hits) if hit), default=0),
        "by_chance": float(np.equal.outer(wanted, given).mean() * len(answers)),
        "p_value": p_value,
        "above_chance": p_value < _SURE,
    }
