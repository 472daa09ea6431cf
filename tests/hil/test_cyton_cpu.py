from dataclasses import replace

import pytest

from mubci import InputError, load_model, run_hil
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from recording_files import write_trials


@pytest.fixture(scope="module")
def report(light_model, short_run):
    return run_hil(light_model, [short_run], board="cyton")


def test_the_paced_core_on_mips_equals_the_twin_within_its_budgets(report):
    result = report.to_json()
    assert (result["passed"], result["mismatches"]) == (True, 0), report.checks
    assert result["ram_bytes"] <= 12 * 1024
    assert result["flash_bytes"] <= 36 * 1024
    assert result["instructions"]["worst_sample"] <= 60_000
    assert 10 < result["instructions"]["latency_sample_periods"] < 125


def test_the_reserves_cover_the_core(report, light_model):
    assert report.info.flash_bytes - len(light_model.image) <= BOARDS["cyton"].flash_reserve_bytes
    assert report.info.static_ram_bytes <= BOARDS["cyton"].ram_reserve_bytes


def test_a_budget_can_fail(report):
    tight = replace(report, board=replace(report.board, sample_instructions=30_000), max_latency_ms=100)
    assert [check.name for check in tight.checks if check.status == "failed"] == [
        "sample period budget",
        "latency",
    ]


def test_the_full_decoder_is_refused_with_the_numbers(default_model, short_run):
    with pytest.raises(InputError, match="does not fit the cyton"):
        run_hil(default_model, [short_run], board="cyton")


def test_train_fits_the_default_to_a_cyton(cli, tmp_path):
    file, model = write_trials(tmp_path / "a.npz", simulate(12)), tmp_path / "m"
    assert cli("train", file, "--board", "cyton", "--channels", "C3,Cz,C4", "-o", model).status == 0
    assert load_model(model).recipe == "default-light"
    assert cli("hil", model, file, "--board", "cyton", "--json").json["passed"]
    refused = cli("export", model, "--format", "firmware", "--board", "cyton", "-o", tmp_path)
    assert (refused.status, "--format arduino" in refused.err) == (2, True)
