import json
import shutil

import pytest

from mubci import save_model
from mubci.comparison import compare
from mubci.recordings.simulate import simulate
from recording_files import write_edf, write_trials

OPTIONS = ("--classes", "left,right", "--channels", "C3,C4")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two runs each of two simulated people."""
    folder = tmp_path_factory.mktemp("runs")
    return [write_edf(folder / f"{p}{s}.edf", simulate(16, seed=s, person=p)) for p in (0, 1) for s in (0, 1)]


def test_train_estimates_and_evaluate_knows_its_files(cli, runs, tmp_path):
    trained = cli("train", *runs[:2], *OPTIONS, "-o", tmp_path / "m", "--json").json
    estimate = trained["estimate"]
    assert (trained["recipe"], estimate["split"], estimate["trials"], estimate["chance"]) == (
        "default",
        "run",
        32,
        0.5,
    )
    assert estimate["interval"][0] < estimate["accuracy"] < estimate["interval"][1]
    outcome = cli("evaluate", tmp_path / "m", shutil.copy(runs[0], tmp_path / "renamed.edf"), runs[2])
    assert outcome.err.count("was trained on") == 1
    assert "renamed.edf" in outcome.err
    assert "false activations" in outcome.out


def test_train_says_when_a_model_is_no_better_than_chance(cli, tmp_path):
    file = write_trials(tmp_path / "a.npz", simulate(30, classes=("left",)), y=["a", "b"] * 15)
    outcome = cli("train", file, "--no-idle", "-o", tmp_path / "m")
    assert outcome.status == 0
    assert "no better than chance" in outcome.out
    assert "more trials" in outcome.out


def test_a_recording_of_rest_alone_can_be_evaluated(cli, default_model, tmp_path):
    save_model(default_model, tmp_path / "m")
    result = cli(
        "evaluate", tmp_path / "m", write_edf(tmp_path / "r.edf", simulate(0, rest_s=64)), "--json"
    ).json
    assert result["trials"] == 0
    assert result["continuous"]["rest_minutes"] == pytest.approx(1, abs=0.01)


def test_compare_goes_on_after_an_interruption(cli, runs, tmp_path, monkeypatch):
    arguments = ("compare", *runs, *OPTIONS, "--subjects", "a,a,b,b", "--results", tmp_path)
    calls, run_fold = [], compare.run_fold

    def interrupted_once(fold):
        calls.append(fold)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run_fold(fold)

    monkeypatch.setattr(compare, "run_fold", interrupted_once)
    assert cli(*arguments).status == 130
    result = cli(*arguments, "--json").json
    assert len(calls) == 2 * 2 * 2 + 1
    assert result["splits"] == {"a": "run", "b": "run"}
    assert (result["friedman"]["over"], result["pairs"][0]["test"]) == ("subjects", "Wilcoxon")
    assert "mean rank" in cli(*arguments).out


def test_dask_gives_the_same_scores(cli, runs, tmp_path):
    from distributed import LocalCluster

    arguments = ("compare", *runs[:2], *OPTIONS, "--json", "--results")
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        on_cluster = cli(*arguments, tmp_path / "a", "--scheduler", cluster.scheduler_address).json
    assert on_cluster == cli(*arguments, tmp_path / "b").json
    assert on_cluster["pairs"][0]["test"] == "McNemar"


def test_default_on_real_eeg(cli, data, tmp_path):
    runs = [data / f"physionet/S007R{run:02}.edf" for run in (4, 8, 12)]
    assert (
        cli("train", *runs[:2], "--channels", "FC3,FC4,C3,Cz,C4,CP3,CP4,Pz", "-o", tmp_path / "m").status == 0
    )
    on_board = cli("hil", tmp_path / "m", runs[2], "--min-accuracy", "0.8", "--json").json
    assert (on_board["passed"], on_board["mismatches"]) == (True, 0)


def test_one_command_against_rest_leads_with_control(cli, tmp_path):
    first, second = (
        write_edf(tmp_path / f"{seed}.edf", simulate(30, classes=("right", "relax"), seed=seed))
        for seed in (0, 1)
    )
    model = tmp_path / "m"
    trained = cli("train", first, "--classes", "grasp=right", "--rest", "relax", "-o", model)
    assert 0 < trained.out.index("Live control") < trained.out.index("Cued accuracy")
    evaluated = cli("evaluate", model, second)
    assert evaluated.out.startswith("Live control")
    assert "15 cues" in evaluated.out
    keen = cli("evaluate", model, second, "--false-activations", 3.5, "--json").json
    assert (keen["continuous"]["asked_per_minute"], keen["classes"], keen["trials"]) == (
        3,
        ["grasp", "rest"],
        30,
    )
    stream = ("stream", "--virtual", "--speed", 20, "--model", model, "--seconds", 4, "--json")
    usual, lower = (
        json.loads(cli(*stream, *more).out.splitlines()[-1]) for more in ((), ("--false-activations", 3))
    )
    assert usual["threshold"] > lower["threshold"] > 0
    assert len(usual["evidence"]) == 1
