import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from mubci import Settings, save_model, train
from mubci.recordings.simulate import simulate
from mubci_cli.main import main
from mubci_convert.boards import BOARDS
from mubci_convert.firmware import build_firmware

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
def short_run():
    """Three simulated trials, 28 s, that no fixture model was trained on."""
    return simulate(3, classes=THREE_CLASSES, seed=9)
