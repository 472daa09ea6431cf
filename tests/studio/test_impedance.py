"""The signal check measures the virtual electrodes' impedances, and the recording is free of the current."""

from contextlib import closing

import numpy as np
import pytest

from mubci import read
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.signals import Replay
from mubci_studio.record.calibration import Calibration
from mubci_studio.record.plan import Plan
from mubci_studio.rig import Rig
from mubci_studio.screen import Screen
from wired_board import CytonOnly

KOHM = {1: 5, 3: 20, 4: 400}
TIMES_S = np.arange(250) / 250
EEG_UV = 2**0.5 * (10 * np.sin(2 * np.pi * 10 * TIMES_S) + 25 * np.sin(2 * np.pi * 50 * TIMES_S))


class Watching(Screen):
    def show(self, state):
        self.state = state


@pytest.mark.parametrize(
    ("kind", "chips"), [("firmware", 1), ("firmware", 2), ("cyton", 1), ("brainflow", 1)]
)
def test_impedances_are_measured_before_the_recording_and_not_in_it(small_firmware, tmp_path, kind, chips):
    front_end = FrontEnd(electrode_ohms={number: 1000 * kohm for number, kohm in KOHM.items()})
    options = {"signal": Replay(np.tile(EEG_UV, (4, 1))), "line": CytonOnly() if kind == "cyton" else None}
    screen, names = Watching(), ["C3", "", "Cz", "C4"]
    with virtual_board(small_firmware.binary, front_end=front_end, chips=chips, speed=5, **options) as port:
        rig = Rig(port, "cyton" if kind == "brainflow" else None)
        with (
            rig.open() as source,
            closing(Calibration(rig, source, screen, tmp_path / "a.bdf", Plan(), channels=names)) as scene,
        ):
            scene.step([])
            while "eeg_uv" not in screen.state["inputs"][0]:
                scene.step(source.read())
            found = [screen.state["inputs"][number - 1] for number in KOHM]
            screen.give({"do": "start"})
            end = source.position + 3 * source.rate_hz
            while source.position < end:
                scene.step(source.read())
    assert [one["impedance_kohm"] for one in found] == pytest.approx(
        list(KOHM.values()), rel=0.02 if chips == 1 else 0.1
    )
    assert [one["status"] for one in found] == ["good", "good", "high"]
    assert [one["eeg_uv"] for one in found] == pytest.approx([10] * 3, rel=0.03)
    recording = read(tmp_path / "a.bdf")
    assert (recording.inputs, recording.missing_samples, source.lost) == ((1, 3, 4), 0, {})
    assert np.abs(recording.stretches[0].samples_uv).max() < 1.01 * EEG_UV.max()
