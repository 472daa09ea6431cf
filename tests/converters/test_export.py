import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mubci import InputError, Twin, export, load_model
from mubci.models.inputs import with_inputs
from mubci.program.image import Image
from mubci.recordings.counts import to_counts
from mubci_convert.boards import BOARDS
from mubci_convert.building.c_arrays import model_source, tflite_header
from mubci_convert.building.firmware import source_folders
from mubci_convert.lowering.network.operators import SUPPORTED
from mubci_convert.tflite import micro
from mubci_convert.tflite.graph import read_graph
from mubci_hil.virtual import stand_ins

LIGHT = Path(__file__).parents[1] / "formats" / "v2-default-light.mubci"
STRICT = ["-O2", "-Wall", "-Wextra", "-Werror", "-pedantic"]


@pytest.mark.parametrize("flags", [["-std=c99"], ["-std=gnu17", "-O3", "-march=native"]])
def test_exported_c_builds_elsewhere_and_decides_as_the_twin(enna_model, tmp_path, need_program, flags):
    need_program("cc")
    export(enna_model, "c", tmp_path)
    subprocess.run(["cc", *STRICT, *flags, *tmp_path.glob("*.c"), "-o", tmp_path / "example"], check=True)
    samples = np.random.default_rng(0).normal(0, 10, (3, 5000))
    counts = to_counts(samples).T.tobytes()
    printed = subprocess.run([tmp_path / "example"], input=counts, capture_output=True, check=True).stdout
    assert printed.decode().splitlines() == [
        f"{d.label} {d.confidence:.9g}" for d in Twin(enna_model).feed(samples)
    ]


@pytest.mark.parametrize("language", ["c", "c++"])
def test_the_tflite_array_is_the_file_and_aligned(enna_model, tmp_path, need_program, language):
    need_program("c++")
    export(enna_model, "tflite", tmp_path)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "network.h"\n'
        "int main(void) { fwrite(mubci_network, 1, mubci_network_bytes, stdout);"
        " return (uintptr_t)mubci_network % 16 + (MUBCI_NETWORK_INPUTS != 18); }\n"
    )
    subprocess.run(["c++", "-x", language, *STRICT, *tmp_path.glob("*.c"), "-o", tmp_path / "a"], check=True)
    printed = subprocess.run([tmp_path / "a"], capture_output=True, check=True).stdout
    assert printed == (tmp_path / "network.tflite").read_bytes() == enna_model.networks[0]


def test_the_header_adds_every_operator_by_the_resolvers_own_name(enna_model):
    # As micro_mutable_op_resolver.h spells them.
    methods = (
        "Add AveragePool2D BatchMatMul Concatenation Conv2D DepthwiseConv2D Dequantize Elu ExpandDims "
        "FullyConnected LeakyRelu Log Logistic MaxPool2D Maximum Mean Minimum Mul Pack Pad Quantize Relu "
        "Reshape Rsqrt Shape Softmax Square SquaredDifference Squeeze StridedSlice Sub Tanh Transpose"
    )
    stored = tuple({*SUPPORTED, "DEQUANTIZE", "PACK", "SHAPE", "STRIDED_SLICE"})
    header = tflite_header("network", replace(read_graph(enna_model.networks[0]), stored=stored), None)
    assert sorted(re.findall(r"\(resolver\)\.Add(\w+)\(\)", header)) == methods.split()


@pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)
def test_the_stated_arena_is_enough_and_not_padded(enna_model, tmp_path):
    (facts,) = export(enna_model, "tflite", tmp_path).facts["networks"]
    assert facts["operators"] == ["CONCATENATION", "FULLY_CONNECTED"]

    def runs_in(arena_bytes):
        """In a process of its own, since too small an arena ends it."""
        code = "import sys; from tflite_micro import runtime; "
        code += "runtime.Interpreter.from_file(sys.argv[1], arena_size=int(sys.argv[2])).invoke()"
        command = [sys.executable, "-c", code, tmp_path / "network.tflite", str(arena_bytes)]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    assert runs_in(facts["arena_bytes"])
    assert not runs_in(facts["arena_bytes"] - 64)


def test_bin_and_hex_are_what_binutils_makes_of_the_elf(enna_model, tmp_path, need_program):
    need_program("arm-none-eabi-objcopy")
    export(enna_model, "firmware", tmp_path)
    for form, name in (("elf32-littlearm", "mubci.elf"), ("ihex", "mubci.hex")):
        command = ["arm-none-eabi-objcopy", "-I", form, "-O", "binary", name, "theirs"]
        subprocess.run(command, cwd=tmp_path, check=True)
        assert (tmp_path / "theirs").read_bytes() == (tmp_path / "mubci.bin").read_bytes()


def test_a_model_that_is_too_large_is_refused_with_the_numbers(enna_model, tmp_path):
    image = replace(Image.unpack(enna_model.image), arena_bytes=200_000).pack()
    with pytest.raises(InputError, match=r"RAM: needs 200,000 bytes, and the board has \d+,\d+"):
        export(replace(enna_model, image=image), "firmware", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", BOARDS)
def test_every_preset_exports_and_states_the_inputs(cli, name, tmp_path):
    board = BOARDS[name]
    arguments = [
        "--format",
        board.export_format,
        "--board",
        name,
        "--inputs",
        "1,4,3",
        "-o",
        tmp_path,
        "--json",
    ]
    for _ in range(2):  # Also over an earlier export.
        outcome = cli("export", LIGHT, *arguments)
        assert outcome.status == 0, outcome.err
    assert (outcome.json["channels"], outcome.json["inputs"]) == (["C3", "Cz", "C4"], [1, 4, 3])
    assert "1 C3, 3 C4, 4 Cz" in (tmp_path / "summary.txt").read_text()
    image = with_inputs(load_model(LIGHT), [1, 4, 3]).image
    if board.export_format == "firmware":
        assert image in Path(outcome.json["files"][0]).read_bytes()
    else:
        assert next(tmp_path.rglob("mubci_model.c")).read_text().startswith(model_source(image))


def test_exported_c_states_the_inputs(cli, tmp_path):
    assert cli("export", LIGHT, "--format", "c", "--inputs", "2-4", "-o", tmp_path).status == 0
    assert "#define MUBCI_MODEL_INPUTS {2, 3, 4}" in (tmp_path / "mubci_model.h").read_text()


def test_a_sketch_needs_no_model_flags_or_include_paths_and_keeps_its_users_code(tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    export(None, "arduino", tmp_path, board="rp2040")
    ino = tmp_path / "mubci_rp2040" / "mubci_rp2040.ino"
    ino.write_text(edited := ino.read_text() + "// Mine.\n")
    export(load_model(LIGHT), "arduino", tmp_path, board="rp2040")
    assert ino.read_text() == edited
    gcc = ["arm-none-eabi-gcc", "-mcpu=cortex-m0plus", "-ffreestanding", "-fsyntax-only", "-Wall", "-Wextra"]
    subprocess.run([*gcc, "-Werror", "-std=gnu11", *tmp_path.rglob("*.c")], check=True)
    core = f"-I{Path(stand_ins.__file__).with_name('arduino')}"
    subprocess.run(
        [*gcc, "-Werror", "-std=gnu++11", core, "-xc++", ino, *tmp_path.rglob("*.cpp")], check=True
    )


def test_a_sketch_of_the_last_release_is_upgraded_and_nothing_is_lost(tmp_path, released_sources):
    sources = tmp_path / "mubci_rp2040" / "src" / "mubci"
    for folder in source_folders(BOARDS["rp2040"], released_sources("eedb8b1")):
        shutil.copytree(folder, sources, dirs_exist_ok=True)
    earlier = {file.relative_to(sources) for file in sources.rglob("*")}
    for _ in range(2):
        written = export(load_model(LIGHT), "arduino", tmp_path, board="rp2040").files
    assert set(sources.rglob("*.c")) <= set(written)
    (aside,) = tmp_path.glob("*/earlier_mubci_*")
    assert {file.relative_to(aside) for file in aside.rglob("*")} == earlier


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([LIGHT, "--format", "firmware", "--board", "meower"], "--format arduino --board meower"),
        ([LIGHT, "--format", "arduino", "--board", "pieeg"], "--format firmware --board pieeg"),
        ([LIGHT, "--format", "arduino", "--board", "cerelog", "--inputs", "1,2,9"], "has 8 inputs"),
        ([LIGHT, "--format", "firmware", "--board", "pieeg", "--crystal", 8], "for an STM32F405"),
        (["--format", "c"], "Give a MODEL"),
        (["--format", "firmware", "--inputs", "1"], "Give a MODEL"),
    ],
)
def test_an_export_that_cannot_work_is_refused(cli, tmp_path, arguments, message):
    outcome = cli("export", *arguments, "-o", tmp_path / "out")
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert message in outcome.err
