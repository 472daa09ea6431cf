"""The harness passes a right board, and names the stage of each fault that is planted in one."""

import shutil
import struct
from dataclasses import replace

import pytest
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from mubci import BoardError, CausalBandPass, LogVariance, convert, run_hil
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci.program.stages import Standardize
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.building.narrowing import narrowed_core
from mubci_convert.building.toolchain import SOURCES, c_files
from mubci_convert.tflite import micro
from mubci_hil import check_board
from mubci_hil.rendering import as_table
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.lines import PtyLine
from wired_board import Noisy

BOARD = BOARDS["stm32f405"]


def statuses(report):
    return {check.name: check.status for check in report.checks}


def run_on(firmware, model, recording):
    with virtual_board(firmware.binary) as port:
        return run_hil(model, [recording], port=port)


def sources_for(model, folder):
    """A copy of the firmware with only the model's kernels, which is quicker to build."""
    sources, needed = shutil.copytree(SOURCES, folder / "firmware"), narrowed_core(model.image)
    (sources / "core" / "mubci_config.h").write_text(needed["mubci_config.h"])
    for file in c_files(sources / "core"):
        if file.name not in needed and file.parent.name != "link":
            file.unlink()
    return sources


def altered(model, kind, at, form, change):
    """The model's image with one parameter of one stage changed, under a right CRC."""
    image = Image.unpack(model.image)
    stages = list(image.stages)
    index = [stage.kind for stage in stages].index(kind)
    parameters = bytearray(stages[index].parameters)
    struct.pack_into(form, parameters, at, change(*struct.unpack_from(form, parameters, at)))
    stages[index] = replace(stages[index], parameters=bytes(parameters))
    return replace(image, stages=tuple(stages)).pack()


@pytest.fixture(scope="module")
def good(enna_model, short_run):
    return run_hil(enna_model, [short_run])


def test_a_right_board_passes(good, enna_firmware):
    result = good.to_json()
    assert (result["passed"], result["mismatches"], result["trials"]) == (True, 0, 3)
    assert result["decisions"] > 30
    assert (result["flash_bytes"], result["ram_bytes"]) == (
        len(enna_firmware.binary),
        enna_firmware.ram_bytes,
    )
    assert 0 < result["stack_used_bytes"] < good.info.stack_bytes * 0.75
    assert 0 < result["instructions"]["network"] < result["instructions"]["latency"]
    assert "cycles" not in result
    assert "instructions" in as_table(good)


def test_a_cpu_that_could_not_keep_up_fails_with_the_remedy(good):
    def real_time(report):
        (check,) = (check for check in report.checks if check.name == "real time")
        return check

    assert real_time(good).status == "passed"
    steady = replace(good.timings, samples=250, total=0, worst_sample=1, latencies=[1], steady=None)
    hop = good.image.layout.hop
    for share, status in ((0.9, "passed"), (1.1, "failed")):
        ticks = round(share * BOARD.clock_hz)
        assert real_time(replace(good, timings=replace(steady, total=ticks))).status == status
        decision = ticks * hop // 250
        found = real_time(replace(good, timings=replace(steady, total=decision, latencies=[decision])))
        assert (found.status, "longer --hop" in found.detail) == (status, status == "failed")
    too_long = replace(good, timings=replace(steady, total=1, worst_sample=BOARD.clock_hz // 3))
    assert not too_long.passed
    assert "333 of the queue's 296 ms" in real_time(too_long).detail


@pytest.fixture(scope="module")
def brief(short_run):
    """Long enough for the filter to settle, and for some decisions after that."""
    (stretch,) = short_run.stretches
    return replace(short_run, stretches=(replace(stretch, samples_uv=stretch.samples_uv[:, :3500]),))


@pytest.mark.parametrize(
    ("kind", "at", "form", "change"),
    [
        (Kind.NETWORK, 57, "b", lambda weight: -127 if weight > 0 else 127),
        (Kind.FILTER, 20, "<I", lambda bits: bits + 1),
        (Kind.SCALE, 0, "<f", lambda mean: mean + 0.001),
    ],
)
def test_one_changed_parameter_is_caught_at_its_stage(enna_model, brief, kind, at, form, change):
    firmware = build_firmware(altered(enna_model, kind, at, form, change), BOARD)
    report = run_on(firmware, enna_model, brief)
    assert not report.passed
    assert report.first_mismatch.stage == kind.title
    assert report.altered_stages == [kind.title]
    assert f"the first stage that differs is {kind.title}" in as_table(report)


@pytest.mark.parametrize(
    ("file", "rule", "wrong", "stage"),
    [
        ("network/mubci_dense.c", "smmlar", "smmla", "network"),
        ("features/mubci_vector.c", "steps + 0.5f", "steps", "quantize"),
    ],
)
def test_a_changed_rounding_rule_is_caught_at_its_stage(
    enna_model, brief, tmp_path, file, rule, wrong, stage
):
    sources = sources_for(enna_model, tmp_path)
    text = (sources / "core" / file).read_text()
    assert rule in text
    (sources / "core" / file).write_text(text.replace(rule, wrong))
    report = run_on(build_firmware(enna_model.image, BOARD, sources=sources), enna_model, brief)
    assert report.first_mismatch.stage == stage
    assert statuses(report)["model on the board"] == "passed"
    assert statuses(report)["board = twin"] == "failed"


@pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)
def test_tflite_micro_catches_what_board_and_twin_share(enna_model, brief):
    image = altered(enna_model, Kind.NETWORK, 57, "b", lambda weight: -127 if weight > 0 else 127)
    found = statuses(run_hil(replace(enna_model, image=image), [brief]))
    assert (found["board = twin"], found["network = TFLite Micro"]) == ("passed", "failed")


def test_scipy_catches_what_board_and_twin_share(enna_model, brief):
    stages = tuple(
        replace(stage, mean=stage.mean + 0.1) if isinstance(stage, Standardize) else stage
        for stage in enna_model.program.stages
    )
    report = run_hil(replace(enna_model, program=replace(enna_model.program, stages=stages)), [brief])
    assert (statuses(report)["board = twin"], statuses(report)["features = SciPy"]) == ("passed", "failed")
    assert report.first_mismatch.stage == "scale"


def test_another_model_on_the_board_is_refused(enna_model, brief):
    image = Image.unpack(enna_model.image)
    other = replace(image, layout=replace(image.layout, classes=("a", "b", "c"))).pack()
    with pytest.raises(BoardError, match="another model"):
        run_on(build_firmware(other, BOARD), enna_model, brief)


def test_a_missing_oracle_is_reported(enna_model, brief, monkeypatch):
    monkeypatch.setattr(micro, "available", lambda: False)
    assert statuses(run_hil(enna_model, [brief]))["network = TFLite Micro"] == "skipped"


def test_a_check_with_nothing_to_compare_is_skipped(enna_model, brief):
    unscaled = convert(make_pipeline(CausalBandPass(250, 8, 30), LogVariance(), SVC()), [simulate(6)])
    report = run_hil(unscaled, [brief])
    found = statuses(report)
    assert (found["network = TFLite Micro"], found["features = SciPy"]) == ("skipped", "passed")
    assert (report.passed, report.to_json()["feature_error"]) == (True, None)

    flat = tuple(replace(stretch, samples_uv=0 * stretch.samples_uv) for stretch in brief.stretches)
    assert statuses(run_hil(enna_model, [replace(brief, stretches=flat)]))["features = SciPy"] == "skipped"


def test_qemu_gives_the_same_decisions_and_counts(enna_model, short_run, good, need_program):
    need_program("qemu-system-arm")
    theirs, ours = run_hil(enna_model, [short_run], qemu=True).to_json(), good.to_json()
    assert (theirs["passed"], theirs["decisions"]) == (True, ours["decisions"])
    assert theirs["predictions"] == ours["predictions"]
    assert theirs["instructions"]["per_second"] == pytest.approx(
        ours["instructions"]["per_second"], rel=0.005
    )


def test_gccs_build_gives_the_same_bits(enna_model, brief, need_program):
    need_program("arm-none-eabi-gcc")
    assert run_on(build_firmware(enna_model.image, BOARD, compiler="gcc"), enna_model, brief).passed


def test_hil_finishes_over_a_noisy_line(small_model, small_firmware):
    with virtual_board(small_firmware.binary, line=Noisy(PtyLine())) as port:
        report = run_hil(small_model, [], port=port)
    assert (report.passed, report.decisions) == (True, 21)


def test_a_board_that_computes_otherwise_fails_with_only_its_port(small_model, tmp_path):
    sources = shutil.copytree(SOURCES, tmp_path / "firmware")
    text = (sources / "core/link/mubci_replies.c").read_text()
    (sources / "core/link/mubci_replies.c").write_text(text.replace("^ 0x800000) -", "^ 0x800001) -"))
    with virtual_board(build_firmware(small_model.image, BOARD, sources=sources).binary) as port:
        report = check_board(port)
    assert (report.passed, report.first_mismatch.stage) == (False, "filter")


def test_a_board_that_does_not_measure_time_has_no_costs(small_model):
    report = run_hil(small_model, [], board="cerelog", max_latency_ms=0.001)
    assert (report.passed, statuses(report)["latency"], statuses(report)["stack"]) == (
        False,
        "failed",
        "skipped",
    )
    assert not {"instructions", "cycles", "untimed"} & report.to_json().keys()
    assert "not measured" in as_table(report)
