"""Limits and baselines, and the manual's CI job. The boards are emulated and the EEG is simulated."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import mubci
from mubci import InputError, load_model, run_hil, save_model
from mubci.evaluation.control import Answer
from mubci.models.vectors import make_vectors
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.lowering import lower
from mubci_hil.baseline import Baseline
from mubci_hil.limits import Limits
from mubci_hil.rendering import as_junit, as_table
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.signals import Replay
from mubci_studio.reports import budgets
from recording_files import write_edf

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/hardware/release-gate.md").read_text("utf-8")
MODEL = load_model(ROOT / "tests/formats/v4-default.mubci")
RUN = simulate(10, seed=4, practised=True)


def changed(program):
    image = lower(program, MODEL.networks)
    return replace(MODEL, program=program, image=image, vectors=make_vectors(mubci.Twin(image, trace=True)))


def mute():
    """As with --dwell 6."""
    return changed(replace(MODEL.program, gate=replace(MODEL.program.gate, dwell=25)))


def swapped():
    layout = MODEL.layout
    return changed(replace(MODEL.program, layout=replace(layout, classes=layout.classes[::-1])))


def failures(report):
    return [check.name for check in report.checks if check.status == "failed"]


@pytest.fixture(scope="module")
def good():
    return run_hil(MODEL, [RUN])


def test_control_is_evaluates_and_leads(good):
    control, expected = good.to_json()["control"], mubci.evaluate(MODEL, [RUN])["continuous"]
    assert control["detection_rate"] > 0.7
    assert {key: control[key] for key in expected if key != "curve"} | {
        "curve": expected["curve"]
    } == expected
    assert as_table(good).index("detected") < as_table(good).index("board = twin")


def test_each_limit_passes_at_its_figure_and_fails_just_beyond(good):
    found = good.to_json()
    control = found["control"]
    figures = {
        "min_detected": ("detected", control["detection_rate"]),
        "max_delay_s": ("delay", control["time_to_detection_s"]),
        "max_latency_ms": ("latency", found["instructions"]["latency"] * 1000 / 168e6),
        "max_ram": ("RAM", found["ram_bytes"]),
        "max_flash": ("flash", found["flash_bytes"]),
        "min_accuracy": ("accuracy", 0.9),
        "max_wrong": ("wrong", 0.1),
        "max_false": ("false commands", 2 / control["rest_minutes"]),
    }
    answers = [Answer("left", "right", 1.0), Answer("left"), *good.control.answers[2:]]
    predictions = ("none", *good.scores.truth[1:])
    flawed = replace(good, control=replace(good.control, answers=answers, false_activations=2))
    flawed = replace(flawed, scores=replace(good.scores, predictions=predictions))
    figures["min_detected"] = "detected", flawed.control_figures.detection_rate
    figures["max_delay_s"] = "delay", flawed.control_figures.time_to_detection_s
    for name, (check, value) in figures.items():
        assert replace(flawed, limits=Limits(**{name: value})).passed, name
        tight = replace(flawed, limits=Limits(**{name: value * (1.001 if name.startswith("min") else 0.999)}))
        assert (failures(tight), list(tight.to_json()["limits"])) == ([check], [name])
        suite = ElementTree.fromstring(as_junit(tight)).find("testsuite")
        assert [case.get("name") for case in suite.findall("testcase[failure]")] == [check]


def test_a_limit_that_cannot_be_checked_fails_and_says_why():
    lax = {"min_detected": 0, "max_wrong": 1, "max_false": 99, "max_delay_s": 99, "max_latency_ms": 1e6}
    report = run_hil(MODEL, [], board="cerelog", max_ram=1e9, max_flash=1e9, live=1, **lax)
    details = {check.name: check.detail for check in report.checks if check.status == "failed"}
    assert list(details) == [
        "live",
        "detected",
        "wrong",
        "false commands",
        "delay",
        "latency",
        "RAM",
        "flash",
    ]
    assert all("cannot be" in detail for detail in details.values())
    assert "only the model's memory" in details["RAM"]


@pytest.mark.parametrize(
    ("flag", "value"), [("--min-detected", 40), ("--max-false", -1), ("--tolerance", 0.1)]
)
def test_a_limit_that_makes_no_sense_is_refused(cli, flag, value):
    outcome = cli("hil", ROOT / "tests/formats/v4-default.mubci", flag, value)
    assert (outcome.status, flag in outcome.err) == (2, True)


def against(report, before, tolerance=0.05):
    return replace(report, baseline=Baseline.of(json.loads(json.dumps(before)), tolerance))


def test_a_loss_fails_only_if_it_is_no_luck_and_a_gain_never(good):
    def losing(cues):
        answers = [Answer(each.cued, each.cued, 2.0) for each in good.control.answers]
        answers[:cues] = [Answer(each.cued) for each in answers[:cues]]
        return replace(good, control=replace(good.control, answers=answers))

    assert against(losing(5), losing(0).to_json()).passed
    assert failures(against(losing(6), losing(0).to_json())) == ["baseline: detected"]
    assert against(losing(0), losing(10).to_json()).passed


def test_later_and_falser_commands_are_losses_too(good):
    later = [replace(each, delay_s=each.delay_s and each.delay_s + 0.5) for each in good.control.answers]
    worse = replace(good, control=replace(good.control, answers=later, false_activations=20))
    assert failures(against(worse, good.to_json())) == ["baseline: delay", "baseline: false commands"]


def test_time_and_memory_may_grow_by_the_tolerance(good):
    before = good.to_json()
    before["ram_bytes"] /= 1.04
    before["flash_bytes"] /= 1.06
    assert failures(against(good, before)) == ["baseline: flash"]
    assert failures(against(good, before, 0.03)) == ["baseline: RAM", "baseline: flash"]


def test_what_cannot_be_compared_fails(good):
    before = good.to_json()
    assert failures(against(good, before | {"board": "pyboard"})) == ["baseline: time and memory"]
    before["cycles"] = before.pop("instructions")
    assert failures(against(good, before)) == ["baseline: decoding", "baseline: latency"]


@pytest.mark.parametrize("recordings", [[], [simulate(10, seed=5)], [RUN, RUN]])
def test_a_baseline_from_other_recordings_is_refused(good, recordings):
    with pytest.raises(InputError, match="from other recordings"):
        run_hil(MODEL, recordings, baseline=good.to_json())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not what `mubci hil --json` prints"),
        (b"[1]", "not what"),
        (b'{"accuracy": 1}', "it lacks"),
        (b'{"mismatches": 0}', "earlier mubci"),
        (b'{"version": 2, "mismatches": 0}', "later mubci"),
    ],
)
def test_a_file_that_is_no_baseline_is_named(tmp_path, content, words):
    (file := tmp_path / "old.json").write_bytes(content)
    with pytest.raises(InputError, match=words):
        run_hil(MODEL, [RUN], baseline=file)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_baseline_that_powershell_wrote_is_read(good, tmp_path, encoding):
    (file := tmp_path / "old.json").write_text(json.dumps(good.to_json()), encoding)
    assert Baseline.of(file, 0).run == Baseline.of(good.to_json(), 0).run


def test_the_reports_of_other_commands_give_hils_load(good):
    (row,) = (row for row in budgets.of_model(MODEL, [RUN])["rows"] if row.name.startswith("Decoding"))
    assert row.used == pytest.approx(good.costs().per_second, rel=0.02)
    assert f"{row.used / row.limit:.1%} of the CPU's time" in as_table(good)


def test_a_cytons_row_and_text_give_one_latency():
    found = budgets.of_model(load_model(ROOT / "tests/formats/v4-default-light.mubci"), [RUN])
    (row,) = (row for row in found["rows"] if row.name.startswith("Latency"))
    assert row.used > 50_000
    assert f"{row.used / 1e3:.1f} ms" in found["note"]


class Job:
    """Runs the manual's commands in a folder, with less time for --live."""

    def __init__(self, cli, port):
        self._cli, self._port = cli, port

    def run(self, file):
        """The job that reads this baseline."""
        (steps,) = (job for job in re.split(r"runs-on", PAGE) if f"--baseline {file}" in job)
        return [self._run(line) for line in re.findall(r"- run: (mubci .*)", steps)][-1]

    def make(self, file):
        (line,) = re.findall(rf"^(mubci .*) > {file}$", PAGE, re.MULTILINE)
        outcome = self._run(line)
        assert outcome.status == 0, outcome.out + outcome.err
        Path(file).write_text(outcome.out)

    def _run(self, line):
        line = line.replace("--live 10", "--live 1.5").replace("/dev/ttyUSB0", self._port)
        return self._cli(*shlex.split(line)[1:])


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "test.edf", RUN)
    save_model(MODEL, "me.mubci")


def failed(outcome):
    return set(re.findall(r"^(\S.*?) +failed ", outcome.out, re.MULTILINE)) if outcome.status == 1 else None


@pytest.mark.usefixtures("project")
def test_the_manuals_job_passes_the_same_model_and_fails_a_mute_and_a_worse_one(cli):
    job = Job(cli, "")
    job.make("virtual.json")
    unchanged = job.run("virtual.json")
    assert unchanged.status == 0, unchanged.out
    save_model(mute(), "me.mubci")
    assert failed(job.run("virtual.json")) == {"detected", "baseline: detected"}
    assert "0.000 of the cues, and at least 0.4" in Path("hil.xml").read_text()
    save_model(swapped(), "me.mubci")
    assert failed(job.run("virtual.json")) >= {"baseline: accuracy", "baseline: wrong", "baseline: detected"}


@pytest.mark.usefixtures("project")
def test_the_manuals_job_on_a_port_passes_the_same_build_and_fails_a_slower_one(cli):
    def board(**build):
        binary = build_firmware(MODEL.image, BOARDS["stm32f405"], **build).binary
        return virtual_board(binary, signal=Replay.of(RUN))

    with board() as port:
        Job(cli, port).make("board.json")
        unchanged = Job(cli, port).run("board.json")
    assert unchanged.status == 0, unchanged.out
    with board(plain=True) as port:
        slower = Job(cli, port).run("board.json")
    assert failed(slower) == {"baseline: decoding", "baseline: latency", "baseline: sample to pin"}
