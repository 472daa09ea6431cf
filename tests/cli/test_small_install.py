"""What reading a board's labels imports, and the manual's install with NumPy and pyserial alone."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from mubci.recordings.simulate import simulate
from mubci_hil.virtual import virtual_board
from recording_files import write_edf

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests/formats/v2-default.mubci"
HEAVY = {"unicorn", "elftools", "tensorflow", "mne", "sklearn", "ziglang"}


@pytest.fixture
def port(commanding):
    with virtual_board(commanding.binary, signal=commanding.signal(), speed=10) as port:
        yield port


def test_a_board_that_decodes_needs_no_heavy_import(port, tmp_path):
    script = f"""
import sys, mubci
from mubci_cli.main import main
port, model = {port!r}, {str(STORED)!r}
assert main(["flash", model, "--port", port]) == 0
assert main(["stream", "--port", port, "--model", model, "--seconds", "5", "--save", "kept.bdf"]) == 0
with mubci.connect(port) as board:
    next(board.decisions())
print(*sys.modules)
"""
    empty = {**os.environ, "MUBCI_CACHE": str(tmp_path / "cache")}
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path, env=empty)
    assert not HEAVY & set(loaded.splitlines()[-1].split())
    assert not (tmp_path / "cache").exists()  # So nothing was compiled.


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A new environment, filled by the manual's two lines."""
    folder = tmp_path_factory.mktemp("small")
    venv.create(folder, with_pip=False)
    python = shutil.which("python", path=os.pathsep.join(str(folder / each) for each in ("bin", "Scripts")))
    manual = (ROOT / "docs/guide/controlling.md").read_text().partition("## A small install")[2]
    for line in re.findall(r"^python -m pip (install .*)$", manual, re.MULTILINE)[:2]:
        pip = [sys.executable, "-m", "pip", "--python", python, "--quiet"]
        subprocess.run([*pip, *line.split()], cwd=ROOT, check=True, env=clean())
    return Path(python)


def clean():
    return {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}


def run(python, *arguments):
    command = [python.with_name("mubci"), *map(str, arguments)]
    return subprocess.run(command, cwd=python.parent, env=clean(), text=True, capture_output=True)


def test_the_small_install_prints_labels_and_says_what_else_it_lacks(small, commanding, port):
    files = (file for file in small.parents[1].rglob("*") if file.is_file() and not file.is_symlink())
    assert sum(file.stat().st_size for file in files) < 100e6
    done = run(small, "stream", "--port", port, "--labels-only", "--reset", "--json", "--seconds", 10)
    assert done.returncode == 0, done.stderr
    labels = [json.loads(line)["label"] for line in done.stdout.splitlines()]
    assert labels == [decision.label for decision in commanding.decisions if decision.sample <= 2500] != []

    recording = write_edf(small.parent / "run.edf", simulate(8))
    for arguments in (
        ["demo"],
        ["record", "--port", port, "-o", "new.bdf"],
        ["inspect", recording],
        ["train", recording, "-o", "new.mubci"],
        ["evaluate", STORED, recording],
        ["compare", recording],
        ["export", STORED, "--format", "c", "-o", "out"],
        ["flash", STORED, "--port", port],
        ["stream", "--port", port],
        ["stream", "--port", port, "--labels-only", "--websocket", 0],
        ["virtual"],
        ["hil", STORED],
        ["doctor", "--port", port],
    ):
        done = run(small, *arguments)
        assert (done.returncode, "pip install ." in done.stderr) == (2, True), (arguments, done.stderr)
