"""The outcome of cross-validating several recipes on several subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from mubci.comparison import statistics
from mubci.evaluation.scores import Scores


@dataclass(frozen=True)
class Comparison:
    """`folds[recipe][subject]` holds each fold's scores. Every recipe met the same folds.

    Unless `independent`, a trial is scored more than once. Then only subjects can be the units of a test.
    """

    folds: Mapping[str, Mapping[str, Sequence[Scores]]]
    splits: Mapping[str, str]
    independent: bool = True
    zero_phase: bool = False

    def to_json(self) -> dict[str, Any]:
        """With several subjects, they are the units of the tests. With one, its folds and trials are."""
        pooled = {
            recipe: {subject: Scores.pooled(folds) for subject, folds in subjects.items()}
            for recipe, subjects in self.folds.items()
        }
        untestable = (
            {} if self.independent else dict.fromkeys(("interval", "p_value", "above_chance", "below_chance"))
        )
        recipes = {
            recipe: {
                "accuracy": float(np.mean([scores.accuracy for scores in subjects.values()])),
                "kappa": float(np.mean([scores.kappa for scores in subjects.values()])),
                "subjects": {
                    subject: {
                        **scores.summary().to_json(),
                        **untestable,
                        "folds": [fold.accuracy for fold in self.folds[recipe][subject]],
                    }
                    for subject, scores in subjects.items()
                },
            }
            for recipe, subjects in pooled.items()
        }
        result = {"recipes": recipes, "splits": dict(self.splits), "zero_phase": self.zero_phase}
        testable = len(recipes) > 1 and (self.independent or len(self.splits) > 1)
        return result | (self._tests(pooled) if testable else {"friedman": None, "pairs": []})

    def _tests(self, pooled: Mapping[str, Mapping[str, Scores]]) -> dict[str, Any]:
        alone = next(iter(self.splits)) if len(self.splits) == 1 else None
        columns = {
            recipe: np.array(
                [s.accuracy for s in (self.folds[recipe][alone] if alone else subjects.values())]
            )
            for recipe, subjects in pooled.items()
        }
        table = np.column_stack(list(columns.values()))
        statistic, p_value = statistics.friedman(table)
        pairs = list(combinations(pooled, 2))
        p_values = [
            statistics.mcnemar(pooled[a][alone].correct, pooled[b][alone].correct)
            if alone
            else statistics.wilcoxon(columns[a], columns[b])
            for a, b in pairs
        ]
        means = {
            recipe: np.mean([s.accuracy for s in subjects.values()]) for recipe, subjects in pooled.items()
        }
        return {
            "friedman": {
                "over": "folds" if alone else "subjects",
                "statistic": statistic,
                "p_value": p_value,
                "mean_ranks": dict(zip(pooled, statistics.mean_ranks(table).tolist(), strict=True)),
            },
            "pairs": [
                {
                    "recipes": [a, b],
                    "test": "McNemar" if alone else "Wilcoxon",
                    "difference": float(means[a] - means[b]),
                    "p_value": p,
                }
                for (a, b), p in zip(pairs, statistics.holm(p_values), strict=True)
            ],
        }
