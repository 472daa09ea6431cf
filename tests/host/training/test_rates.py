"""Models for front ends that deliver other rates than an ADS1299's. The EEG is simulated."""

from itertools import islice

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, DataFilter
from scipy import signal

import mubci
from exported import in_full
from mubci import InputError, Settings, Twin, run_hil, save_model, train
from mubci.live.sources.brainflow import BrainFlowSource
from mubci.program.stages.repair import ONE
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.repair import _look_filter
from mubci_convert.boards import BOARDS
from mubci_hil.virtual import virtual_board

CHANNELS = ["C3", "Cz", "C4"]
NRF52840 = """
version = 1
port = "arduino"
cpu = "cortex-m4f"
clock_mhz = 64
[front_end]
reference = "srb1"
[pins]
cs = [10]
drdy = 9
[memory]
flash_bytes = 1_048_576
ram_bytes = 262_144
model_bytes = 524_288
flash_reserve_bytes = 262_144
ram_reserve_bytes = 65_536
"""


def model_at(rate_hz, recipe="default"):
    return train([simulate(24)], Settings(recipe=recipe, channels=CHANNELS, rate_hz=rate_hz), validate=False)


@pytest.fixture(scope="module")
def model():
    return model_at(256)


@pytest.mark.parametrize(
    ("recipe", "rate_hz"),
    [
        *(("default", rate_hz) for rate_hz in (100, 200, 500)),
        *(("default-light", rate_hz) for rate_hz in (123, 1000)),
        *[("enna", 100), ("enna", 512), ("csp-vote", 500), ("fbcsp", 249), ("aar-adaboost", 200)],
    ],
)
def test_a_model_gives_commands_at_its_rate_and_computes_as_scipy_does(recipe, rate_hz):
    model = model_at(rate_hz, recipe)
    control = mubci.evaluate(model, [simulate(12, seed=5, practised=True, rest_s=7)])["continuous"]
    assert control["detection_rate"] > 0.5
    assert control["bad_signal_share"] < 0.1
    report = run_hil(model, [simulate(1, seed=5)])
    assert report.passed, report.checks


def test_the_electrode_checks_ignore_drift_mains_and_the_lead_off_tone_at_every_rate():
    for rate_hz in range(100, 1001):
        taps, harmonics = _look_filter(rate_hz), [100, 120, 150, 180] if rate_hz >= 250 else []
        passed, *stopped = np.abs(
            signal.freqz(taps / ONE, worN=[17.0, 31.25, 50, 60, *harmonics], fs=rate_hz)[1]
        )
        assert (taps.sum(), passed > 0.9, max(stopped) < 0.005) == (0, True, True), rate_hz


@pytest.mark.parametrize("rate_hz", [99, 1001, 250.5])
def test_other_rates_are_refused(rate_hz):
    with pytest.raises(InputError, match="whole rate from 100 to 1000 Hz"):
        model_at(rate_hz)


@pytest.mark.parametrize("name", [name for name in BOARDS if name != "cyton"])
def test_a_port_refuses_a_rate_that_it_cannot_deliver(cli, model, name, tmp_path):
    save_model(model, file := tmp_path / "m.mubci")
    for command in (
        ["export", file, "--format", BOARDS[name].export_format, "-o", tmp_path / "out"],
        ["virtual", "--model", file],
        ["hil", file],
    ):
        outcome = cli(*command, "--board", name)
        assert outcome.status == 2
        assert f"takes 256 Hz, and mubci's firmware for the {name} delivers 250 or 125 Hz" in outcome.err


@pytest.mark.parametrize("name", ["stm32f405", "cyton"])
def test_so_does_training_for_it(name):
    with pytest.raises(InputError, match="256 Hz"):
        train([simulate(24)], Settings(rate_hz=256, board=name))


def test_flash_leaves_the_board_as_it_was(model, small_model, small_firmware):
    with virtual_board(small_firmware.binary) as port:
        with pytest.raises(InputError, match="takes 256 Hz"):
            mubci.flash(model, port)
        assert run_hil(small_model, [], port=port).passed


def test_hil_counts_instructions_for_a_users_cortex_m4f(model, tmp_path, caplog):
    (profile := tmp_path / "nrf52840.toml").write_text(NRF52840)
    alone, whole = (
        run_hil(model, [simulate(1, seed=5)], board=board).to_json() for board in (str(profile), None)
    )
    assert (alone["passed"], alone["mismatches"], alone["clock_hz"]) == (True, 0, 64_000_000)
    assert alone["instructions"]["per_second"] == pytest.approx(whole["instructions"]["per_second"], rel=0.1)
    assert "a firmware of your own" in caplog.text


def test_a_brainflow_headset_at_the_models_rate_is_decoded_as_it_comes(model, tmp_path):
    """Its driver plays a file back. Any resampling would change the bits."""
    (stream,) = prepare([simulate(1, seed=5)], model.layout, model.task)
    rows = BoardShim.get_board_descr(BoardIds.MUSE_S_BOARD)
    assert rows["sampling_rate"] == 256
    data = np.zeros((rows["num_rows"], 6 * 256))
    data[rows["eeg_channels"][:3]] = samples_uv = stream.samples_uv[:, : 6 * 256].round(6)
    data[rows["timestamp_channel"]] = 1e9 + np.arange(6 * 256) / 256
    DataFilter.write_file(data, file := str(tmp_path / "muse.csv"), "w")
    options = {"file": file, "master_board": "muse-s"}
    with BrainFlowSource("playback-file", Twin(model), options=options, channels=CHANNELS) as source:
        found = list(islice(source.decisions(), 3))
    assert in_full(found) == in_full(Twin(model).feed(samples_uv)[:3])
