"""pyRiemann's and MOABB's pipelines, converted, against the libraries' own answers."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pytest
from moabb.pipelines.features import AugmentedDataset, LogVariance
from moabb.pipelines.utils import FilterBank
from pyriemann.classification import MDM, FgMDM, TSClassifier
from pyriemann.estimation import Covariances, Shrinkage, TimeDelayCovariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import FGDA, TangentSpace
from scipy import signal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import VotingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression as LR
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from mubci import (
    AverageReference,
    CausalBandPass,
    CausalFilterBank,
    InputError,
    Settings,
    Twin,
    convert,
    load_model,
    read,
    run_hil,
    save_model,
)
from mubci.program.reference import FloatDecoder
from mubci.recordings.counts import as_measured
from mubci.recordings.replay import replay
from mubci.recordings.simulate import MOVEMENTS, simulate
from mubci.recordings.streams import prepare
from mubci.training.data import training_set
from tasks import TWENTY_TWO

TOLERANCE = 1e-3  # Of a probability. docs/guide/pyriemann.md states it.
BAND = CausalBandPass(250, 8, 30)
BANK = CausalFilterBank(250, [(8, 13), (13, 20), (20, 30)])
QUICK = Settings(window_s=(0.5, 2.5), hop_s=0.3, false_activations_per_minute=None)
THREE = replace(QUICK, channels=["C3", "Cz", "C4"])
OAS = Covariances("oas")


@cache
def runs(classes=2):
    return [simulate(count, classes=tuple(MOVEMENTS)[:classes], seed=count, rest_s=1) for count in (24, 12)]


def epochs(front, run, settings):
    data = training_set([run], settings)
    (stream,) = data.streams
    filtered = clone(make_pipeline(*front)).fit_transform(as_measured(stream.samples_uv))
    trials = np.array([filtered[:, trial.end - data.layout.window : trial.end] for trial in stream.trials])
    return trials, np.array([trial.label for trial in stream.trials])


def answers(model, run, decoder=Twin):
    decoded = replay(decoder(model), prepare([run], model.layout, model.task), None)
    return [decision for decision, trial in decoded if trial]


def assert_agrees(model, fitted, trials, run):
    found = answers(model, run)
    best = [model.layout.classes.index(decision.best) for decision in found]
    assert fitted.classes_[best].tolist() == fitted.predict(trials).tolist()
    if hasattr(fitted, "predict_proba"):
        expected = fitted.predict_proba(trials)
        for decisions in (found, answers(model, run, lambda model: FloatDecoder(model.program))):
            probabilities = [decision.probabilities for decision in decisions]
            np.testing.assert_allclose(probabilities, expected, atol=TOLERANCE)
            np.testing.assert_allclose(probabilities, expected, rtol=0.02, atol=1e-20)  # Also the tiny ones.


def converted(steps, settings=QUICK, scale=1e-6, classes=2, recordings=None):
    """A model of the steps once fitted, which has been compared with them on another run."""
    front = [BAND, *(step for step in steps if getattr(step, "streams", False))]
    train, test = recordings or runs(classes)
    (trials, labels), (unseen, _) = (epochs(front, run, settings) for run in (train, test))
    fitted = make_pipeline(*deepcopy(steps[len(front) - 1 :])).fit(scale * trials, labels)
    model = convert(make_pipeline(*front, fitted), [test], settings, volts=scale != 1)
    assert_agrees(model, fitted, scale * unseen, test)
    return model


def search(estimator, **grid):
    return GridSearchCV(estimator, grid, cv=2)


PIPELINES = {
    "csp": [OAS, CSP(4), LDA()],
    "csp shrunk": [Covariances(), Shrinkage(0.2), Shrinkage(0.1), CSP(4, "riemann"), LR()],
    "csp cov": [Covariances("cov", ddof=50), CSP(3), LR()],
    "tangent": [Covariances(), TangentSpace(), LR()],
    "tangent svm": [OAS, TangentSpace(), search(SVC(), C=[0.5, 1], kernel=["rbf", "linear"])],
    "tangent net": [OAS, TangentSpace(), LR(l1_ratio=0.2, solver="saga", max_iter=2000)],
    "tangent logeuclid": [OAS, TangentSpace("logeuclid"), StandardScaler(), LR(C=0.1)],
    "tangent euclid": [OAS, TangentSpace({"mean": "harmonic", "map": "euclid"}), LDA("lsqr", 0.9)],
    "ts classifier": [Covariances("lwf"), TSClassifier(clf=LR())],
    "mdm": [Covariances("lwf", assume_centered=True), MDM()],
    "mdm search": [OAS, search(MDM(), metric=["logeuclid", {"mean": "euclid", "distance": "logeuclid"}])],
    "fgmdm": [OAS, FgMDM()],
    "fgmdm logeuclid": [OAS, FgMDM("logeuclid")],
    "fgmdm mixed": [OAS, FgMDM({"mean": "riemann", "map": "logeuclid", "distance": "riemann"})],
    "fgda": [OAS, FGDA(), TangentSpace("logeuclid"), StandardScaler(), LR()],
    "csp tangent": [OAS, CSP(4, log=False), TangentSpace(), LR()],
    "csp mdm": [Covariances(), CSP(4, log=False), MDM()],
    "augmented": [search(make_pipeline(AugmentedDataset(3, 4), Covariances("cov"), TangentSpace(), LR()))],
    "time delays": [TimeDelayCovariances([3, 40], "lwf"), Shrinkage(), MDM()],
    "average reference": [AverageReference(), OAS, TangentSpace(), LR()],
    "bank": [BANK, FilterBank(make_pipeline(OAS, CSP(2))), SelectKBest(k=4), SVC(kernel="linear")],
    "bank scm": [BANK, FilterBank(make_pipeline(Covariances(), CSP(2), StandardScaler())), LR()],
    "bank tangent": [BANK, FilterBank(make_pipeline(TimeDelayCovariances(2, "oas"), TangentSpace())), LR()],
    "bank mne": [BANK, FilterBank(mne.decoding.CSP(2)), LR()],
    "bank variance": [BANK, FilterBank(LogVariance()), LDA()],
}


@pytest.mark.parametrize("name", PIPELINES)
def test_a_pipeline_fitted_on_volts_gives_its_own_answers(name):
    converted(PIPELINES[name])


@pytest.mark.parametrize("name", ["csp", "tangent svm", "mdm", "fgmdm", "fgmdm logeuclid"])
def test_so_does_one_of_four_classes_fitted_on_microvolts(name):
    converted(PIPELINES[name], THREE, scale=1, classes=4)


@pytest.mark.parametrize(("window_s", "hop_s"), [(1, 0.2), (0.5, 0.7), (0.3, 0.072)])
def test_the_sums_hold_the_window_whatever_the_hop(window_s, hop_s):
    """So short a window also has a mean, and is shrunk strongly."""
    settings = replace(THREE, window_s=(1, 1 + window_s), hop_s=hop_s)
    converted([TimeDelayCovariances([5], "lwf"), MDM()], settings)


@pytest.mark.parametrize(("classifier", "scale"), [(MDM, 1), (MDM, 1e-6), (FgMDM, 1), (FgMDM, 1e-6)])
def test_euclidean_distances_choose_as_in_pyriemann_whose_probabilities_are_no_use(classifier, scale):
    train, test = runs()
    (trials, labels), (unseen, _) = (epochs([BAND], run, QUICK) for run in (train, test))
    fitted = make_pipeline(OAS, classifier("euclid")).fit(scale * trials, labels == "right")
    model = convert(make_pipeline(BAND, fitted), [test], QUICK, volts=scale != 1)
    expected = fitted.predict(scale * unseen).tolist()
    assert [decision.best == "right" for decision in answers(model, test)] == expected
    assert len(set(expected)) == 2


@pytest.mark.parametrize("name", ["csp cov", "ts classifier", "fgmdm", "augmented", "bank"])
def test_an_unfitted_pipeline_becomes_what_its_library_would_fit(name):
    pipeline, (train, test) = make_pipeline(BAND, *deepcopy(PIPELINES[name])), runs()
    model = convert(pipeline, [train], THREE, validate=False)
    front = [step for step in pipeline if getattr(step, "streams", False)]
    fitted = pipeline[len(front) :].fit(*epochs(front, train, THREE))
    assert_agrees(model, fitted, epochs(front, test, THREE)[0], test)


def test_a_whole_model_is_cross_validated_saved_and_passes_hil(tmp_path):
    bank = FilterBank(make_pipeline(TimeDelayCovariances(2, "lwf"), FGDA(), TangentSpace()))
    settings = Settings(channels=THREE.channels, classes={"left": "left"})
    save_model(convert(make_pipeline(BAND, BANK, bank, LR()), [simulate(24)], settings), tmp_path / "m")
    model = load_model(tmp_path / "m")
    assert model.program.detector
    assert model.training["estimate"]["trials"] >= 24
    checks = {check.name: check.status for check in run_hil(model, [simulate(2, seed=2)]).checks}
    assert checks["board = twin"] == checks["features = SciPy"] == checks["stack"] == "passed"


def test_trials_that_overlap_are_fitted_on_and_left_out_of_the_estimate(caplog):
    settings = replace(THREE, window_s=(-1.5, 4))
    model = convert(make_pipeline(BAND, OAS, MDM()), runs()[:1], settings)
    assert "11 trials follow another too closely" in caplog.text
    assert model.training["trials"] == 23
    assert 10 <= model.training["estimate"]["trials"] <= 14  # About every other one, by the folds' cuts.


def test_real_eeg_from_22_channels_agrees_and_passes_hil(data):
    recordings = [read(data / f"physionet/S002R{run:02}.edf") for run in (4, 8)]
    settings = Settings(channels=TWENTY_TWO, hop_s=2, false_activations_per_minute=None)
    converted([OAS, CSP(6), LR()], settings, recordings=recordings)
    model = converted([Covariances(), MDM()], settings, recordings=recordings)
    assert run_hil(model, []).passed


def test_flat_and_railed_signals_give_finite_numbers():
    samples = np.random.default_rng(0).normal(0, 10, (3, 6000))
    samples[0, 500:] = 0
    samples[1, 1500:] = 187_500 * np.sign(np.sin(np.arange(4500) / 2))
    samples[:, 2500:] = 187_500
    for name in ("csp", "mdm", "fgmdm", "fgmdm mixed", "tangent logeuclid", "augmented"):
        model = converted(PIPELINES[name], THREE)
        for decoder in (Twin(model, trace=True), FloatDecoder(model.program, trace=True)):
            decisions = decoder.feed(np.hstack([np.zeros((3, 600)), samples]))
            assert all(np.isfinite(output).all() for d in decisions for output in d.outputs.values()), name


def test_the_filter_bank_is_scipys_with_the_bands_last():
    trials = np.random.default_rng(0).normal(size=(2, 4, 100))
    sos = signal.butter(4, (13, 20), "bandpass", output="sos", fs=250)
    np.testing.assert_allclose(clone(BANK).fit_transform(trials)[..., 1], signal.sosfilt(sos, trials))


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([Covariances("mcd"), MDM()], "estimator='mcd'"),
        ([Covariances(weights=np.ones(500)), MDM()], "keyword weights"),
        ([OAS, TangentSpace(tsupdate=True), LR()], "tsupdate=True"),
        ([OAS, FgMDM(tsupdate=True)], "tsupdate=True"),
        ([OAS, MDM("wasserstein")], "distance metric 'wasserstein'"),
        ([OAS, search(MDM(), metric=["logdet"])], "distance metric 'logdet'"),
        ([OAS, TSClassifier({"mean": "riemann", "map": "logchol"})], "map metric 'logchol'"),
        ([OAS, TSClassifier(clf=KNeighborsClassifier())], "KNeighborsClassifier cannot"),
        ([MDM()], "MDM takes covariance matrices"),
        ([OAS, CSP(log=False), LR()], "CSP gives cannot go to sklearn.LogisticRegression"),
        ([OAS, MDM(), LR()], "MDM cannot run on a board as a transformer"),
        ([OAS, CSP(log=False), Shrinkage(), MDM()], "Shrinkage cannot run on a board after"),
        ([OAS, FGDA(), CSP(2), LR()], "cannot drop sources"),
        ([AugmentedDataset(2), LogVariance(), LR()], "AugmentedDataset cannot run on a board before"),
        ([TimeDelayCovariances([-1]), MDM()], "negative delay"),
        ([AverageReference(), Covariances(), MDM("euclid")], "singular"),
        ([VotingClassifier([(name, make_pipeline(OAS, MDM())) for name in "ab"])], "window of its own"),
        ([FilterBank(LogVariance()), LR()], "FilterBank cannot follow"),
        ([BANK, OAS, MDM()], "Covariances cannot follow"),
        ([BANK, FilterBank(LogVariance(), flatten=False), LR()], "flatten=False"),
        ([BANK, FilterBank(OAS), LR()], "cannot go to the pipeline's end"),
        ([CausalFilterBank(250, [(8, 130)]), FilterBank(LogVariance()), LR()], "no band at 250 Hz"),
    ],
)
def test_what_no_board_can_run_is_refused_by_name(steps, cause):
    with pytest.raises(InputError, match=cause):
        convert(make_pipeline(BAND, *steps), runs()[1:], THREE)


def test_a_fitted_pipeline_must_suit_the_channels_and_the_bands():
    run = runs()[1]
    fitted = make_pipeline(FilterBank(make_pipeline(OAS, CSP(2))), LR()).fit(
        *epochs([BAND, BANK], run, THREE)
    )
    with pytest.raises(InputError, match="fitted on 3 channels, and there are 8"):
        convert(make_pipeline(BAND, BANK, fitted), [run], QUICK)
    with pytest.raises(InputError, match="fitted on 3 bands, not 1"):
        convert(make_pipeline(BAND, CausalFilterBank(250, [(8, 12)]), fitted), [run], THREE)
    with pytest.raises(InputError, match="CausalFilterBank cannot come first"):
        convert(make_pipeline(BANK, fitted), [run], THREE)
