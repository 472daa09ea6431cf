"""The second set of files in people's layouts, against the answers in their README."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from mubci import read
from mubci.recordings.recording import Event
from mubci.recordings.simulate import simulate
from recording_files import write_edf

TRAIN = ("train", "--recipe", "csp-lda", "--json", "-o")


@pytest.fixture
def folder(data, monkeypatch):
    monkeypatch.chdir(data / "field-2")


@pytest.mark.parametrize(
    ("command", "channels", "rate_hz", "samples", "trials"),
    [
        ("01-task-after-cue.xdf", 2, 125, 26_500, [("left", "7691", 8, 5), ("right", "7701", 8, 5)]),
        ("02-cue-sent-twice.xdf", 2, 125, 20_750, [("left", "left", 8, 6.4), ("right", "right", 8, 6.4)]),
        ("03-marker-each-window.xdf", 2, 125, 18_000, [(n, n, 5, 8) for n in ("mi,2,0,2", "mi,2,1,2")]),
        ("04-markers-twice.xdf", 2, 125, 11_000, [(n, n, 6, None) for n in ("left", "right")]),
        ("06-label-no-header.txt", 2, 200, 3200, [(n, n, 4, 2) for n in "01"]),
        ("06-label-no-header.txt --marker-column 3", 2, 200, 3200, [(n, n, 4, 2) for n in "01"]),
        ("07-gtec-struct.mat", 3, 128, 12 * 768, [(n, n, 6, None) for n in ("LEFT", "RIGHT")]),
        ("09-unicorn-lsl.xdf", 8, 250, 1750, None),
        ("10-sd-markers.TXT --marker-column 10", 8, 250, 1500, [(n, n, 1, None) for n in ("49", "50")]),
        ("11-trigger-skew.bdf", 2, 125, 11_000, [(n, n, 6, None) for n in "35"]),
        ("12-X.npy --labels 12-y.npy --rate 250", 2, 250, 18 * 750, [(n, n, 9, None) for n in "12"]),
        ("13-status-s.mat", 3, 512, 1024, [("left", "769", 1, None), ("right", "770", 1, None)]),
    ],
)
def test_inspect_shows_the_trials(cli, folder, command, channels, rate_hz, samples, trials):
    found = cli("inspect", *command.split(), "--json").json
    assert (len(found["channels"]), found["rate_hz"], found["samples"]) == (channels, rate_hz, samples)
    assert found["first_sample_uv"][0] == pytest.approx(12 if command[:2] < "04" else 12.5, abs=0.02)
    if trials:
        assert [(t["label"], *t["starts_at"], t["count"], t["lasts_s"]) for t in found["trials"]] == trials


def test_cues_are_in_their_places(folder):
    assert {e.onset_s for stretch in read("07-gtec-struct.mat").stretches for e in stretch.events} == {2}
    (stretch,) = read("10-sd-markers.TXT", marker_column="10").stretches
    assert [event.onset_s * 250 for event in stretch.events] == [250, 900]


def test_a_ganglions_lost_samples_leave_its_rate(folder, tmp_path):
    lines = Path("06-label-no-header.txt").read_text().splitlines(keepends=True)
    (tmp_path / "lossy.txt").write_text("".join(lines[:1000] + lines[1002:]))
    recording = read(tmp_path / "lossy.txt")
    assert (recording.rate_hz, recording.missing_samples) == (200, 2)


@pytest.mark.parametrize(
    ("command", "trials", "detected"),
    [
        ("01-task-after-cue.xdf", 16, 0.5),
        ("02-cue-sent-twice.xdf --classes left,right", 16, 0.5),
        ("""03-marker-each-window.xdf --classes 'a="mi,2,0,2",b="mi,2,1,2"'""", 10, 0),
        ("04-markers-twice.xdf", 12, 0),
    ],
)
def test_training_takes_each_trial_once(cli, folder, tmp_path, command, trials, detected):
    found = cli(*TRAIN, tmp_path / "t.mubci", *shlex.split(command)).json
    assert (found["trials"], found["control"]["cues"]) == (trials, trials)
    assert found["control"]["detection_rate"] >= detected


def test_a_later_window_is_offered_and_works(cli, tmp_path):
    run = simulate(24, rest_s=9, practised=True)
    early = tuple(Event(e.name, e.onset_s - 4.5) for e in run.stretches[0].events if e.name != "rest")
    file = write_edf(tmp_path / "run.edf", replace(run, stretches=(replace(run.stretches[0], events=early),)))
    first = cli(*TRAIN, tmp_path / "t.mubci", file)
    later = cli(
        *TRAIN, tmp_path / "t.mubci", file, *re.search(r"with (--window \S+ \S+)", first.err)[1].split()
    )
    assert later.json["control"]["detection_rate"] > first.json["control"]["detection_rate"] + 0.3
    assert "--window" not in later.err


def test_two_clocks_are_named(cli, folder, tmp_path):
    assert "clocks differ" in cli("inspect", "05-two-clocks.xdf").err
    outcome = cli(*TRAIN, tmp_path / "t.mubci", "05-two-clocks.xdf")
    assert outcome.status == 2
    assert "lies in the signal, so the clocks" in outcome.err.partition("error:")[2]


def test_the_gain_and_the_scale_are_named(cli, folder, tmp_path):
    assert cli(*TRAIN, tmp_path / "t.mubci", "14-low-gain.xdf").json["gain"] == 8
    cli(*TRAIN, tmp_path / "t.mubci", "15-scale-day1.xdf")
    outcome = cli("evaluate", tmp_path / "t.mubci", "15-scale-day2-quarter.xdf", "--json")
    assert "4 times smaller" in outcome.err
    assert outcome.json["continuous"]["detection_rate"] > 0.75


def test_the_offered_axes_work(cli, folder):
    command = "inspect", "12-X.npy", "--rate", 250, "--json"
    offered = re.search(r"--axes [a-z,]+", cli(*command).err)[0]
    assert len(cli(*command, *offered.split()).json["channels"]) == 2


@pytest.mark.parametrize(
    "flag",
    [
        "--marker-column 3",
        "--axes channels,samples",
        "--tmin -1",
        "--brainflow-board cyton",
        "--xdf-stream a",
        "--test-trials",
        "--rename Oz=Pz",
    ],
)
def test_a_flag_that_does_not_apply_is_refused(cli, folder, flag):
    outcome = cli("inspect", "11-trigger-skew.bdf", *flag.split())
    assert outcome.status == 2
    assert f"{flag.split()[0]} is only for" in outcome.err


def test_among_several_formats_a_flag_need_serve_only_one(cli, folder):
    files = "04-markers-twice.xdf", "11-trigger-skew.bdf"
    outcome = cli("inspect", *files, "--xdf-stream", "amp")
    assert outcome.status == 0, outcome.err
