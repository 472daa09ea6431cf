"""`export --format c --runtime tflite-micro`: the hook and the adapter, with the wheel as the runtime."""

import ctypes
import re
import subprocess
from ctypes import CFUNCTYPE, POINTER, c_bool, c_size_t, c_void_p
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from exported import STRICT, Exported, in_full
from mubci import Twin, export, load_model
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci_convert.building.toolchain import CORE
from mubci_convert.tflite import micro
from mubci_convert.tflite.for_export import exported_networks
from mubci_convert.tflite.graph import read_graph

pytestmark = pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)

STORED = Path(__file__).parents[1] / "formats"
SEVERAL, FLOAT_ENDS = "v1-deep-ensemble", "v3-shallow"
FLOAT32, INT8 = 1, 9


class Tensor(ctypes.Structure):
    _fields_ = (("type", ctypes.c_int), ("data", c_void_p))


class Built:
    """A model's export, with the adapter compiled against the stand-in."""

    def __init__(self, model, folder):
        self.model, self.folder = model, folder
        self.facts = export(model, "c", folder, runtime="tflite-micro").facts
        self.wheel = [micro.MicroNetwork(content) for content in model.networks]
        adders = set(re.findall(r"\.(Add\w+)\(\)", (folder / "mubci_networks.h").read_text()))
        flags = ["-std=c++11", *STRICT, "-fPIC", "-fno-exceptions", "-fno-rtti"]
        flags += [f"-I{Path(__file__).with_name('micro_stand_in')}"]
        flags += ["-DSTAND_IN_ADDERS=" + " ".join(f"void {name}() {{}}" for name in adders)]
        subprocess.run(["c++", *flags, "-c", "mubci_tflite_micro.cpp"], cwd=folder, check=True)
        self.firmware = Exported(folder, model.layout, others=[folder / "mubci_tflite_micro.o"])
        (stream,) = prepare([simulate(3, seed=4, practised=True)], model.layout, model.task)
        self.samples = stream.samples_uv

    def run_on_the_wheel(self, _, index, given, inputs, found, outputs):
        steps = self.wheel[index].run(np.ctypeslib.as_array(given, (inputs,)))
        np.ctypeslib.as_array(found, (outputs,))[:] = steps
        return True

    def start_adapter(self, *, allocates=True, spoil=lambda values: values):
        """Returns what it says. The stand-in finds each network by the bytes of its array."""
        ends, self.arenas = {}, []

        def allocate(file, arena, size, tensors):
            index = len(ends)
            content = self.model.networks[index]
            graph = read_graph(content)
            sides = (graph.input, graph.float_input), (graph.output, graph.float_output)
            arrays = [np.zeros(side.size, np.float32 if is_float else np.int8) for side, is_float in sides]
            for at, array in enumerate(arrays):
                tensors[at] = Tensor(FLOAT32 if array.dtype == np.float32 else INT8, array.ctypes.data)
            ends[file] = self.wheel[index], *arrays
            self.arenas.append((arena, size))
            return allocates and file % 16 == 0 and ctypes.string_at(file + 4, 4) == b"TFL3"

        def invoke(file):
            network, given, found = ends[file]
            if (values := spoil(network.invoke(given))) is not None:
                found[:] = values
            return values is not None

        self._callbacks = {
            "stand_in_allocate": CFUNCTYPE(c_bool, c_void_p, c_void_p, c_size_t, POINTER(Tensor))(allocate),
            "stand_in_invoke": CFUNCTYPE(c_bool, c_void_p)(invoke),
        }
        for name, callback in self._callbacks.items():
            c_void_p.in_dll(self.firmware.c, name).value = ctypes.cast(callback, c_void_p).value
        self.firmware.c.mubci_tflite_micro_start.restype = ctypes.c_char_p
        return self.firmware.c.mubci_tflite_micro_start(self.firmware.decoder)


@pytest.fixture(scope="module")
def build(tmp_path_factory, request, need_program):
    need_program("c++")
    known = {}

    def built(name):
        if name not in known:
            stored = name.startswith("v")
            model = (
                load_model(STORED / f"{name}.mubci") if stored else request.getfixturevalue(f"{name}_model")
            )
            known[name] = Built(model, tmp_path_factory.mktemp(name))
        known[name].firmware.start()
        return known[name]

    return built


@pytest.mark.parametrize("name", ["enna", "default", SEVERAL])
def test_with_the_wheel_behind_the_hook_every_decision_is_the_twins(build, name):
    built = build(name)
    assert (len(built.model.networks) > 1) == (name == SEVERAL)
    built.firmware.set_hook(built.run_on_the_wheel)
    assert built.firmware.self_test()
    expected = Twin(built.model).feed(built.samples)
    assert {d.label for d in expected} & set(built.model.layout.classes)
    assert in_full(built.firmware.feed(built.samples)) == in_full(expected)


@pytest.mark.parametrize("name", ["default", SEVERAL, FLOAT_ENDS])
def test_so_it_is_through_the_adapter(build, name):
    built = build(name)
    assert read_graph(built.model.networks[0]).float_input == (name == FLOAT_ENDS)
    assert built.start_adapter() is None
    assert in_full(built.firmware.feed(built.samples)) == in_full(Twin(built.model).feed(built.samples))
    for (start, size), facts in zip(built.arenas, built.facts["networks"], strict=True):
        assert (start % 16, size >= facts["arena_bytes"]) == (0, True)
    assert all(start + size <= following for (start, size), (following, _) in pairwise(built.arenas))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"allocates": False}, b"MUBCI_TFLITE_SPARE_BYTES"),
        ({"spoil": lambda values: values ^ 1}, b"computes a network wrongly"),
        ({"spoil": lambda values: None}, b"computes a network wrongly"),
    ],
)
def test_a_runtime_that_fails_the_check_is_never_used(build, fault, words):
    built = build("default")
    assert words in built.start_adapter(**fault)
    assert {(d.label, d.fault) for d in built.firmware.feed(built.samples)} == {("bad signal", "no network")}
    assert not built.firmware.self_test()


def test_a_hook_that_fails_ends_the_command_at_once_and_later_ones_come_again(build):
    built = build("default")
    expected = Twin(built.model).feed(built.samples)
    commands = [at for at, decision in enumerate(expected) if decision.label in built.model.layout.classes]
    failing, contexts = commands[2], []

    def fails_once(context, *arguments):
        contexts.append(context)
        return built.run_on_the_wheel(context, *arguments) and len(contexts) != failing + 1

    built.firmware.set_hook(fails_once, context=1234)
    found = built.firmware.feed(built.samples)
    assert in_full(found[:failing]) == in_full(expected[:failing])
    failed = found[failing]
    assert (failed.label, failed.fault, failed.channel, failed.confidence) == (
        "bad signal",
        "no network",
        None,
        0,
    )
    assert found[commands[-1]].label == expected[commands[-1]].label
    assert set(contexts) == {1234}


def test_the_weights_are_there_once_and_the_network_kernels_not_at_all(build):
    built = build(SEVERAL)
    library = (built.folder / "firmware.so").read_bytes()
    for network in exported_networks(built.model):
        assert library.count(network.content) == 1
    assert {file.name for file in built.folder.iterdir()}.isdisjoint(
        file.name for file in (CORE / "network").iterdir()
    )
    image_bytes = ctypes.c_uint32.in_dll(built.firmware.c, "mubci_model_bytes").value
    weights = [len(s.parameters) for s in Image.unpack(built.model.image).stages if s.kind == Kind.NETWORK]
    assert image_bytes <= len(built.model.image) - sum(weights) + 16 * len(weights)
    assert built.facts["flash_bytes"] == image_bytes + sum(map(len, built.model.networks))


@pytest.mark.parametrize("name", ["default", SEVERAL, FLOAT_ENDS])
def test_without_the_wheel_the_arena_is_still_enough(build, monkeypatch, name):
    built = build(name)
    monkeypatch.setattr(micro, "available", lambda: False)
    for network, measured in zip(exported_networks(built.model), built.facts["networks"], strict=True):
        assert network.enough_arena_bytes >= measured["arena_bytes"]


@pytest.mark.parametrize(
    ("name", "form", "words"),
    [("v3-pyriemann-fgmdm", "c", "holds no network"), ("v3-default", "firmware", "is for --format c")],
)
def test_a_runtime_that_has_no_use_is_refused(cli, tmp_path, name, form, words):
    arguments = ["--format", form, "--runtime", "tflite-micro", "-o", tmp_path / "out"]
    outcome = cli("export", STORED / f"{name}.mubci", *arguments)
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert words in outcome.err
