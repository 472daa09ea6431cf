from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from mubci import Decision
from mubci.comparison import statistics
from mubci.decoder import Layout
from mubci.evaluation.control import Answer, Control, measure_control
from mubci.evaluation.scores import Scores, bits_per_trial
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.recordings.task import Task


def test_measures_are_scikit_learns():
    rng, classes = np.random.default_rng(0), np.array(["a", "b", "c"])
    codes = rng.choice(3, 90, p=[0.5, 0.3, 0.2])
    probabilities = np.array([rng.dirichlet(1 + np.eye(3)[code]) for code in codes])
    truth, predictions = classes[codes], classes[probabilities.argmax(axis=1)]
    found = Scores(tuple(truth), tuple(predictions), probabilities).measures(list(classes), 6)
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(truth, predictions, average="macro")
    auc = metrics.roc_auc_score(truth, probabilities, multi_class="ovr")
    assert [found.precision, found.recall, found.f1, found.auc] == pytest.approx([precision, recall, f1, auc])
    assert found.confusion == metrics.confusion_matrix(truth, predictions).tolist()
    assert found.bits_per_minute == pytest.approx(10 * found.bits_per_trial)


def test_chance_is_the_commonest_class():
    scores = Scores(("a",) * 80 + ("b",) * 20, ("a",) * 100)
    assert (scores.chance, scores.summary().above_chance) == (0.8, False)
    assert scores.interval == pytest.approx((0.711, 0.867), abs=1e-3)


@pytest.mark.parametrize(
    ("accuracy", "classes", "bits"), [(1, 4, 2), (0.9, 2, 0.531), (0.5, 2, 0), (0.1, 2, 0)]
)
def test_information_transfer(accuracy, classes, bits):
    assert bits_per_trial(accuracy, classes) == pytest.approx(bits, abs=1e-3)


def test_friedman_is_scipys_with_ties():
    scores = np.random.default_rng(0).integers(0, 5, (9, 4)) / 5
    assert statistics.friedman(scores) == pytest.approx(tuple(stats.friedmanchisquare(*scores.T)))
    assert statistics.friedman(np.ones((4, 2))) == (0, 1)


def test_paired_tests():
    assert statistics.holm([0.01, 0.04, 0.03, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.9])
    assert statistics.mcnemar([True] * 6 + [False] * 3, [False] * 9) == pytest.approx(2 / 64)
    assert statistics.wilcoxon(np.arange(1.0, 7), np.zeros(6)) == pytest.approx(2 / 64)


@dataclass
class Scripted:
    """Gives the scripted label at each time in seconds, and is otherwise idle."""

    layout: Layout
    script: dict
    fed: int = 0

    def reset(self):
        self.fed = 0

    def feed(self, samples):
        start, self.fed = self.fed, self.fed + samples.shape[1]
        ends = [end for end in range(250, self.fed + 1, 125) if end > start]
        return [Decision(end, self.script.get(end / 250, "idle"), "left", 1, np.ones(2)) for end in ends]


def test_control_counts_commands_by_their_start():
    layout = Layout(("left", "right"), ("C3",), 250, 250, 125)
    streams = prepare([simulate(4, classes=("left",))], layout, Task({"left": ("left",)}, (3, 4)))
    # Cues of 4 s fall at 4, 12, 20 and 28 s, in 36 s.
    script = {
        **dict.fromkeys((2, 2.5), "left"),  # False.
        **dict.fromkeys((7.5, 8, 8.5, 9, 9.5), "left"),  # Right, and it lasts into rest.
        15.5: "right",  # Wrong, whatever follows.
        16: "left",
        17.5: "left",  # False, though its window reaches back into imagery.
        **dict.fromkeys((20, 20.5, 21), "left"),  # False, since it starts too early.
        33: "left",  # Right, at the last moment.
    }
    found = measure_control(Scripted(layout, script), streams).figures()
    assert (found.false_activations, found.time_to_detection_s) == (3, (3.5 + 5) / 2)
    assert (found.detection_rate, found.wrong_command_rate) == (2 / 4, 1 / 4)
    assert found.rest_minutes == pytest.approx((71 - 4 * 10) / 120)


@pytest.mark.parametrize(
    ("cues", "detected", "wrong", "false", "grade", "words"),
    [
        (40, 0.6, 0.05, 10, "good", "works as a control"),
        (40, 0.4, 0.05, 10, "weak", "mostly be idle"),
        (30, 0.47, 0.03, 10, "weak", "misses many cues"),
        (40, 0.6, 0.3, 10, "weak", "often mistaken"),
        (40, 0.8, 0, 40, "weak", "too many false"),
        (2, 1, 0, 0, "weak", "at least 6 cues"),
        (40, 0.1, 0, 10, "poor", "no better than chance"),
        (40, 0.4, 0.4, 10, "poor", "no better than chance"),
        (40, 0, 0, 0, "poor", "no better than chance"),
        (0, None, None, 3, None, "no cues"),
    ],
)
def test_only_a_usable_control_is_graded_good(cues, detected, wrong, false, grade, words):
    figures = replace(
        Control(
            decisions=1, answers=[Answer("left")] * cues, false_activations=false, rest_minutes=10
        ).figures(1),
        detection_rate=detected,
        wrong_command_rate=wrong,
    )
    assert figures.verdict()[0] == grade
    assert words in figures.verdict()[1]


def seen(cues, right, wrong, false, rest_minutes, classes=2, bad_signals=0):
    answers = [Answer("a", "a", 2.0)] * right + [Answer("a", "b", 2.0)] * wrong
    answers += [Answer("a")] * (cues - len(answers))
    return Control(100, bad_signals, rest_minutes, false, answers, classes=classes).figures(1)


@pytest.mark.parametrize(
    ("figures", "grade", "words"),
    [
        (seen(2, 2, 0, 1, 0.2), "weak", "so far 2 of 2"),
        (seen(20, 3, 1, 0, 0.8), "poor", "no better than chance"),
        (seen(20, 8, 1, 0, 0.8), "weak", "mostly be idle"),
        (seen(6, 3, 0, 0, 0.3, classes=1), "weak", "cannot tell it from luck"),
        (seen(20, 8, 0, 0, 2, bad_signals=50), "weak", "bad 50% of the time"),
    ],
)
def test_a_verdict_allows_for_how_little_was_seen(figures, grade, words):
    assert figures.verdict()[0] == grade
    assert words in figures.verdict()[1]


def test_a_single_class_is_never_said_to_be_wrong():
    assert "wrong" in dict(seen(20, 15, 0, 1, 2).rows())
    assert "wrong" not in dict(seen(20, 15, 0, 1, 2, classes=1).rows())
