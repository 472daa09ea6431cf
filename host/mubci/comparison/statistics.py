"""Tests of whether decoders differ."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from mubci.arrays import Floats


def mean_ranks(scores: Floats) -> Floats:
    """Each method's rank, 1 for the best, averaged over the rows of (blocks, methods)."""
    return np.asarray(stats.rankdata(-scores, axis=1).mean(axis=0))


def friedman_statistic(ranks: Floats, blocks: int) -> float:
    """Friedman's chi-square from mean ranks, uncorrected for ties."""
    methods = len(ranks)
    return float(
        12 * blocks / (methods * (methods + 1)) * (np.sum(ranks**2) - methods * (methods + 1) ** 2 / 4)
    )


def friedman(scores: Floats) -> tuple[float, float]:
    """The statistic, corrected for ties, and its p-value. Unlike SciPy's, it takes two methods too."""
    blocks, methods = scores.shape
    untied = np.mean([stats.tiecorrect(stats.rankdata(row)) for row in scores])
    statistic = friedman_statistic(mean_ranks(scores), blocks) / float(untied) if untied else 0.0
    return statistic, float(stats.chi2.sf(statistic, methods - 1))


def wilcoxon(first: Floats, second: Floats) -> float:
    """The two-sided p-value for paired scores."""
    differences = np.round(first - second, 12)
    return float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0


def mcnemar(first: Sequence[bool], second: Sequence[bool]) -> float:
    """The exact two-sided p-value for two decoders' hits on the same trials."""
    wins = [a for a, b in zip(first, second, strict=True) if a != b]
    return float(stats.binomtest(sum(wins), len(wins)).pvalue) if wins else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for there being several."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return [min(1.0, float(p)) for p in corrected]
