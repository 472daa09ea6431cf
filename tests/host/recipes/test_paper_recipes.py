"""The recipes of the CSP, AAR and deep ensembles, from training to the virtual board."""

import re
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pytest

from mubci import (
    InputError,
    Settings,
    Twin,
    evaluate,
    export,
    load_model,
    make_recipe,
    read,
    run_hil,
    save_model,
    train,
)
from mubci.recipes import BOARD_RECIPES, RECIPES
from mubci.recordings.simulate import Person, simulate
from recording_files import write_edf

CLASSES = ("left", "right", "feet")


@pytest.mark.parametrize(
    "recipe", [name for name in BOARD_RECIPES if RECIPES[name] in ("csp", "aar", "deep")]
)
def test_a_recipe_learns_three_classes_and_passes_hil(recipe, short_run, tmp_path):
    runs = [simulate(60, classes=CLASSES, seed=seed) for seed in (0, 1)]
    settings = Settings(recipe=recipe, channels=["C3", "Cz", "C4"])
    save_model(train(runs[:1], settings, validate=False), tmp_path / "m")
    model = load_model(tmp_path / "m")
    result = evaluate(model, runs[1:])
    assert result["device"]["above_chance"]
    assert np.mean(np.equal(result["device"]["predictions"], result["float"]["predictions"])) >= 0.9
    report = run_hil(model, [short_run]).to_json()
    assert (report["passed"], report["mismatches"]) == (True, 0)


@pytest.mark.parametrize("recipe", ["csp-vote", "aar-lpboost", "deep-ensemble"])
def test_a_seed_gives_the_same_image_from_the_fewest_trials(recipe):
    runs, settings = [simulate(6)], Settings(recipe=recipe, channels=["C3", "C4"], window_s=(1, 1.25))
    assert train(runs, settings, validate=False).image == train(runs, settings, validate=False).image


@pytest.mark.parametrize(
    ("recipe", "least"), [("csp-vote", 0.9), ("deep-ensemble", 0.85), ("aar-adaboost", 0.7)]
)
def test_real_eeg_decodes(data, recipe, least):
    runs = [read(data / f"bci-iv-2b/B040{session}T.npz") for session in (1, 2, 3)]
    model = train(runs[:2], Settings(recipe=recipe), validate=False)
    assert evaluate(model, runs[2:])["device"]["accuracy"] >= least


@pytest.mark.parametrize("recipe", ["enna", "csp-tree", "aar-bagging"])
def test_a_classifier_that_is_sure_of_rest_too_still_gives_commands(recipe):
    model = train([simulate(40, seed=seed) for seed in (0, 1)], Settings(recipe=recipe), validate=False)
    control = evaluate(model, [simulate(40, seed=2)])["continuous"]
    assert control["detection_rate"] > 0.4
    assert control["false_activations_per_minute"] < 2


def without_a_detector(monkeypatch, runs, recipe):
    monkeypatch.setattr("mubci.training.detector._MIN_REST_S", np.inf)
    return train(runs, Settings(recipe=recipe))


def test_training_warns_of_a_decoder_that_would_stay_idle(caplog, monkeypatch):
    model = without_a_detector(monkeypatch, [simulate(40, seed=seed) for seed in (0, 1)], "csp-tree")
    assert evaluate(model, [simulate(20, seed=2)])["continuous"]["detection_rate"] == 0
    assert "mostly be idle" in caplog.text


@pytest.mark.parametrize("recipe", ["csp-vote", "aar-bagging"])
def test_a_majority_vote_can_still_be_idle_and_command(caplog, recipe, monkeypatch):
    model = without_a_detector(monkeypatch, [simulate(40, seed=seed) for seed in (0, 1)], recipe)
    control = evaluate(model, [simulate(40, seed=2)])["continuous"]
    assert control["detection_rate"] > 0.1
    assert "mostly be idle" not in caplog.text
    assert control["false_activations_per_minute"] < 3


def test_the_threshold_holds_for_the_final_decoder_too(monkeypatch):
    """The folds alone choose one that gives this simulated person 8 false activations a minute."""
    runs = [simulate(40, seed=seed, person=14) for seed in (0, 1)]
    twin = Twin(without_a_detector(monkeypatch, runs, "csp-rbf-svm"))
    labels = [decision.label for decision in twin.feed(Person(seed=7, person=14).read(5 * 60 * 250))]
    assert sum(label in CLASSES for label, _ in groupby(labels)) <= 2 * 5


@pytest.mark.parametrize("channels", [["C3"], ["C3", "Cz"]])
def test_csp_refuses_a_single_independent_channel(channels):
    run = simulate(6)
    (stretch,) = run.stretches
    same = replace(run, stretches=(replace(stretch, samples_uv=stretch.samples_uv[[2] * 8]),))
    with pytest.raises(InputError, match="only one independent channel"):
        train([same], Settings(recipe="csp-boost", channels=channels))


@pytest.mark.slow
def test_118_channels_reach_the_board_by_injection():
    def widened(run, rng):
        (stretch,) = run.stretches
        mixed = np.random.default_rng(0).normal(0, 0.3, (118, 8)) @ stretch.samples_uv
        stretch = replace(stretch, samples_uv=mixed + rng.normal(0, 2, mixed.shape))
        return replace(run, channels=tuple(f"E{number}" for number in range(118)), stretches=(stretch,))

    rng = np.random.default_rng(1)
    model = train([widened(simulate(20), rng)], Settings(recipe="csp-vote"), validate=False)
    assert run_hil(model, [widened(simulate(1, seed=1, rest_s=1), rng)]).passed


def test_aar_looks_at_c3_and_c4_or_else_at_every_channel():
    assert make_recipe("aar-network", channels=["Cz", "c4", "Pz", "C3"])[1].rows == [1, 3]
    assert make_recipe("aar-network", channels=["C1", "C2", "C3"])[1].rows is None


@pytest.mark.slow
def test_the_full_ensemble_learns_a_short_recording():
    """With steps in proportion to its trials, it stays unsure even of those."""
    trials, labels = np.random.default_rng(0).normal(size=(12, 2, 250)), np.arange(12) % 2
    probabilities = make_recipe("deep-ensemble-full").fit(trials, labels).predict_proba(trials)
    assert probabilities[np.arange(12), labels].mean() > 0.65


def test_the_full_ensemble_runs_here_and_is_refused_for_a_board(cli, tmp_path, monkeypatch):
    from mubci.recipes.ensembles import deep

    # Its size is what is tested, so it learns briefly, and once.
    monkeypatch.setattr(deep, "_FEWEST_TREE_ROWS", 1)
    monkeypatch.setattr("mubci.training.train.cross_validate", lambda data: None)
    monkeypatch.setattr("mubci.recipes.deep.DeepEnsemble", partial(deep.DeepEnsemble, steps=2))
    file = write_edf(tmp_path / "a.edf", simulate(6))
    trained = cli(
        "train", file, "--classes", "left,right", "--recipe", "deep-ensemble-full", "-o", tmp_path / "m"
    )
    assert (trained.status, "It still runs on this computer" in trained.err) == (0, True)
    assert "train with --recipe deep-ensemble." in trained.err
    model = load_model(tmp_path / "m")
    assert model.program.networks[2].parameters == 320 + 2112 + 73_856 + 197 * 2 * 128 * 128 + 128
    assert evaluate(model, [simulate(2, seed=1, rest_s=1)])["trials"] == 2
    with pytest.raises(ValueError, match=re.escape(f"flash: needs {len(model.image):,} bytes")):
        export(model, "firmware", tmp_path)
