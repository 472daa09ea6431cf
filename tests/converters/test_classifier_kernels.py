"""The C kernels of classifiers and sources, against the libraries that fitted them."""

import numpy as np
import pytest
from imblearn.ensemble import RUSBoostClassifier
from scipy import signal
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    ExtraTreesClassifier,
    RandomForestClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from mubci import CausalBandPass, InputError, Twin
from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.image import MAX_VALUES
from mubci.program.stages import Dense, Project, Standardize, run_stages
from mubci.program.stages.signals import Autoregression, Cascades, Summary, Window
from mubci.program.stages.votes import RadialBasis
from mubci.recipes.ensembles.boosting import FeedForward
from mubci.recipes.from_estimators import stages_of
from mubci.recordings.counts import as_measured
from mubci_convert.lowering import lower
from small_programs import on_twin

TREE = DecisionTreeClassifier(max_depth=4, random_state=0)
WITH_PROBABILITIES = [
    LinearDiscriminantAnalysis(),
    make_pipeline(StandardScaler(), SelectKBest(k=4), PCA(3, whiten=True), LogisticRegression()),
    GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, cv=2),
    DecisionTreeClassifier(random_state=0),
    RandomForestClassifier(9, max_depth=5, random_state=0),
    ExtraTreesClassifier(7, min_samples_leaf=3, random_state=0),
    BaggingClassifier(TREE, 5, max_features=0.6, random_state=0),
    BaggingClassifier(LogisticRegression(), 4, max_features=0.6, random_state=0),
    VotingClassifier(
        [("a", LogisticRegression()), ("b", "drop"), ("c", TREE)], voting="soft", weights=[2, 5, 1]
    ),
    XGBClassifier(n_estimators=12, max_depth=3, n_jobs=1),
]
WITH_CHOICES = [
    RidgeClassifier(),
    LinearSVC(),
    SVC(kernel="linear"),
    SVC(),
    SVC(gamma=0.3, break_ties=True),
    AdaBoostClassifier(n_estimators=9, random_state=0),
    AdaBoostClassifier(LogisticRegression(C=50), n_estimators=6, random_state=0),
    RUSBoostClassifier(TREE, n_estimators=5, random_state=0),
    VotingClassifier([("a", SVC()), ("b", SVC(kernel="linear")), ("c", TREE), ("d", RidgeClassifier())]),
]


def problem(seed):
    features = int(np.random.default_rng(seed).integers(5, 20))
    shares = np.arange(3.0, 5 + seed)
    X, y = make_classification(
        250,
        features,
        n_informative=4,
        n_redundant=0,
        n_classes=2 + seed,
        weights=list(shares / shares.sum()),
        random_state=seed,
    )
    return X[:150], y[:150], X[150:]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("classifier", WITH_PROBABILITIES + WITH_CHOICES, ids=lambda c: type(c).__name__)
def test_a_classifier_on_the_twin_is_its_librarys(classifier, seed):
    X, y, unseen = problem(seed)
    fitted = clone(classifier).fit(X, y)
    stages = stages_of(fitted)
    outputs = on_twin(stages, unseen)
    seen, found = (np.array([row[at] for row in outputs], float) for at in (0, -1))
    np.testing.assert_allclose(found, run_stages(stages, seen), atol=1e-4)
    if classifier in WITH_PROBABILITIES:  # No share of a vote or a leaf is under 0.001.
        np.testing.assert_allclose(found, fitted.predict_proba(seen), atol=5e-3)
    else:
        np.testing.assert_array_equal(found.argmax(axis=1), fitted.predict(seen))


@pytest.mark.parametrize("seed", range(3))
def test_votes_of_networks_mean_what_their_libraries_do(seed):
    X, y, unseen = problem(seed)
    for ensemble in (
        BaggingClassifier(FeedForward(), 5, max_features=0.5, random_state=0),
        RUSBoostClassifier(FeedForward(), n_estimators=4, random_state=0),
    ):
        found = run_stages(stages_of(ensemble.fit(X, y)), unseen)
        np.testing.assert_array_equal(found.argmax(axis=1), ensemble.predict(unseen))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("classifier", "named"),
    [
        (KNeighborsClassifier(), "KNeighborsClassifier"),
        (SVC(kernel="poly"), "SVC with kernel='poly'"),
        (MLPClassifier(3, "tanh", max_iter=2), "activation='tanh'"),
        (VotingClassifier([("a", TREE), ("b", KNeighborsClassifier())]), "KNeighborsClassifier"),
        (XGBClassifier(n_estimators=2, booster="gblinear"), "gblinear"),
        (type("Cleverer", (LogisticRegression,), {})(), "Cleverer"),
    ],
)
def test_anything_else_is_refused_by_name(classifier, named):
    with pytest.raises(InputError, match=named):
        stages_of(classifier.fit(*problem(0)[:2]))


def test_more_branches_than_a_board_has_room_for_are_refused():
    X, y, unseen = problem(0)
    with pytest.raises(InputError, match="room for 36"):
        on_twin(stages_of(BaggingClassifier(SVC(), 16).fit(X, y)), unseen)


@pytest.mark.parametrize("position", [0, 20])
def test_a_stage_that_the_core_refuses_is_named(position):
    stages = [Standardize(np.zeros(1), np.ones(1))] * position
    stages.append(RadialBasis(np.zeros((MAX_VALUES + 1, 1)), 1.0))
    with pytest.raises(InputError, match="radial basis stage is beyond"):
        on_twin(stages, np.zeros((1, 1)))


def lms(samples, order, step, retention):
    """The update as it is defined, one number at a time."""
    coefficients, past, course = np.zeros(order), np.zeros(order), []
    for value in samples:
        error = value - coefficients @ past
        coefficients = retention * coefficients + step * error * past / (order + past @ past)
        past = np.append(value, past[:-1])
        course.append(coefficients)
    return np.transpose(course)


@pytest.mark.parametrize("summary", Summary)
@pytest.mark.parametrize("seed", range(3))
def test_sources_on_the_twin_are_scipys(seed, summary):
    rng = np.random.default_rng([seed, summary])
    channels, sources, decimation, order, window = rng.integers(
        [1, 1, 1, 1, 50], [119, 6, 5, 9, 200]
    ).tolist()
    samples = as_measured(rng.normal(0, 20, (channels, 3 * window)))
    (band,) = CausalBandPass(250, 5, 40).fit(samples).stages_
    matrix = rng.normal(0, 0.2 / channels**0.5, (sources, channels))
    bank = np.array(
        [
            signal.butter(2, (low, low + 0.4), "bandpass", output="sos")
            for low in rng.uniform(0.1, 0.5, sources)
        ]
    )
    stages = [
        band,
        Project(matrix, decimation),
        Cascades(bank),
        Autoregression(order, 0.3, 0.99),
        Window(int(summary)),
    ]

    projected = (matrix @ signal.sosfilt(band.sos, samples - samples[:, :1]))[:, ::decimation]
    course = np.vstack(
        [lms(signal.sosfilt(sos, row), order, 0.3, 0.99) for sos, row in zip(bank, projected, strict=True)]
    )
    np.testing.assert_allclose(run_stages(stages[:-1], samples), course, atol=1e-12)
    last = course[:, window // -decimation :]
    expected = {
        Summary.SAMPLES: last.T.ravel(),
        Summary.TRACES: last.ravel(),
        Summary.MEAN: last.mean(axis=1),
        Summary.POWER: np.mean(last**2, axis=1),
        Summary.VARIANCE: last.var(axis=1),
        Summary.SHARE: np.sum(last**2, axis=1) / np.sum(last**2),
    }[summary]
    np.testing.assert_allclose(stages[-1].apply(last), expected)

    layout = Layout(("a", "b"), tuple(map(str, range(channels))), 250, window, window)
    end = Dense(np.ones((len(expected), 2)), np.zeros(2), relu=False)
    twin = Twin(lower(Program(layout, (*stages, end)), []), trace=True)
    twin.feed(samples[:, 7:90])
    twin.restart()
    np.testing.assert_allclose(
        twin.feed(samples)[-1].outputs[4], expected, rtol=1e-3, atol=1e-4 * np.abs(expected).max()
    )
