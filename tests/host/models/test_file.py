import io
import json
import zipfile
from pathlib import Path
from typing import TypeVar

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typing_extensions import TypeAliasType

from mubci import InputError, Twin, load_model, save_model
from mubci.models.checks import _check_type
from mubci.models.file import FORMAT_VERSION
from mubci.program.reference import FloatDecoder

seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=200, suppress_health_check=list(HealthCheck)
)


def test_a_model_comes_back_whole(enna_model, enna_file, tmp_path):
    loaded = load_model(enna_file)
    assert (loaded.layout, loaded.task, loaded.image) == (
        enna_model.layout,
        enna_model.task,
        enna_model.image,
    )
    samples = np.random.default_rng(0).normal(0, 10, (3, 1250))
    (before,), (after,) = (FloatDecoder(model.program).feed(samples) for model in (enna_model, loaded))
    np.testing.assert_allclose(before.probabilities, after.probabilities, rtol=1e-12)
    save_model(loaded, tmp_path / "again.mubci")
    assert (tmp_path / "again.mubci").read_bytes() == enna_file.read_bytes()


def test_the_version_is_at_a_fixed_place_and_nothing_is_pickled(enna_file):
    assert enna_file.read_bytes()[30:44] == b"mubci-format4\n"
    with zipfile.ZipFile(enna_file) as archive:
        suffixes = {name.rpartition(".")[2] for name in archive.namelist()}
    assert suffixes == {"mubci-format", "json", "image", "tflite", "npy"}


def test_a_model_that_needs_nothing_new_is_saved_in_the_first_format(tmp_path):
    stored = Path(__file__).parents[2] / "formats" / "v1-default.mubci"
    save_model(load_model(stored), tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == stored.read_bytes()


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.mubci", "w") as archive:
        archive.writestr("mubci-format", f"{FORMAT_VERSION + 1}\n")
    with pytest.raises(InputError, match="Upgrade mubci"):
        load_model(tmp_path / "new.mubci")


def test_damage_is_named(enna_file, tmp_path):
    content = enna_file.read_bytes()
    middle = len(content) // 2
    for damaged in (content[:middle], content[:middle] + bytes(64) + content[middle + 64 :]):
        (tmp_path / "bad.mubci").write_bytes(damaged)
        with pytest.raises(InputError, match="is damaged"):
            load_model(tmp_path / "bad.mubci")


@pytest.fixture(scope="module", params=["enna_model", "default_model"])
def model_file(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.mubci"
    save_model(request.getfixturevalue(request.param), path)
    assert load_model(path).recipe
    return path


def entries_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(path, entries):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return path


def works_or_is_refused(path):
    try:
        model = load_model(path)
    except InputError as error:
        return str(path) in error.cause
    layout = model.layout
    samples = np.random.default_rng(1).normal(0, 10, (len(layout.channels), layout.window + layout.hop))
    decisions = FloatDecoder(model.program).feed(samples) + Twin(model).feed(samples)
    return [decision.probabilities.shape for decision in decisions] == [(len(layout.classes),)] * 4


@seeded
@given(data=st.data())
def test_any_change_to_the_manifest(model_file, tmp_path, data):
    entries = entries_of(model_file)
    manifest = holder = json.loads(entries["manifest.json"])
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (holder[key] and isinstance(holder[key], dict | list) and data.draw(st.integers(0, 4))):
            break
        holder = holder[key]
    odd = [
        None,
        True,
        -1,
        0,
        3,
        0.5,
        10**12,
        float("nan"),
        "",
        "log",
        [],
        [[]],
        {},
        {"array": "arrays/0.npy"},
    ]
    holder[key] = data.draw(st.sampled_from(odd))
    if data.draw(st.integers(0, 5)) == 5:
        del holder[key]
    assert works_or_is_refused(repacked(tmp_path / "m", entries | {"manifest.json": json.dumps(manifest)}))


@seeded
@given(data=st.data())
def test_any_change_to_an_array(model_file, tmp_path, data):
    entries = entries_of(model_file)
    name = data.draw(st.sampled_from([name for name in entries if name.endswith(".npy")]))
    array, content = np.load(io.BytesIO(entries[name])), io.BytesIO()
    changed = [
        array[1:],
        array[:0],
        array.T,
        array[None],
        array * np.nan,
        array * 1j,
        array.astype(str),
        ~array if array.dtype == bool else -array,
    ]
    np.save(content, changed[data.draw(st.integers(0, len(changed) - 1))])
    assert works_or_is_refused(repacked(tmp_path / "m", entries | {name: content.getvalue()}))


@seeded
@given(at=st.integers(-3000, 3000), removed=st.integers(0, 8), added=st.binary(max_size=8))
def test_any_change_to_the_bytes(model_file, tmp_path, at, removed, added):
    content = bytearray(model_file.read_bytes())
    at %= len(content)
    content[at : at + removed] = added
    (tmp_path / "m").write_bytes(content)
    assert works_or_is_refused(tmp_path / "m")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"channels": ["C4", "Cz", "C3"]}, "differ in classes, channels"),
        ({"window_s": [0, 1]}, "one length in seconds"),
        ({"networks": []}, "tflite"),
        ({"recipe": 3}, "recipe has the wrong type"),
        ({"stages": [{"stage": "future"}]}, "Upgrade"),
        ({"note": " " * 2**24}, "larger than a model can be"),
    ],
)
def test_an_inconsistent_manifest_is_refused(enna_file, tmp_path, change, cause):
    entries = entries_of(enna_file)
    entries["manifest.json"] = json.dumps(json.loads(entries["manifest.json"]) | change)
    with pytest.raises(InputError, match=cause):
        load_model(repacked(tmp_path / "m", entries))


def test_a_small_file_that_unpacks_to_too_much_is_refused(enna_file, tmp_path, monkeypatch):
    with zipfile.ZipFile(
        repacked(tmp_path / "m", entries_of(enna_file)), "a", zipfile.ZIP_DEFLATED
    ) as archive:
        archive.writestr("zeros", bytes(2**23))
    monkeypatch.setattr("mubci.models.file.MAX_BYTES", 2**23)
    with pytest.raises(InputError, match="larger than a model can be"):
        load_model(tmp_path / "m")


def test_a_model_that_would_not_open_again_leaves_the_old_file(enna_model, tmp_path, monkeypatch):
    (tmp_path / "m").write_bytes(b"old")
    monkeypatch.setattr("mubci.models.file.MAX_BYTES", 1000)
    with pytest.raises(InputError, match="would open again"):
        save_model(enna_model, tmp_path / "m")
    assert (tmp_path / "m").read_bytes() == b"old"


def test_array_fields_are_checked_through_a_type_alias():
    """As NumPy 2.5 defines `NDArray`."""
    scalar = TypeVar("scalar")
    alias = TypeAliasType("alias", np.ndarray[tuple, np.dtype[scalar]], type_params=(scalar,))
    _check_type(np.zeros(2), alias[np.float64], "field")
    with pytest.raises(ValueError, match="array of int64"):
        _check_type(np.zeros(2, np.int64), alias[np.float64], "field")
