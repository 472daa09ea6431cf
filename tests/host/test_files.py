"""A file is replaced only by one of its own kind."""

import io
import os
import random
import struct
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from mubci import InputError
from mubci.files import FOLDER, MODEL, RECORDING, check_output, write_atomically, write_folder
from mubci.live.outputs.bdf import BdfWriter
from recording_files import write_edf


def model(number):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mubci-format", str(number))
    return content.getvalue()


OURS = {
    "model": model,
    "report": lambda n: b'<!doctype html>\n<meta name="mubci-report" content="1">%d' % n,
    "junit": lambda n: b"<?xml version='1.0'?>\n<testsuites>%d" % n,
    "tflite": lambda n: b"%c\0\0\0TFL3" % n,
    "elf": lambda n: b"\x7fELF\0%d" % n,
    "hex": lambda n: b":02000004080%dF2\n" % n,
    "binary": lambda n: struct.pack("<II", 0x2001_0000 + 8 * n, 0x0800_0189),
    "other binary": lambda n: b"UF2\n\0%d" % n,
    "source": lambda n: b"/* Written by `mubci export`. */\nint a = %d;" % n,
    "summary": lambda n: b"%d bytes\n\nChannels in wiring order: C%d" % (n, n),
    "scores": lambda n: b"[[%d], [0]]" % n,
    "other text": lambda n: b"name=mubci\nauthor=The project\nversion=%d" % n,
}


@pytest.fixture(scope="module")
def theirs(tmp_path_factory, short_run):
    arrays = io.BytesIO()
    np.savez(arrays, X=np.ones(3))
    return [
        write_edf(tmp_path_factory.mktemp("files") / "a.edf", short_run).read_bytes(),
        arrays.getvalue(),
        b"# recorded for mubci \nC3,C4\n1,2\n",
        b"/* My own. */\nint main(void) {}\n",
        b"<!doctype html><title>My thesis</title>",
        b"<?xml version='1.0'?><settings/>",
        np.arange(50, dtype="<f4").tobytes(),
    ]


@pytest.mark.parametrize("kind", OURS)
def test_each_kind_replaces_its_own_and_nothing_else(tmp_path, theirs, kind):
    path, new = tmp_path / "file", OURS[kind](2)
    for old in (b"", OURS[kind](1)):
        path.write_bytes(old)
        write_atomically(path, new)
        assert path.read_bytes() == new
    for old in (*theirs, *(make(1) for name, make in OURS.items() if name != kind)):
        path.write_bytes(old)
        with pytest.raises(InputError, match="will not overwrite"):
            write_atomically(path, new)
        assert path.read_bytes() == old


def test_a_link_is_judged_by_what_it_leads_to(tmp_path, theirs):
    (tmp_path / "a.edf").write_bytes(theirs[0])
    (tmp_path / "m.mubci").symlink_to("a.edf")
    with pytest.raises(InputError, match="not a mubci model"):
        write_atomically(tmp_path / "m.mubci", model(1))


def test_a_folder_is_written_whole_or_not_at_all(tmp_path, theirs):
    (tmp_path / "summary.txt").write_bytes(theirs[2])
    with pytest.raises(InputError, match=r"summary\.txt"):
        write_folder(tmp_path, {"src/a.c": OURS["source"](1), "summary.txt": OURS["summary"](1)})
    assert [*tmp_path.iterdir()] == [tmp_path / "summary.txt"]


def test_the_early_check_leaves_no_trace(tmp_path):
    for kind in (MODEL, FOLDER, RECORDING):
        check_output(tmp_path / "new" / "deeper", kind)
    check_output(tmp_path / os.devnull, MODEL)
    assert not any(tmp_path.iterdir())
    with pytest.raises(InputError, match="is a folder"):
        check_output(tmp_path, MODEL)
    with pytest.raises(InputError, match="cannot write"):
        check_output(tmp_path / ("long" * 100), MODEL)


WRITERS = {
    "file": lambda path: write_atomically(path, model(2)),
    "folder": lambda path: write_folder(path.parent, {path.name: model(2)}),
    "recording": lambda path: BdfWriter(path, ["C3"], 250).close(),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_no_path_leads_past_the_guard(tmp_path, theirs, writer):
    """Seeded paths through `..`, links and missing folders, in a tree that is deep enough to hold them."""
    root = tmp_path.joinpath(*"abcdef")
    (root / "runs").mkdir(parents=True)
    recordings = [root / "run.edf", root / "runs" / "run.edf"]
    for file in recordings:
        file.write_bytes(theirs[0])
    links = {"shortcut": "runs", "alias": "run.edf", "detour": "gone/../run.edf", "loop": "loop"}
    for name, target in links.items():
        (root / name).symlink_to(target)
    chance, roundabout = random.Random(0), 0
    for turn in range(400):
        steps = chance.choices(["..", "..", "runs", "f", f"missing{turn}", *links], k=chance.randrange(5))
        path = root.joinpath(*steps, chance.choice(["run.edf", "alias", "detour"]))
        if os.path.realpath(path) in map(os.path.realpath, recordings):
            roundabout += not path.exists()
            for kind in (MODEL, RECORDING):
                with pytest.raises(InputError):
                    check_output(path, kind)
        with suppress(InputError):
            WRITERS[writer](path)
        assert [file.read_bytes() for file in recordings] == [theirs[0]] * 2, path
    assert roundabout > 20
