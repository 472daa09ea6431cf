import io
import json
import os
import shutil
import subprocess
import tarfile
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from mubci import Settings, Twin, load_model, save_model, train
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci_cli.main import main
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual.signals import Replay

THREE_CLASSES = ("left", "right", "feet")

# Each core has a worker of its own, and libraries whose threads spin as they wait would take its time.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"):
    os.environ.setdefault(_name, "1")


def _need(present, reason):
    """A user without the thing sees a skip. CI has to have it."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("MUBCI_DATA")
    _need(folder and Path(folder, "physionet").is_dir(), "set MUBCI_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def need_program():
    return lambda name: _need(shutil.which(name), f"{name} is not installed")


@pytest.fixture(scope="session")
def released_sources(tmp_path_factory, need_program):
    """Gives the folder `firmware` as it was at a commit."""

    def checked_out(commit):
        need_program("git")
        command = ["git", "archive", commit, "firmware"]
        archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
        _need(archive.returncode == 0, f"this copy lacks the commit {commit}: run `git fetch --unshallow`")
        folder = tmp_path_factory.mktemp(commit)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        return folder / "firmware"

    return checked_out


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Runs the command line in this process."""

    def run(*arguments):
        capfd.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def enna_model():
    """Three classes from three simulated channels. Its windows hold several Welch segments."""
    settings = Settings(
        recipe="enna", channels=["C3", "Cz", "C4"], window_s=(-1, 4), hop_s=0.5, inputs=(1, 2, 3)
    )
    return train([simulate(45, classes=THREE_CLASSES, seed=seed) for seed in (0, 1)], settings)


@pytest.fixture(scope="session")
def default_model():
    """Left against right, from eight simulated channels."""
    return train([simulate(40, seed=seed) for seed in (0, 1)])


@pytest.fixture(scope="session")
def light_model():
    """What `train --board cyton` gives at its largest: eight channels, three classes."""
    return train(
        [simulate(30, classes=THREE_CLASSES, seed=seed) for seed in (0, 1)], Settings(recipe="default-light")
    )


@pytest.fixture(scope="session")
def enna_file(enna_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "enna.mubci"
    save_model(enna_model, path)
    return path


@pytest.fixture(scope="session")
def enna_firmware(enna_model):
    return build_firmware(enna_model.image, BOARDS["stm32f405"])


@pytest.fixture(scope="session")
def small_model():
    """The default recipe on two simulated channels, at 125 Hz."""
    return train(
        [simulate(24)], Settings(channels=["C3", "C4"], rate_hz=125, window_s=(0.5, 2.5), inputs=(1, 2))
    )


@pytest.fixture(scope="session")
def small_firmware(small_model):
    return build_firmware(small_model.image, BOARDS["stm32f405"])


@pytest.fixture(scope="session")
def commanding():
    """Firmware with a stored left-right model, a signal that gives commands, and the twin's answers."""
    model = load_model(Path(__file__).with_name("formats") / "v2-default.mubci")
    run = simulate(8, seed=3, practised=True)
    decisions = Twin(model).feed(prepare([run], model.layout, model.task)[0].samples_uv)
    pairs = pairwise([None, *(decision.label for decision in decisions)])
    return SimpleNamespace(
        model=model,
        binary=build_firmware(model.image, BOARDS["stm32f405"]).binary,
        signal=lambda: Replay.of(run, model.layout.channels),
        decisions=decisions,
        commands=[
            d
            for d, (before, now) in zip(decisions, pairs, strict=True)
            if before != now in model.layout.classes
        ],
    )


@pytest.fixture(scope="session")
def display(need_program):
    need_program("Xvfb")
    from desktop import xvfb

    with xvfb() as name:
        yield name


@pytest.fixture
def window(display, monkeypatch):
    """Keys that a test presses go to this window, and never to the desktop of whoever runs the tests."""
    from desktop import Window

    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setenv("PYNPUT_BACKEND", "xorg")
    with closing(Window(display)) as window:
        yield window


@pytest.fixture(scope="session")
def short_run():
    """Three simulated trials, 28 s, that no fixture model was trained on."""
    return simulate(3, classes=THREE_CLASSES, seed=9)


@pytest.fixture(scope="module")
def chromium(need_program):
    need_program("chromium")
    need_program("chromedriver")
    from browsing import Browser

    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(chromium):
    """A test fails if a script does, or if the page asks for anything that it may not load."""
    yield chromium
    errors = chromium.errors()
    chromium.driver.get("about:blank")
    assert errors == []
