"""`export --format c` in a user's own firmware: microvolts, the self-test, the bench and the build files."""

import ctypes
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import mubci
from exported import STRICT, Exported, in_full, served
from mubci import BoardError, InputError, Twin, export, load_model
from mubci.link.board import on_bench
from mubci.link.connection import Connection, RefusedError
from mubci.link.protocol import Message
from mubci.recordings.counts import RAIL_UV, UV_PER_COUNT, to_counts
from mubci.recordings.simulate import simulate
from mubci_convert.building.toolchain import CORE
from mubci_convert.tflite import micro

STORED = Path(__file__).parents[1] / "formats"
MODEL = load_model(STORED / "v4-default.mubci")
SAMPLES = simulate(3, seed=4, practised=True).stretches[0].samples_uv[2:5].astype(np.float32).astype(float)


@pytest.fixture(scope="module")
def library(tmp_path_factory, need_program):
    need_program("cc")
    export(MODEL, "c", folder := tmp_path_factory.mktemp("export"))
    return Exported(folder, MODEL.layout)


@pytest.fixture
def firmware(library):
    library.start()
    return library


def test_microvolts_give_the_twins_decisions(firmware):
    with_offset = (SAMPLES + 60_000).astype(np.float32).astype(float)
    assert in_full(firmware.feed_uv(with_offset)) == in_full(Twin(MODEL).feed(with_offset))


def test_every_kind_of_float_becomes_the_twins_count(tmp_path, need_program):
    need_program("cc")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "runtime/mubci_microvolts.c"\n'
        "bool mubci_decoder_push(mubci_decoder *d, const int32_t *c) {\n"
        "return d && fwrite(c, 4, 1, stdout); }\n"
        "int main(void) { mubci_header model = {.channels = 1}; float uv;\n"
        "mubci_decoder decoder = {.model = &model};\n"
        "while (fread(&uv, 4, 1, stdin)) mubci_decoder_push_uv(&decoder, &uv); }\n"
    )
    checks = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
    subprocess.run(["cc", *STRICT, *checks, f"-I{CORE}", "main.c"], cwd=tmp_path, check=True)
    chance = np.random.default_rng(0)
    halves = (chance.integers(0, 2**23, 300_000) >> chance.integers(0, 23, 300_000)) + 0.5
    edges = [0, RAIL_UV / 2, RAIL_UV, RAIL_UV + 0.016, RAIL_UV - 0.016, np.inf, np.nan, 1e-45]
    any_bits = chance.integers(0, 2**31, 300_000, np.uint32).view(np.float32)
    sizes = np.concatenate([np.float32(halves * UV_PER_COUNT), np.float32(edges), any_bits])
    values = np.concatenate([sizes, -sizes])
    found = subprocess.run(
        [tmp_path / "a.out"], input=values.tobytes(), capture_output=True, check=True
    ).stdout
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(np.frombuffer(found, np.int32), to_counts(values.astype(float)))


def test_another_converters_rail_is_noticed_once_it_is_given(firmware):
    clipped = SAMPLES[:, :1500] - SAMPLES[:, :1]
    clipped[1, 1000:1200] = -5000
    assert "railed" not in {decision.fault for decision in firmware.feed_uv(clipped)}
    firmware.start()
    firmware.set_rail(5000)
    assert ("railed", "Cz") in {(decision.fault, decision.channel) for decision in firmware.feed_uv(clipped)}


def test_the_self_test_passes_at_any_time_and_leaves_a_fresh_decoder(firmware):
    firmware.feed(SAMPLES)
    firmware.c.frozen()[0] = True
    assert (firmware.self_test(), firmware.c.frozen()[0]) == (True, True)
    firmware.c.frozen()[0] = False
    assert in_full(firmware.feed(SAMPLES)) == in_full(Twin(MODEL).feed(SAMPLES))


@pytest.mark.parametrize("name", ["v4-default", "v1-small-enna"])
def test_the_self_test_catches_fast_maths_that_the_compiler_does_not_own_up_to(name, tmp_path, need_program):
    need_program("cc")
    model = load_model(STORED / f"{name}.mubci")
    export(model, "c", tmp_path)
    refused = subprocess.run(["cc", "-ffast-math", "-c", "mubci_maths.c"], cwd=tmp_path, capture_output=True)
    assert b"without -ffast-math" in refused.stderr
    assert not Exported(tmp_path, model.layout, ["-O2", "-ffast-math", "-U__FAST_MATH__"]).self_test()


def test_cmakes_library_is_right_even_in_a_project_that_asks_for_fast_maths(tmp_path, need_program):
    need_program("cmake")
    export(load_model(STORED / "v1-small-enna.mubci"), "c", tmp_path / "mubci")
    export(MODEL, "c", tmp_path / "mubci")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(mine C)\nadd_compile_options(-O1 -ffast-math)\n"
        "add_subdirectory(mubci)\nadd_executable(mine mubci/example.c)\ntarget_link_libraries(mine mubci)\n"
    )
    subprocess.run(["cmake", "-B", "build"], cwd=tmp_path, check=True)
    subprocess.run(["cmake", "--build", "build"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "build/mine"], input=to_counts(SAMPLES).T.tobytes())
    assert printed.decode().splitlines() == [
        f"{d.label} {d.confidence:.9g}" for d in Twin(MODEL).feed(SAMPLES)
    ]


def test_platformios_manifest_names_the_sources_that_cmake_does(tmp_path):
    export(MODEL, "c", tmp_path)
    build = json.loads((tmp_path / "library.json").read_text())["build"]
    names = [entry[2:-1] for entry in build["srcFilter"]]
    assert set(names) == {file.name for file in tmp_path.glob("mubci_*.c")}
    assert all(word in (tmp_path / "CMakeLists.txt").read_text() for word in (*names, *build["flags"]))


@pytest.mark.parametrize("name", ["CMakeLists.txt", "library.json"])
def test_a_users_own_build_file_is_kept(tmp_path, name):
    (tmp_path / name).write_text(own := '{"name": "mine"}')
    assert f"Your own {name}" in export(MODEL, "c", tmp_path).summary
    assert (tmp_path / name).read_text() == own


def test_the_headers_serve_cplusplus(tmp_path, need_program):
    need_program("c++")
    export(MODEL, "c", tmp_path)
    subprocess.run(["cc", "-c", *tmp_path.glob("mubci_*.c")], cwd=tmp_path, check=True)
    example = (tmp_path / "example.c").read_text()
    bench = '#include "mubci_bench.h"\nvoid (*linked)(mubci_bench *) = mubci_bench_leave;\n'
    (tmp_path / "main.cpp").write_text(bench + example)
    subprocess.run(
        ["c++", "-std=c++11", *STRICT, "main.cpp", *tmp_path.glob("*.o")], cwd=tmp_path, check=True
    )
    subprocess.run([tmp_path / "a.out"], input=b"", check=True)


def test_hil_passes_on_a_bench_without_a_counter_and_claims_no_time(firmware, cli):
    with served(firmware) as port:
        outcome = cli("hil", STORED / "v4-default.mubci", "--port", port)
        assert mubci.check_board(port).passed
        limited = mubci.run_hil(MODEL, [], port=port, max_latency_ms=1000)
    assert outcome.status == 0, outcome.out
    assert "emulated" not in outcome.out
    assert "not measured" in outcome.out
    assert [check.name for check in limited.checks if check.status == "failed"] == ["latency"]


def test_the_bench_gives_the_decoder_back_reset_and_with_its_owners_settings(firmware):
    firmware.c.frozen()[0] = True
    firmware.c.mubci_decoder_set_false_activations(firmware.decoder, ctypes.c_float(3))
    with served(firmware) as port:
        assert mubci.run_hil(MODEL, [], port=port).passed
    twin = Twin(MODEL)
    twin.freeze()
    twin.set_false_activations(3)
    assert in_full(firmware.feed(SAMPLES)) == in_full(twin.feed(SAMPLES))


def test_off_the_bench_no_host_can_touch_the_decoder(firmware):
    with served(firmware) as port, Connection(port) as connection:
        with on_bench(connection):
            connection.request(Message.RESET)
        for message in (Message.RESET, Message.FREEZE, Message.INJECT, Message.RESTART):
            with pytest.raises(RefusedError):
                connection.request(message, b"\1")


def test_other_commands_say_that_the_firmware_is_the_users(firmware):
    with served(firmware) as port:
        with pytest.raises(InputError, match="export MODEL --format c"):
            mubci.flash(MODEL, port)
        with pytest.raises(BoardError, match="firmware of your own"):
            mubci.connect(port)


@pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)
def test_hil_checks_another_runtime_and_names_it_when_it_is_wrong(tmp_path, need_program):
    need_program("cc")
    export(MODEL, "c", tmp_path, runtime="tflite-micro")
    firmware, wheel, errors = Exported(tmp_path, MODEL.layout), micro.MicroNetwork(MODEL.networks[0]), []

    def run(_, index, given, inputs, found, outputs):
        steps = wheel.run(np.ctypeslib.as_array(given, (inputs,)))
        np.ctypeslib.as_array(found, (outputs,))[:] = steps ^ errors.count("by a step")
        return "failure" not in errors

    firmware.set_hook(run)
    with served(firmware) as port:
        assert mubci.run_hil(MODEL, [], port=port).passed
        errors[:] = ["by a step"]
        assert mubci.run_hil(MODEL, [], port=port).first_mismatch.stage == "network"
        errors[:] = ["failure"]
        assert "hook is missing or has failed" in mubci.run_hil(MODEL, [], port=port).first_mismatch.detail
        with pytest.raises(InputError, match="Give the MODEL"):
            mubci.check_board(port)
