import numpy as np
import pytest
from scipy import signal
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from mubci import make_recipe
from mubci.recipes.enna import BANDS
from mubci.recipes.ensembles.enna import ENNAClassifier
from mubci.recipes.features.filters import CausalBandPass
from mubci.recipes.features.spectra import WelchBandPower
from mubci.recipes.from_estimators import stages_of


@parametrize_with_checks([ENNAClassifier((16,), (16,), max_iter=300, random_state=0)])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_it_is_a_scikit_learn_classifier(estimator, check):
    check(estimator)


def test_the_papers_size_has_its_parameter_count():
    features = np.random.default_rng(0).normal(size=(8, 22 * 6))
    network, _ = ENNAClassifier(random_state=0).fit(features, np.arange(8) % 4).to_stages()
    assert network.parameters == 281_666


@pytest.mark.parametrize("classes", [2, 3, 5])
def test_the_stages_compute_what_the_pipeline_does(classes):
    trials = np.random.default_rng(0).normal(0, 10, (15, 2, 500))
    pipeline = make_recipe("enna").fit(trials, np.arange(15) % classes)
    values = trials
    for stage in stages_of(pipeline):
        values = stage.start()(values)
    np.testing.assert_allclose(values, pipeline.predict_proba(trials), atol=1e-12)


def test_it_cross_validates_as_a_pipeline():
    trials, labels = np.random.default_rng(0).normal(0, 10, (30, 2, 500)), np.arange(30) % 2
    trials[labels == 1, 0] *= 3
    assert cross_val_score(clone(make_recipe("enna")), trials, labels, cv=3).mean() > 0.9


def test_bands_have_the_papers_open_and_closed_edges():
    stage = WelchBandPower(256, BANDS).fit(np.zeros((1, 1, 1536))).stages_[0]
    edges_hz = [(first / 4, (end - 1) / 4) for first, end in stage.bins]
    assert edges_hz == [(4.25, 8), (8.25, 12), (12.25, 16), (8.25, 16), (16.25, 30), (30, 45)]
    assert (stage.segment, stage.step) == (1024, 256)


def test_a_short_window_is_one_segment():
    assert WelchBandPower(250, BANDS).fit(np.zeros((1, 1, 875))).stages_[0].segment == 875


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(250, 50), (250, 60), (125, 60)])
def test_the_filter_passes_eeg_and_stops_mains(rate_hz, mains_hz):
    sos = CausalBandPass(rate_hz, 0.5, 100, mains_hz=mains_hz).fit(np.zeros((1, 1, 1))).stages_[0].sos
    gain = np.abs(signal.sosfreqz(sos, [0.5, 10, 30, mains_hz], fs=rate_hz)[1])
    np.testing.assert_allclose(gain, [0.5**0.5, 1, 1, 0], atol=0.01)
    assert len(sos) == 5
