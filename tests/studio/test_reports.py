"""`--report`, and whether its maps tell cortex from eyes and jaw."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from mubci import Settings, read, save_model
from mubci.evaluation.scores import Scores
from mubci.recordings.simulate import simulate
from mubci.training.data import training_set
from mubci_convert.boards import BOARDS
from mubci_hil.virtual import virtual_board
from mubci_studio.reports.evidence import BANDS, Patterns, Trials
from mubci_studio.reports.pages import report_training
from recording_files import write_edf

SECTIONS = ["Confusion", "Against chance", "Spectra by class", "What the model uses"]


def opened(browser, outcome, page, scheme="light"):
    assert outcome.status == 0, outcome.err
    assert not re.search(r"<script|<link|<img|src=|url\(|https?:", page.read_text("utf-8"))
    browser.driver.get(page.as_uri())
    browser.photograph(f"report-{page.stem}", scheme)
    assert browser.find("main > :first-child h1")
    assert browser.too_wide("body, .verdict .scroll, #limits .scroll") == []
    return browser.text("main")


def confusion(browser):
    return [int(cell.text) for cell in browser.driver.find_elements("css selector", ".confusion td[style]")]


def tone(browser):
    return browser.find(".verdict").get_attribute("class").split()[-1]


@pytest.fixture
def no_emulation(monkeypatch):
    """Leaves the board's budgets out of a report, since they take seconds to measure."""
    budgets = {"board": "board", "rows": [], "note": ""}
    monkeypatch.setattr("mubci_studio.reports.budgets.of_model", lambda *_: budgets)


def test_train_reports_held_out_scores_and_keeps_names_as_text(cli, browser, tmp_path):
    run, page = write_edf(tmp_path / "run.edf", simulate(30)), tmp_path / "train.html"
    names = ["--classes", "<script>=left,a&b=right", "--rename", "Pz=<img>", "--channels", "C3,Cz,C4,<img>"]
    outcome = cli("train", run, "-o", tmp_path / "m.mubci", *names, "--report", page, "--json")
    text, estimate = opened(browser, outcome, page), outcome.json["estimate"]
    assert all(
        part in text for part in (*SECTIONS, "Float against int8", "instructions", "<script>", "<img>")
    )
    assert "under the head" in text
    assert text.index(f"{outcome.json['control']['detection_rate']:.0%}\ndetected") < text.index(
        "Cued accuracy"
    )
    assert browser.text("#control .chosen").startswith("1, in force")
    assert f"{estimate['accuracy']:.0%} of 30 trials" in text
    assert sum(confusion(browser)[::3]) == round(30 * estimate["accuracy"])


def test_evaluate_reports_what_it_prints(cli, browser, default_model, tmp_path):
    save_model(default_model, model := tmp_path / "m.mubci")
    run, page = write_edf(tmp_path / "run.edf", simulate(40, seed=5)), tmp_path / "evaluate.html"
    outcome = cli("evaluate", model, run, "--report", page, "--json")
    text = opened(browser, outcome, page)
    assert all(part in text for part in (*SECTIONS, "Accuracy in float", "over the motor cortex, as"))
    assert confusion(browser) == np.ravel(outcome.json["device"]["confusion"]).tolist()
    assert f"{len(default_model.image):,}" in browser.text("#limits")
    assert (tone(browser), outcome.json["continuous"]["grade"]) == ("good", "good")


@pytest.mark.usefixtures("no_emulation")
def test_evaluate_marks_the_point_that_was_asked_for(cli, browser, small_model, tmp_path):
    save_model(small_model, model := tmp_path / "m.mubci")
    run, page = write_edf(tmp_path / "run.edf", simulate(20, seed=5)), tmp_path / "asked.html"
    outcome = cli("evaluate", model, run, "--false-activations", 4.5, "--report", page, "--json")
    opened(browser, outcome, page, "dark")
    control = outcome.json["continuous"]
    rate, detected = control["false_activations_per_minute"], control["detection_rate"]
    assert browser.text(".chosen").split("\t")[:3] == ["4, in force", f"{rate:.1f}", f"{detected:.0%}"]
    ring = browser.find("#control .plot .c0 .ring")
    widest = float(browser.driver.find_elements("css selector", "#control .plot text")[-3].text)
    place = [float(ring.get_attribute(name)) for name in ("cx", "cy")]
    assert place == pytest.approx([400 * rate / widest, 200 * (1 - detected)], abs=0.1)


@pytest.mark.usefixtures("no_emulation")
def test_high_accuracy_alone_gets_no_green_verdict(browser, default_model, tmp_path):
    training, page = default_model.training, tmp_path / "verdict.html"
    seldom = training["control"] | {"detection_rate": 0.3, "wrong_command_rate": 0.0}
    released = {key: value for key, value in training.items() if key != "control"}
    assert training["estimate"]["accuracy"] > 0.8
    for found, words in (
        (training | {"control": seldom}, "mostly be idle"),
        (released, "unknown"),
        (training | {"control": None, "estimate": None}, "No trials were held out"),
    ):
        report_training(page, replace(default_model, training=found), [simulate(2)], BOARDS["stm32f405"])
        browser.driver.get(page.as_uri())
        assert tone(browser) == "warn"
        assert words in browser.text(".verdict")


@pytest.mark.usefixtures("no_emulation")
def test_a_model_without_a_detector_has_figures_and_no_curve(cli, browser, tmp_path):
    stored = Path(__file__).parents[1] / "formats" / "v1-default.mubci"
    run, page = write_edf(tmp_path / "run.edf", simulate(12, seed=5)), tmp_path / "stored.html"
    text = opened(browser, cli("evaluate", stored, run, "--report", page), page)
    assert all(part in text for part in ("of 12 cues", "has no detector"))
    options = ["-o", tmp_path / "m.mubci", "--channels", "C3,C4", "--no-idle"]
    opened(browser, cli("train", run, *options, "--report", page := tmp_path / "no-idle.html"), page)
    assert tone(browser) != "good"
    assert "--no-idle" in browser.text(".verdict")


@pytest.mark.usefixtures("no_emulation")
def test_each_report_tells_one_class_from_rest(cli, browser, tmp_path):
    run, model = write_edf(tmp_path / "run.edf", simulate(12, classes=("grasp",))), tmp_path / "m.mubci"
    short = write_edf(tmp_path / "short.edf", simulate(2, classes=("grasp",), seed=1))
    for command, *arguments in (
        ("train", run, "--channels", "C3,C4", "-o", model),
        ("evaluate", model, short),
        ("compare", run, "--channels", "C3,C4", "--recipes", "default"),
        ("hil", model, short),
    ):
        page = tmp_path / f"grasp-{command}.html"
        opened(browser, cli(command, *arguments, "--report", page), page)
        assert "cued rest" in browser.text("#confusion")
        assert len(confusion(browser)) == 4


def test_compare_reports_each_recipe(cli, browser, tmp_path):
    runs = [write_edf(tmp_path / f"{seed}.edf", simulate(12, seed=seed)) for seed in (0, 1)]
    page, options = tmp_path / "compare.html", ["--channels", "C3,C4", "--recipes", "default,default-light"]
    text = opened(browser, cli("compare", *runs, *options, "--report", page), page)
    assert all(part in text for part in (*SECTIONS, "McNemar", "default-light: float against int8", "cyton"))
    assert sum(confusion(browser)) == 2 * 24
    assert tone(browser) != "good"


def test_hil_reports_a_failed_check_first(cli, browser, enna_file, tmp_path):
    run = write_edf(tmp_path / "run.edf", simulate(12, classes=("left", "right", "feet"), seed=9, rest_s=1))
    page = tmp_path / "hil.html"
    outcome = cli("hil", enna_file, run, "--max-latency-ms", 0.001, "--report", page, "--json")
    assert outcome.status == 1
    text = opened(browser, replace(outcome, status=0), page, "dark")
    assert text.startswith("FAILED")
    assert all(part in text for part in (*SECTIONS, f"{outcome.json['instructions']['per_second']:,}"))


def test_hil_reports_with_nothing_but_a_port(cli, browser, small_firmware, tmp_path):
    with virtual_board(small_firmware.binary) as port:
        outcome = cli("hil", "--port", port, "--report", page := tmp_path / "port.html")
    assert opened(browser, outcome, page).startswith("PASSED")


def test_a_report_cannot_replace_a_recording(cli):
    outcome = cli("evaluate", "m.mubci", "run.edf", "--report", "run.edf")
    assert outcome.status == 2
    assert "does not end in .html" in outcome.err


def trials_with(artefact=None, row=0):
    """Simulated trials, with `artefact` added to one channel in those of one class."""
    run = simulate(60)
    if artefact is not None:
        run = replace(run, channels=("F7", "T8", *run.channels[2:]))
        for event in run.stretches[0].events:
            if event.name == "left":
                run.stretches[0].samples_uv[row, round(event.onset_s * 250) :][:1000] += artefact
    data = training_set([run], Settings())
    return Trials.of(data.streams, data.layout)


JAW = signal.sosfilt(
    signal.butter(4, 30, "high", fs=250, output="sos"), np.random.default_rng(0).normal(0, 40, 1000)
)


@pytest.mark.parametrize(
    ("artefact", "row", "tone", "words"),
    [
        (None, 0, "good", "motor cortex"),
        (60.0, 0, "warn", "shift at F7"),
        (JAW, 1, "warn", "fast power at T8"),
    ],
)
def test_the_maps_name_what_gives_the_class_away(artefact, row, tone, words):
    trials = trials_with(artefact, row)
    found, reading = Patterns.of(trials, Scores(trials.labels, trials.labels)).reading()
    assert found == tone
    assert words in reading


def test_real_imagery_shows_over_the_motor_cortex(data):
    runs = [read(data / "physionet" / f"S007R{run:02}.edf") for run in (4, 8, 12)]
    prepared = training_set(runs, Settings())
    trials = Trials.of(prepared.streams, prepared.layout)
    patterns = Patterns.of(trials, Scores(trials.labels, trials.labels))
    mu = dict(zip(patterns.channels, patterns.correlations[0, 2], strict=True))
    assert patterns.reading()[0] == "good"
    assert mu["C3"] > 0 > mu["C4"]  # The left hand weakens the right hemisphere's rhythm.


def test_the_maps_are_spearman_and_rarely_see_anything_in_guesses():
    trials, chance = trials_with(), np.random.default_rng(0)
    guesses = [Scores(trials.labels, trials.labels, chance.dirichlet([1, 1], 60)) for _ in range(200)]
    patterns = [Patterns.of(trials, guess) for guess in guesses]
    assert sum(found.reading()[0] != "soft" for found in patterns) <= 6
    mu = (10 ** (trials.spectra_db[:, 2, 7:13] / 10)).mean(axis=1)
    expected = stats.spearmanr(mu, guesses[0].probabilities[:, 0]).statistic
    assert patterns[0].correlations[0, [band.name for band in BANDS].index("Mu"), 2] == pytest.approx(
        expected
    )
