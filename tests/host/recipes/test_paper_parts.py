"""The papers' filters, spatial patterns, boosting and statistics, against their definitions."""

import numpy as np
import pytest
from scipy import linalg, optimize, signal
from sklearn.datasets import make_classification
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from mubci.comparison.statistics import friedman_statistic
from mubci.program.stages.signals import Autoregression
from mubci.recipes.ensembles.boosting import AdaBoostM2, FeedForward, LPBoost
from mubci.recipes.ensembles.majority import GradedMajority, MajorityVote
from mubci.recipes.ensembles.searched import Searched
from mubci.recipes.features.csp import FilterBankSources, csp_filters
from mubci.recipes.features.paper_filters import ChebyshevBandPass, EllipticBandPass, SmoothedBandPass

X, Y = make_classification(90, 6, n_informative=4, n_redundant=0, n_classes=3, flip_y=0.1, random_state=0)


def gain_db(transformer, hz):
    (stage,) = transformer.fit(X).stages_
    return 20 * np.log10(np.abs(signal.sosfreqz(stage.sos, np.array(hz, float), fs=transformer.rate_hz)[1]))


@pytest.mark.parametrize("rate_hz", [250, 125])
def test_the_filters_have_the_papers_bands(rate_hz):
    np.testing.assert_allclose(
        gain_db(ChebyshevBandPass(rate_hz, 3, 30), [3, 10, 30]), [-3, 0, -3], atol=0.02
    )
    np.testing.assert_allclose(gain_db(EllipticBandPass(rate_hz, 8, 24), [8, 24]), -0.5, atol=0.01)
    assert gain_db(ChebyshevBandPass(rate_hz, 3, 30), [1, 50, 60]).max() < -59.9
    impulse = np.eye(200)[1]
    band = signal.sosfilt(signal.butter(5, (7, 30), "bandpass", output="sos", fs=rate_hz), impulse)
    smoothed = np.convolve(band, np.arange(10, 0, -1) / 55)[:200]
    np.testing.assert_allclose(SmoothedBandPass(rate_hz, 7, 30).fit_transform(impulse), smoothed, atol=1e-9)


def mixed_trials(classes, channels):
    rng, labels = np.random.default_rng(0), np.arange(60) % classes
    sources = rng.normal(size=(60, channels, 400))
    sources[np.arange(60), labels] *= 2
    return rng.normal(size=(channels, channels)) @ sources, labels


def test_csp_solves_the_papers_eigenproblem():
    trials, labels = mixed_trials(2, 9)
    shapes = np.array([trial @ trial.T / np.sum(trial**2) for trial in trials])
    first, second = (shapes[labels == label].mean(axis=0) for label in (0, 1))
    expected = linalg.eigh(first, first + second)[1].T[[8, 0, 7, 1, 6, 2]]
    found = csp_filters(trials, labels, pairs=3)
    np.testing.assert_allclose(found / found[:, :1], expected / expected[:, :1], rtol=1e-6)


@pytest.mark.parametrize(("classes", "channels", "filters"), [(2, 4, 3), (3, 9, 6), (4, 12, 8), (4, 6, 5)])
def test_csp_gives_no_more_filters_than_an_average_reference_leaves(classes, channels, filters):
    trials, labels = mixed_trials(classes, channels)
    trials -= trials.mean(axis=1, keepdims=True)
    sources = csp_filters(trials, labels, pairs=3) @ trials
    np.testing.assert_allclose((sources**2).mean(axis=(0, 2)), np.ones(filters))


def test_the_filter_bank_finds_the_band_that_tells():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    trials = rng.normal(size=(60, 4, 875))
    trials[:, 2] += labels[:, None] * 0.4 * np.sin(2 * np.pi * 22 * np.arange(875) / 250)
    project, bank = FilterBankSources(250, best=1, random_state=0).fit(trials, labels).stages_
    peaks_hz = [np.abs(signal.sosfreqz(sos, np.arange(60.0), fs=125)[1]).argmax() for sos in bank.sos]
    assert np.abs(project.matrix[peaks_hz.index(22)]).argmax() == 2


def test_lms_finds_a_known_process_and_survives_an_artefact():
    process = signal.lfilter([1], [1, -0.9, 0.5], np.random.default_rng(0).normal(size=(1, 8000)))
    process[0, 1000:1100] *= 1e4
    course = Autoregression(3, 0.02, 1.0).start()(process)
    np.testing.assert_allclose(course[:, 4000:].mean(axis=1), [0.9, -0.5, 0], atol=0.06)


def test_adaboost_m2_follows_freund_and_schapire():
    boosted = AdaBoostM2(LogisticRegression(C=90), rounds=5, random_state=0).fit(X, Y)
    wrong, votes = 1 - np.eye(3)[Y], 0
    weights = wrong / wrong.sum()
    assert len(boosted.estimators_) == 5
    for _ in range(5):
        totals = weights.sum(axis=1)
        found = LogisticRegression(C=90).fit(X, Y, totals / totals.sum()).predict_proba(X)
        own = found[np.arange(90), Y]
        loss = (totals / totals.sum()) @ (1 - own + (weights / totals[:, None] * found).sum(axis=1)) / 2
        beta = loss / (1 - loss)
        weights, votes = weights * beta ** ((1 + own[:, None] - found) / 2), votes + np.log(1 / beta) * found
    np.testing.assert_allclose(boosted.predict_proba(X), votes / votes.sum(axis=1, keepdims=True), atol=2e-3)


def test_lpboosts_weights_reach_the_optimum_of_the_primal_program():
    boosted = LPBoost(FeedForward(), rounds=6, nu=0.3, random_state=0).fit(X, Y)
    own = np.eye(3, dtype=bool)[Y]
    found = [member.predict_proba(X) for member in boosted.estimators_]
    margins = np.column_stack([(each[own][:, None] - each)[~own] for each in found])
    count, members = margins.shape
    primal = optimize.linprog(  # Over the weights, the slacks and the margin.
        np.r_[np.zeros(members), np.full(count, 1 / (0.3 * count)), -1],
        A_ub=np.column_stack([-margins, -np.eye(count), np.ones(count)]),
        b_ub=np.zeros(count),
        A_eq=[np.r_[np.ones(members), np.zeros(count + 1)]],
        b_eq=[1],
        bounds=[(0, None)] * (members + count) + [(None, None)],
    )
    reached = margins @ boosted.weights_
    best = max(margin - np.maximum(margin - reached, 0).mean() / 0.3 for margin in reached)
    assert np.count_nonzero(boosted.weights_) > 1
    assert best == pytest.approx(-primal.fun, abs=1e-6)


def test_probabilities_never_overturn_a_majority():
    members = [
        DecisionTreeClassifier(max_depth=depth, max_features=1, random_state=depth) for depth in range(1, 6)
    ]
    vote = MajorityVote(members).fit(X, Y)
    unseen = np.random.default_rng(0).normal(0, 2, (2000, 6))
    counts = sum(np.eye(3)[member.predict(unseen)] for member in vote.members_)
    np.testing.assert_array_equal(counts[np.arange(2000), vote.predict(unseen)], counts.max(axis=1))


def test_a_bagged_majority_counts_votes_and_grades_a_unanimous_one():
    vote = GradedMajority(BaggingClassifier(FeedForward(), 5, max_features=0.5, random_state=0)).fit(X, Y)
    unseen, bagging = np.random.default_rng(0).normal(0, 2, (2000, 6)), vote.ensemble_
    members = zip(bagging.estimators_, bagging.estimators_features_, strict=True)
    counts = sum(np.eye(3)[member.predict(unseen[:, columns])] for member, columns in members)
    np.testing.assert_array_equal(counts[np.arange(2000), vote.predict(unseen)], counts.max(axis=1))
    assert (vote.predict(unseen) != bagging.predict(unseen)).any()
    assert np.ptp(vote.predict_proba(unseen[counts.max(axis=1) == 5]).max(axis=1)) > 0.02


def test_boosting_that_cannot_start_leaves_one_member():
    features, labels = np.ones((8, 2)), np.arange(8) % 2
    boosting = AdaBoostClassifier(LogisticRegression(), random_state=0)
    with pytest.raises(ValueError, match="worse than random"):
        boosting.fit(features, labels)
    np.testing.assert_allclose(GradedMajority(boosting).fit(features, labels).predict_proba(features), 0.5)


def test_graded_boosting_differs_from_its_library_only_in_a_near_tie():
    vote = GradedMajority(AdaBoostClassifier(LogisticRegression(C=50), n_estimators=9, random_state=0))
    unseen, boosting = np.random.default_rng(0).normal(0, 2, (2000, 6)), vote.fit(X, Y).ensemble_
    members = zip(boosting.estimators_, boosting.estimator_weights_, strict=False)
    shares = sum(weight * np.eye(3)[member.predict(unseen)] for member, weight in members)
    second, first = np.sort(shares / shares.sum(axis=1, keepdims=True))[:, 1:].T
    clear = first - second > 0.0102
    assert clear.mean() > 0.9
    np.testing.assert_array_equal(vote.predict(unseen[clear]), boosting.predict(unseen[clear]))


def test_the_search_takes_the_best_point():
    searched = Searched(DecisionTreeClassifier(random_state=0), {"min_samples_leaf": [80, 3, 70]})
    assert searched.fit(X, Y).best_params_ == {"min_samples_leaf": 3}


def test_the_aar_papers_mean_ranks_give_its_friedman_statistic():
    assert friedman_statistic(np.array([1.14, 2.36, 5.71, 3.35, 3.35, 5.07]), 7) == pytest.approx(
        28.25, abs=0.005
    )
