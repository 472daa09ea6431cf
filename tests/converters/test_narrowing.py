"""An export holds the files that its model needs, and no others."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

from mubci import Twin, export, load_model
from mubci.files import write_folder
from mubci.models.vectors import make_vectors
from mubci.recipes.ensembles.architectures import Size, convolutional, transformer
from mubci.recipes.ensembles.majority import MajorityVote
from mubci.recordings.counts import to_counts
from mubci_convert.building.c_project import project_files
from mubci_convert.building.narrowing import narrowed_core
from mubci_convert.lowering import lower
from mubci_convert.tflite.quantize import quantize
from small_programs import program_for

STORED = Path(__file__).parents[1] / "formats"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wmissing-prototypes", "-Werror", "-pedantic"]
ALWAYS = "decoder label microvolts image crc maths model filter"
NEEDS = {
    "v1-default": "quality project spectra fft radix8 tangent vector recentre network dense",
    "v1-default-light": "quality bank covariance vector recentre network dense",
    "v1-small-enna": "quality band_power fft radix8 vector network dense",
    "transformer": "network_input vector network dense attention elementwise linear",
    "convolutional": "network_input vector network dense convolution patches linear",
    "v3-eegnet": "quality repair looks stand_ins bank rhythms evidence network_input vector network dense "
    "convolution "
    "patches temporal depthwise strips elementwise attention",
    "trees": "window trees vote vector linear",
}


@pytest.fixture(scope="module")
def images():
    rng, chance = np.random.default_rng(0), np.random.RandomState(0)
    size, rows = Size((), (1, 2, 2), 2, (2, 2), None, 2, 1, 1, patch=4), rng.normal(size=(9, 30))
    graphs = {
        "transformer": transformer(size, 10, 3, 2, chance),
        "convolutional": convolutional(size, 10, 3, 2, chance)[0],
    }
    trees = MajorityVote([DecisionTreeClassifier(random_state=0)] * 2).fit(rows, np.arange(9) % 3)
    return {
        **{file.stem: load_model(file).image for file in sorted(STORED.glob("v*.mubci"))},
        **{name: lower(program_for([g], rows[0]), [quantize(g, rows)]) for name, g in graphs.items()},
        "trees": lower(program_for(trees.stages_, rows[0]), []),
    }


def check_decides_as_the_twin(image, folder, optimization):
    write_folder(folder, project_files(image, make_vectors(Twin(image, trace=True))))
    sources = list(folder.glob("*.c"))
    subprocess.run(["cc", *STRICT, optimization, "-I.", *sources, "-o", "example"], cwd=folder, check=True)
    twin = Twin(image)
    samples = np.random.default_rng(0).normal(0, 10, (len(twin.layout.channels), 3000))
    counts = to_counts(samples).T.tobytes()
    printed = subprocess.run([folder / "example"], input=counts, capture_output=True, check=True).stdout
    expected = [f"{d.label} {d.confidence:.9g}" for d in twin.feed(samples)]
    assert expected
    assert printed.decode().splitlines() == expected


@pytest.mark.parametrize("name", NEEDS)
def test_only_the_files_that_the_model_uses_are_there(images, name):
    found = {file for file in narrowed_core(images[name]) if file.endswith(".c")}
    assert found == {f"mubci_{stem}.c" for stem in f"{ALWAYS} {NEEDS[name]}".split()}


@pytest.mark.parametrize(
    "name", [*NEEDS, "v1-csp-vote", "v1-aar-network", "v3-shallow", "v3-features-network"]
)
def test_the_files_link_without_an_optimizers_help(images, name, tmp_path, need_program):
    need_program("cc")
    check_decides_as_the_twin(images[name], tmp_path, "-O0")


def test_a_folder_with_other_models_files_still_builds(images, tmp_path, need_program):
    need_program("cc")
    for name in ("convolutional", "transformer", "v1-default"):
        write_folder(tmp_path, narrowed_core(images[name]))
    check_decides_as_the_twin(images["trees"], tmp_path, "-O2")
    assert (tmp_path / "mubci_convolution.c").exists()


@pytest.mark.parametrize(("form", "inside"), [("c", ""), ("arduino", "mubci/src")])
def test_exports_are_flat_and_narrow(form, inside, tmp_path):
    export(load_model(STORED / "v1-default-light.mubci"), form, tmp_path)
    files = {file.name: file.is_file() for file in (tmp_path / inside).iterdir()}
    assert {name for name in files if not files[name]} <= {"zephyr"}  # Where Zephyr looks for a module.
    assert {"mubci.h", "mubci_bank.c"} <= set(files)
    assert not {"mubci_fft.c", "mubci_fft.h", "mubci_trees.c", "mubci_attention.c"} & set(files)
