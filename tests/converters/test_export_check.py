"""The check of a runtime that `export --format tflite` writes, compiled, with the wheel as the runtime."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mubci import export, load_model
from mubci.program.stages import Dense, Network
from mubci_convert.tflite import micro
from mubci_convert.tflite.graph import read_graph
from mubci_convert.tflite.quantize import quantize
from networks import shallow

needs_the_wheel = pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)

STORED = Path(__file__).parents[1] / "formats"
NAMES = ("network", "network2", "network3", "network4", "network5")
PER_TENSOR = NAMES[-1]
# As much of MicroInterpreter as the macro uses. It sends its input to the test, and reads the output back.
PROGRAM = """
#include <stdio.h>
#include <stdlib.h>
#include <vector>
enum TfLiteStatus { kTfLiteOk, kTfLiteError };
struct TfLiteTensor { union { char *raw; } data; };
struct Interpreter {
    std::vector<char> given, found;
    TfLiteTensor in{{given.data()}}, out{{found.data()}};
    Interpreter(size_t input_bytes, size_t output_bytes) : given(input_bytes), found(output_bytes) {}
    TfLiteTensor *input(size_t) { return &in; }
    TfLiteTensor *output(size_t) { return &out; }
    TfLiteStatus Invoke() {
        fwrite(given.data(), 1, given.size(), stdout);
        return fread(found.data(), 1, found.size(), stdin) == found.size() ? kTfLiteOk : kTfLiteError;
    }
};
"""


@pytest.fixture(scope="module")
def model():
    """Three stored networks, a ShallowConvNet with float ends, and one with a single scale a layer."""
    models = [
        load_model(STORED / f"{name}.mubci") for name in ("v1-small-enna", "v3-default", "v1-aar-network")
    ]
    rng = np.random.default_rng(0)
    first, last = (Dense(rng.normal(size=(6, 6)), rng.normal(size=6), relu) for relu in (True, False))
    per_tensor = quantize(Network(((first,),), (last,)), rng.normal(size=(20, 6)), per_channel=False)
    others = shallow(120, channels=3, float_ends=True), per_tensor
    return replace(models[0], networks=(*(each.networks[0] for each in models), *others))


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    """The export, as on a computer without the wheel."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(micro, "available", lambda: False)
        patch.delattr(micro, "MicroNetwork")
        export(model, "tflite", folder := tmp_path_factory.mktemp("export"))
    return folder


@pytest.fixture(scope="module")
def check(folder, need_program):
    """Runs a network's check on a runtime, which is a function from input to output."""
    need_program("c++")
    source = "".join(f'#include "{name}.h"\n' for name in NAMES) + PROGRAM + "int main(int, char **words) {\n"
    for number, name in enumerate(NAMES):
        source += (
            f"if (atoi(words[1]) == {number}) {{\n"
            f"Interpreter interpreter(sizeof mubci_{name}_test_input, sizeof mubci_{name}_test_output);\n"
            f"return !MUBCI_{name.upper()}_CHECK(interpreter); }}\n"
        )
    (folder / "main.cpp").write_text(source + "}\n")
    strict = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
    subprocess.run(["cc", "-std=c11", *strict, "-c", *folder.glob("*.c")], cwd=folder, check=True)
    subprocess.run(["c++", "-std=c++11", *strict, "main.cpp", *folder.glob("*.o")], cwd=folder, check=True)

    def passes(name, runtime):
        command = [folder / "a.out", str(NAMES.index(name))]
        failed = subprocess.run(command, input=b"", capture_output=True, check=False)
        assert failed.returncode == 1  # Invoke() reported an error.
        is_float = read_graph((folder / f"{name}.tflite").read_bytes()).float_input
        output = runtime(np.frombuffer(failed.stdout, np.float32 if is_float else np.int8))
        return not subprocess.run(
            command, input=output.tobytes(), capture_output=True, check=False
        ).returncode

    return passes


def as_old_runtimes_read_it(content):
    for operator in read_graph(content).operators:
        if operator.name == "FULLY_CONNECTED":
            scales = operator.input(1).scales
            content = content.replace(scales.tobytes(), scales[:1].tobytes() * len(scales))
    return content


@needs_the_wheel
@pytest.mark.parametrize("name", NAMES)
def test_the_check_passes_tflite_micro_and_fails_one_that_takes_the_first_scale(folder, check, name):
    content = (folder / f"{name}.tflite").read_bytes()
    assert check(name, micro.MicroNetwork(content).invoke)
    assert check(name, micro.MicroNetwork(as_old_runtimes_read_it(content)).invoke) == (name == PER_TENSOR)


@needs_the_wheel
@pytest.mark.parametrize("name", ["network2", "network4"])
def test_one_step_or_a_nan_in_the_last_output_fails_it(folder, check, name):
    content = (folder / f"{name}.tflite").read_bytes()
    graph = read_graph(content)
    for error in (graph.output.scale, -graph.output.scale, np.nan) if graph.float_output else (1, -1):

        def runtime(values, error=error):
            output = micro.MicroNetwork(content).invoke(values)
            output[-1] += error
            return output

        assert not check(name, runtime)


def test_only_the_files_that_need_a_warning_have_one(model, folder):
    headers = [(folder / f"{name}.h").read_text() for name in NAMES]
    assert ["pull/2602" in header for header in headers] == [True, True, True, True, False]
    assert ["is off by" in " ".join(h.replace("*", "").split()) for h in headers] == [True] * 4 + [False]
    assert ["int8 LOG" in header for header in headers] == [False, False, False, True, False]
    assert "AddLog()" in headers[3]
    files = [(folder / f"{name}.tflite").read_bytes() for name in NAMES]
    assert [a == b for a, b in zip(files, model.networks, strict=True)] == [True, True, True, False, True]
    assert (folder / "summary.txt").read_text().count("pull/2602") == 1
