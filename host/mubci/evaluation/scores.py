"""How well a decoder's answers match the cues."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from mubci.arrays import Floats
from mubci.decoder import BAD_SIGNAL, Decision, Decoder
from mubci.models.figures import Accuracy
from mubci.recordings.replay import replay
from mubci.recordings.streams import Stream, Trial

SIGNIFICANCE = 0.05
BELOW_CHANCE = (
    "That is worse than chance, so the classes do differ, and something is swapped: the left and right "
    "leads, or the labels of the cues. Check that both are the same in every recording."
)


@dataclass(frozen=True, kw_only=True)
class ClassMeasures:
    precision: float
    recall: float
    f1: float
    auc: float | None


@dataclass(frozen=True, kw_only=True)
class Measures(ClassMeasures, Accuracy):
    """Every measure. Precision, recall, F1 and AUC are means over the classes that were cued."""

    by_class: dict[str, ClassMeasures]
    confusion: list[list[int]]
    bad_signal_trials: int
    bits_per_trial: float
    bits_per_minute: float
    predictions: tuple[str, ...]


@dataclass(frozen=True)
class Scores:
    """The cued and the decoded class of each trial. A trial with a bad signal counts as wrong.

    `probabilities` is (trials, classes), and may be left out if no AUC is wanted.
    """

    truth: tuple[str, ...]
    predictions: tuple[str, ...]
    probabilities: Floats | None = field(default=None, compare=False)

    @classmethod
    def of(cls, decisions: Iterable[tuple[Decision, Trial | None]]) -> "Scores":
        scored = [(trial.label, decision) for decision, trial in decisions if trial]
        probabilities = np.array([decision.probabilities for _, decision in scored])
        if probabilities.shape[1:] == (1,):  # A single class, and rest.
            probabilities = np.hstack([probabilities, 1 - probabilities])
        return cls(
            tuple(label for label, _ in scored),
            tuple(decision.choice for _, decision in scored),
            probabilities,
        )

    @classmethod
    def pooled(cls, parts: Sequence["Scores"]) -> "Scores":
        return cls(
            tuple(label for part in parts for label in part.truth),
            tuple(label for part in parts for label in part.predictions),
        )

    @property
    def correct(self) -> list[bool]:
        return [cued == decoded for cued, decoded in zip(self.truth, self.predictions, strict=True)]

    @property
    def accuracy(self) -> float:
        return sum(self.correct) / len(self.truth)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval for the accuracy."""
        found = stats.binomtest(sum(self.correct), len(self.truth)).proportion_ci(1 - SIGNIFICANCE, "wilson")
        return float(found.low), float(found.high)

    @property
    def chance(self) -> float:
        """The accuracy of always answering the commonest class."""
        return max(Counter(self.truth).values()) / len(self.truth)

    @property
    def p_value(self) -> float:
        """How likely chance is to do as well."""
        return float(stats.binom.sf(sum(self.correct) - 1, len(self.truth), self.chance))

    @property
    def below_chance(self) -> bool:
        """Whether the answers avoid the cued class, as they do when leads or labels are swapped.

        Neither a bad signal nor a liking for one class counts as that.
        """
        pairs = [pair for pair in zip(self.truth, self.predictions, strict=True) if pair[1] != BAD_SIGNAL]
        if not pairs:
            return False
        answered = Scores(tuple(cued for cued, _ in pairs), tuple(decoded for _, decoded in pairs))
        return bool(stats.binom.cdf(sum(answered.correct), len(pairs), answered._by_luck) < SIGNIFICANCE / 2)

    @property
    def _by_luck(self) -> float:
        """The accuracy of the same answers in a random order."""
        cued, decoded = Counter(self.truth), Counter(self.predictions)
        return sum(cued[label] * decoded[label] for label in cued) / len(self.truth) ** 2

    @property
    def kappa(self) -> float:
        """Cohen's kappa; 0 where it is undefined because only one class occurs."""
        by_luck = self._by_luck
        return (self.accuracy - by_luck) / (1 - by_luck) if by_luck < 1 else 0.0

    def confusion(self, classes: Sequence[str]) -> list[list[int]]:
        """A row for each cued class, and a column for each decoded one."""
        pairs = Counter(zip(self.truth, self.predictions, strict=True))
        return [[pairs[cued, decoded] for decoded in classes] for cued in classes]

    def summary(self) -> Accuracy:
        return Accuracy(
            trials=len(self.truth),
            accuracy=self.accuracy,
            interval=self.interval,
            chance=self.chance,
            p_value=self.p_value,
            above_chance=self.p_value < SIGNIFICANCE,
            below_chance=self.below_chance,
            kappa=self.kappa,
        )

    def measures(self, classes: Sequence[str], trial_s: float) -> Measures:
        by_class = {label: self._of_class(label, classes) for label in classes if label in self.truth}
        means = {}
        for measure in ("precision", "recall", "f1", "auc"):
            values = [value for found in by_class.values() if (value := getattr(found, measure)) is not None]
            means[measure] = float(np.mean(values)) if values else None
        bits = bits_per_trial(self.accuracy, len(classes))
        return Measures(
            **vars(self.summary()) | means,
            by_class=by_class,
            confusion=self.confusion(classes),
            bad_signal_trials=self.predictions.count(BAD_SIGNAL),
            bits_per_trial=bits,
            bits_per_minute=bits * 60 / trial_s,
            predictions=self.predictions,
        )

    def _of_class(self, label: str, classes: Sequence[str]) -> ClassMeasures:
        cued, decoded = np.array(self.truth) == label, np.array(self.predictions) == label
        hits, auc = int(np.sum(cued & decoded)), None
        if self.probabilities is not None and not cued.all():
            share = self.probabilities[:, classes.index(label)] / (self.probabilities.sum(axis=1) + 1e-300)
            auc = float(stats.mannwhitneyu(share[cued], share[~cued]).statistic / cued.sum() / (~cued).sum())
        return ClassMeasures(
            precision=hits / max(1, int(decoded.sum())),
            recall=hits / int(cued.sum()),
            f1=2 * hits / int(cued.sum() + decoded.sum()),
            auc=auc,
        )


def bits_per_trial(accuracy: float, classes: int) -> float:
    """Wolpaw's information transfer rate, which takes errors as spread evenly; 0 at or below chance."""
    if accuracy <= 1 / classes:
        return 0.0
    spread = [accuracy, *[(1 - accuracy) / (classes - 1)] * (classes - 1)]
    return math.log2(classes) - float(stats.entropy(spread, base=2))


def score(decoder: Decoder, streams: Sequence[Stream], description: str | None = "decoding") -> Scores:
    """Replay the streams, and take each trial's answer from the decision that ends its window."""
    return Scores.of(replay(decoder, streams, description))
