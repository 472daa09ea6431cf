"""Users' own pipelines and .tflite files."""

from dataclasses import replace

import numpy as np
import pytest
from mne.decoding import CSP
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.spatialfilters import CSP as RiemannCSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from mubci import (
    CausalBandPass,
    InputError,
    LogVariance,
    Settings,
    TFLiteClassifier,
    Twin,
    convert,
    evaluate,
    export,
    load_model,
    run_hil,
    save_model,
)
from mubci.recordings.replay import replay
from mubci.recordings.simulate import simulate
from mubci.training.data import training_set
from networks import int8_file
from recording_files import write_edf

BAND = CausalBandPass(250, 8, 30)


@pytest.fixture(scope="module")
def runs():
    return [simulate(30, seed=seed) for seed in (0, 1)]


def epochs(run):
    (stream,) = training_set([run], Settings()).streams
    filtered = CausalBandPass(250, 8, 30).fit_transform(stream.samples_uv)
    trials = np.array([filtered[:, trial.end - 875 : trial.end] for trial in stream.trials])
    return stream, trials, np.array([trial.label for trial in stream.trials])


def on_device(model, stream):
    return np.array([decision.probabilities for decision, trial in replay(Twin(model), [stream]) if trial])


@pytest.mark.parametrize(
    ("steps", "volts"),
    [
        ([CSP(4), LinearDiscriminantAnalysis()], True),
        ([CSP(3, log=False), LogisticRegression()], False),
        ([CSP(2, transform_into="csp_space"), LogVariance(), LogisticRegression()], False),
        ([Covariances(), RiemannCSP(4), LogisticRegression()], False),
        ([LogVariance(normalize=False), LinearDiscriminantAnalysis()], True),
    ],
)
def test_a_fitted_pipeline_gives_its_own_probabilities_on_the_device(runs, steps, volts):
    (_, trials, labels), (stream, unseen, _) = map(epochs, runs)
    scale = 1e-6 if volts else 1
    fitted = make_pipeline(*steps).fit(scale * trials, labels)
    settings = Settings(classes={"right": "right", "left": "left"})
    model = convert(make_pipeline(BAND, fitted), runs[1:], settings, volts=volts)
    assert (model.layout.classes, model.training["estimate"]) == (("left", "right"), None)
    np.testing.assert_allclose(on_device(model, stream), fitted.predict_proba(scale * unseen), atol=2e-3)


def test_an_unfitted_pipeline_is_trained_as_a_recipe_is(runs, tmp_path):
    pipeline = make_pipeline(BAND, CSP(4), SVC())
    save_model(convert(pipeline, runs), tmp_path / "m")
    model = load_model(tmp_path / "m")
    assert not hasattr(pipeline[-1], "classes_")
    assert model.training["estimate"]["above_chance"]
    assert evaluate(model, [simulate(30, seed=2)])["device"]["accuracy"] > 0.7
    assert run_hil(model, [simulate(2, seed=2)]).passed
    with pytest.raises(InputError, match="holds no network"):
        export(model, "tflite", tmp_path)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([BAND, XdawnCovariances(), SVC()], "pyriemann.XdawnCovariances cannot"),
        ([CSP(), SVC()], "does not start with a causal filter"),
        ([BAND, BAND, CSP(), SVC()], "second filter"),
        ([CausalBandPass(160, 8, 30), CSP(), SVC()], "160 Hz"),
        ([BAND, CSP(), LinearDiscriminantAnalysis(), SVC()], "LinearDiscriminantAnalysis.*as a transformer"),
        (
            [BAND, VotingClassifier([(n, make_pipeline(CSP(), SVC())) for n in "ab"])],
            "filter or a window of its own",
        ),
        ([BAND, CSP()], "ends in CSP"),
        ([BAND, TFLiteClassifier(b"nothing of the kind")], "not a .tflite"),
    ],
)
def test_a_pipeline_that_no_board_can_run_is_refused(runs, steps, cause):
    with pytest.raises(InputError, match=cause):
        convert(make_pipeline(*steps), runs)


def test_a_fitted_pipeline_must_suit_the_recordings(runs):
    _, trials, labels = epochs(runs[0])
    fitted = make_pipeline(BAND, CSP(2), SVC())
    with pytest.raises(InputError, match="fitted on 8 channels, and there are 2"):
        convert(fitted.fit(trials, labels), runs, Settings(channels=["C3", "C4"]))
    with pytest.raises(InputError, match="classes LEFT, RIGHT"):
        convert(fitted.fit(trials, np.char.upper(labels)), runs)


@pytest.mark.parametrize(("shape", "ending"), [((1, 8, 875, 1), "softmax"), ((1, 875, 8, 1), "sigmoid")])
def test_a_tflite_file_runs_unchanged(cli, runs, tmp_path, shape, ending):
    import tensorflow as tf

    rng = np.random.default_rng(0)
    filters, weights = (
        rng.normal(0, 0.1, size).astype(np.float32)
        for size in ((3, 3, 1, 2), (2, 2 if ending == "softmax" else 1))
    )

    def network(x):
        return getattr(tf.nn, ending)(
            tf.reduce_mean(tf.nn.relu(tf.nn.conv2d(x, filters, 2, "VALID")), [1, 2]) @ (9 * weights)
        )

    content = int8_file(network, shape, rng, deviation=12)
    (tmp_path / "net.tflite").write_bytes(content)
    options = (write_edf(tmp_path / "a.edf", runs[0]), "--classes", "left,right", "-o", tmp_path / "m")
    options += ("--tflite", tmp_path / "net.tflite", "--band", 8, 30)
    assert "(channels, samples) are (2, 875)" in cli("train", *options, "--channels", "C3,C4").err
    trained = cli("train", *options)
    assert (trained.status, "nothing is known of the model's accuracy" in trained.out) == (0, True)
    model = load_model(tmp_path / "m")
    assert model.program.detector is not None
    assert model.networks == (content,)
    assert run_hil(model, [simulate(1, seed=2)]).passed
    stream, trials, _ = epochs(runs[1])
    windows = (trials if shape[1] == 8 else trials.mT)[..., None].astype(np.float32)
    np.testing.assert_allclose(on_device(model, stream)[:, 1], network(windows)[:, -1], atol=0.02)


def test_a_keras_eegnet_with_an_open_batch_converts_and_exports(runs, tmp_path):
    import keras
    from keras import layers

    keras.utils.set_random_seed(0)
    eegnet = keras.Sequential(
        [
            keras.Input((3, 875, 1)),
            layers.Conv2D(4, (1, 32), padding="same", use_bias=False),
            layers.BatchNormalization(),
            layers.DepthwiseConv2D((3, 1), depth_multiplier=2, use_bias=False),
            layers.BatchNormalization(),
            layers.ELU(),
            layers.AveragePooling2D((1, 4)),
            layers.Dropout(0.5),
            layers.SeparableConv2D(8, (1, 16), padding="same", use_bias=False),
            layers.BatchNormalization(),
            layers.ELU(),
            layers.AveragePooling2D((1, 8)),
            layers.Flatten(),
            layers.Dense(2, activation="softmax"),
        ]
    )
    stream, trials, _ = epochs(runs[1])
    windows = trials[:, 2:5, :, None].astype(np.float32)
    content = int8_file(eegnet, windows[:1].shape, np.random.default_rng(0), windows.std(), open_batch=True)
    settings = Settings(channels=["C3", "Cz", "C4"])
    model = convert(make_pipeline(BAND, TFLiteClassifier(content)), runs[:1], settings)
    assert run_hil(model, [simulate(1, seed=2, rest_s=1)]).passed
    expected = np.array(eegnet(windows))
    found = on_device(model, replace(stream, samples_uv=stream.samples_uv[2:5]))
    assert np.abs(found - expected).max() < 0.2 * np.ptp(expected[:, 0])
    # An interpreter still needs the operators that the board does without.
    (exported,) = export(model, "tflite", tmp_path).facts["networks"]
    assert {"DEQUANTIZE", "ELU", "QUANTIZE", "SHAPE", "PACK"} < set(exported["operators"])
    assert "(resolver).AddStridedSlice()" in (tmp_path / "network.h").read_text()
