"""The core alone on the CPUs that have no FPU."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import unicorn

from mubci import InputError, Twin, load_model, run_hil
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci_convert.boards import BOARDS
from mubci_convert.building.bench import MIPS_GCC
from mubci_convert.building.toolchain import SOURCES
from mubci_hil.guest import GuestDecoder
from mubci_hil.harness import check_core
from mubci_hil.limits import Limits
from mubci_hil.report import QUEUE_WORDS
from recording_files import write_trials

CYTON, STORED = BOARDS["cyton"], Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def run():
    return simulate(1, seed=9)


@pytest.fixture(scope="module")
def failing():
    """A channel is railed for a time, and then another is noisy."""
    run = simulate(4, seed=9)
    samples = run.stretches[0].samples_uv[:, :7500].copy()
    samples[1, 1500:2500] = 187_500
    samples[4, 4500:] += np.random.default_rng(0).normal(0, 60, 3000)
    return replace(run, stretches=(replace(run.stretches[0], samples_uv=samples),))


@pytest.fixture(scope="module")
def report(light_model, failing):
    return run_hil(light_model, [failing], board="cyton")


def failures(report):
    return [check.name for check in report.checks if check.status == "failed"]


def check_fits_a_cyton(report):
    result = report.to_json()
    assert (result["passed"], result["mismatches"]) == (True, 0), report.checks
    assert result["ram_bytes"] <= 12 * 1024
    assert result["flash_bytes"] <= 36 * 1024
    assert result["instructions"]["worst_sample"] <= 30_000
    assert 10 < result["instructions"]["latency_sample_periods"] < 100
    assert report.info.static_ram_bytes <= CYTON.ram_reserve_bytes


def test_the_paced_core_on_mips_equals_the_twin_within_its_budgets(report, light_model, failing):
    decisions = Twin(light_model).feed(failing.stretches[0].samples_uv)
    assert {decision.without for decision in decisions} == {(), ("FC4",), ("C4",)}
    check_fits_a_cyton(report)


@pytest.mark.parametrize("level", ["-Os", "-O2"])
def test_so_does_gccs_build_in_chipkits_dialect(light_model, failing, level, need_program):
    need_program(MIPS_GCC)
    streams = prepare([failing], light_model.layout, light_model.task)
    report = check_core(light_model, streams, CYTON, gcc_level=level)
    check_fits_a_cyton(report)
    assert report.info.flash_bytes - len(light_model.image) <= CYTON.flash_reserve_bytes


def test_the_whole_firmware_replaces_the_same_channels(light_model, failing):
    report = run_hil(light_model, [failing])
    assert report.passed, report.checks


def test_a_budget_can_fail(report):
    tight = replace(
        report, board=replace(report.board, sample_instructions=15_000), limits=Limits(max_latency_ms=100)
    )
    assert failures(tight) == ["sample period budget", "latency"]


def test_the_full_decoder_is_refused_with_the_numbers(default_model, run):
    with pytest.raises(InputError, match="does not fit the cyton"):
        run_hil(default_model, [run], board="cyton")


@pytest.mark.parametrize("name", ["meower", "rp2040"])
def test_a_boards_own_recipe_equals_the_twin_and_keeps_up(request, run, name):
    model = request.getfixturevalue({"meower": "default_model", "rp2040": "light_model"}[name])
    assert model.recipe == BOARDS[name].default_recipe
    short = replace(
        run, stretches=(replace(run.stretches[0], samples_uv=run.stretches[0].samples_uv[:, :1400]),)
    )
    report = run_hil(model, [short], board=name)
    assert report.passed, report.checks
    assert {"mean sample budget", "queue budget"} <= {check.name for check in report.checks}
    assert report.decisions >= 4
    assert report.load.most_waiting > 0
    assert report.load.mean > report.timings.total / report.timings.samples


def test_a_cpu_that_is_too_slow_fails():
    model, slow = load_model(STORED / "v2-default-light.mubci"), replace(BOARDS["meower"], clock_hz=6_000_000)
    assert failures(run_hil(model, [], board=slow)) == ["mean sample budget", "queue budget"]


def test_the_queue_is_the_firmwares():
    assert f"#define QUEUE_WORDS {QUEUE_WORDS} " in (SOURCES / "app" / "acquisition.c").read_text()


@pytest.mark.parametrize("name", ["cyton", "meower", "rp2040"])
def test_the_count_is_that_of_single_steps(name):
    core, steps = GuestDecoder(load_model(STORED / "v2-default-light.mubci").image, BOARDS[name]), []
    core._cpu.hook_add(unicorn.UC_HOOK_CODE, lambda *_: steps.append(1))
    core._cpu.ctl_flush_tb()
    before = core._mailbox.instructions
    core.feed(np.random.default_rng(0).normal(0, 10, (3, 3)))
    assert core._mailbox.instructions - before == len(steps) > 10_000


def test_train_fits_the_default_to_a_cyton(cli, tmp_path):
    file, model = write_trials(tmp_path / "a.npz", simulate(8)), tmp_path / "m"
    assert cli("train", file, "--board", "cyton", "--channels", "C3,Cz,C4", "-o", model).status == 0
    assert load_model(model).recipe == "default-light"
    assert cli("hil", model, file, "--board", "cyton", "--json").json["passed"]
    refused = cli("export", model, "--format", "firmware", "--board", "cyton", "-o", tmp_path)
    assert (refused.status, "--format arduino" in refused.err) == (2, True)
