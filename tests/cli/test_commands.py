import re
import subprocess
import sys

import pytest

from mubci import load_model
from mubci.recordings.simulate import simulate
from recording_files import write_edf, write_trials

THE_22 = "Fz,FC3,FC1,FCz,FC2,FC4,C5,C3,C1,Cz,C2,C4,C6,CP3,CP1,CPz,CP2,CP4,P1,Pz,P2,POz"


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("run") / "run.edf", simulate(8, seed=11))


def test_help_imports_nothing_slow():
    code = "import sys, mubci_cli.main as m; m.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "sklearn", "mne", "tensorflow"} & set(loaded)


def test_inspect_reports_the_recording_as_it_is(cli, tmp_path, short_run):
    result = cli("inspect", write_trials(tmp_path / "a.npz", short_run), "--json").json
    assert (result["channels"], result["rate_hz"], result["samples"]) == (list(short_run.channels), 250, 3000)
    assert result["events"] == {"feet": 1, "left": 1, "right": 1}
    assert result["first_sample_uv"] == short_run.stretches[0].samples_uv[:, 1000].tolist()


def test_a_seed_gives_the_same_bytes(cli, run_file, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        options = ["--recipe", "enna", "--classes", "L=left,R=right", "--channels", "c4,C3", "--seed", seed]
        assert cli("train", run_file, *options, "-o", tmp_path / name).status == 0
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert load_model(tmp_path / "a").image != load_model(tmp_path / "c").image
    assert load_model(tmp_path / "a").layout.classes == ("L", "R")


def test_bad_input_gives_one_message_and_status_2(cli, run_file, enna_file, tmp_path):
    for arguments, message in [
        (["inspect", tmp_path / "absent.edf"], "absent.edf"),
        (["evaluate", run_file, run_file], "is not a mubci model"),
        (["evaluate", enna_file, run_file, "--rename", "C4=T8"], "lacks channel C4"),
        (["evaluate", enna_file, run_file, "--classes", "up=left"], "no class up"),
        (["train", run_file, "--classes", "left,right", "--recipe", "x", "-o", tmp_path / "m"], "no recipe"),
        (["train", run_file, "-o", run_file], "would overwrite"),
        (["export", enna_file, "--format", "c", "-o", run_file], "cannot write"),
        (["hil", enna_file, run_file, "--min-accuracy", "80"], "cannot be 80"),
    ]:
        outcome = cli(*arguments)
        assert (outcome.status, outcome.out, outcome.err.count("error: ")) == (2, "", 1)
        assert message in outcome.err


def test_a_failed_gate_gives_status_1(cli, enna_file, tmp_path, short_run):
    run = write_edf(tmp_path / "run.edf", short_run)
    outcome = cli(
        "hil", enna_file, run, "--max-latency-ms", "0.01", "--junit", tmp_path / "hil.xml", "--json"
    )
    assert (outcome.status, outcome.json["passed"], outcome.json["mismatches"]) == (1, False, 0)
    assert "<failure" in (tmp_path / "hil.xml").read_text()


def test_the_demo_streams_labels_and_ends_with_a_verdict(cli, tmp_path):
    outcome = cli("demo", "-o", tmp_path)
    assert outcome.status == 0
    assert outcome.out.count("board: ") >= 8
    assert len(re.findall(r"simulated: (\w+) +board: \1 after", outcome.out)) >= 7
    assert "PASSED" in outcome.out
    assert "simulated" in outcome.out
    assert (tmp_path / "firmware/mubci.bin").is_file()


@pytest.mark.slow
def test_enna_on_four_class_physionet(cli, data, tmp_path):
    runs = [data / f"physionet/S002R{run:02}.edf" for run in (4, 6, 8, 10, 12, 14)]
    model = tmp_path / "s2.mubci"
    trained = cli("train", *runs[:4], "--recipe", "enna", "--channels", THE_22, "-o", model, "--json").json
    assert (trained["classes"], trained["parameters"]) == (["left", "right", "fists", "feet"], 281_666)
    evaluated = cli("evaluate", model, *runs[4:], "--json").json
    assert cli("export", model, "--format", "firmware", "-o", tmp_path).status == 0
    on_board = cli("hil", model, *runs[4:], "--json").json
    assert (on_board["passed"], on_board["mismatches"], on_board["trials"]) == (True, 0, 30)
    assert on_board["predictions"] == evaluated["device"]["predictions"]


def test_enna_on_2b_subject_4(cli, data, tmp_path):
    sessions = sorted((data / "bci-iv-2b").glob("B04*.npz"))
    assert cli("train", *sessions[:3], "--recipe", "enna", "-o", tmp_path / "m").status == 0
    on_board = cli("hil", tmp_path / "m", *sessions[3:], "--min-accuracy", "0.88", "--json").json
    assert (on_board["passed"], on_board["mismatches"], on_board["trials"]) == (True, 0, 240)
