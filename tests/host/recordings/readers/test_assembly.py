"""What holds for every format: missing samples, warnings, flags, limits and refusals."""

import argparse
import logging

import numpy as np
import pytest

from mubci import InputError, read
from mubci.decoder import Layout
from mubci.recordings.readers import limits
from mubci.recordings.streams import prepare
from mubci.recordings.task import Task
from mubci_cli.flags.recordings import add_reading_options, reading_options
from recording_files import cues, joined, warned, write_edf, write_trials

TASK = Task({"left": ("left",), "right": ("right",)}, (0.5, 2))


def noise(samples=2500):
    return np.random.default_rng(0).normal(0, 20, (2, samples))


def write(path, signal, names=("C3", "C4"), rate_hz=250):
    labels = np.full(signal.shape[1], "", "U5")
    labels[[rate_hz, 4 * rate_hz, 7 * rate_hz]] = "left", "right", "left"
    np.savez(path, X=signal, y=labels, sfreq=rate_hz, unit="uV", **({"ch_names": names} if names else {}))
    return path


def trials(recordings, channels=("C3", "C4")):
    streams = prepare(recordings, Layout(("left", "right"), channels, 250, 375, 125), TASK)
    return [stream.samples_uv[:, t.end - 375 : t.end] for stream in streams for t in stream.trials]


def test_nan_costs_its_trial_unless_the_channel_is_unused(tmp_path, caplog, cli):
    signal = noise()
    signal[1, 0], signal[1, 1300:1313] = np.nan, np.inf
    path = write(tmp_path / "a.npz", signal)
    with caplog.at_level(logging.WARNING):
        first, last = trials([read(path)])
    assert "dropped 1 trials whose window meets a gap" in caplog.text
    np.testing.assert_allclose([first, last], [signal[:, 375:750], signal[:, 1875:2250]], atol=0.012)
    assert len(trials([read(path, needed=["c3"])], ("C3",))) == 3
    found = cli("inspect", path, "--json").json
    assert (found["samples"], found["missing_samples"]) == (2500, 14)
    assert found["first_sample_uv"] == signal[:, 1].tolist()


def test_a_trial_that_is_all_nan_never_borrows_its_neighbours_signal(tmp_path, short_run):
    signal = noise(3000).reshape(2, 3, 1000).transpose(1, 0, 2)
    signal[1] = np.nan
    path = write_trials(
        tmp_path / "a.npz", short_run, X=signal, y=["left", "right", "left"], ch_names=["C3", "C4"]
    )
    np.testing.assert_allclose(trials([read(path)]), signal[::2, :, 125:500], atol=0.012)
    assert read(path).event_counts() == {"left": 2, "right": 1}


def test_other_orders_and_rates_combine(tmp_path):
    def tones(rate_hz):
        return np.outer([10, 40], np.sin(2 * np.pi * 10 * np.arange(10 * rate_hz) / rate_hz))

    paths = [
        write(tmp_path / "a.npz", tones(250), None),
        write(tmp_path / "b.npz", tones(512)[::-1], ("c4", "EEG C3"), 512),
    ]
    found = trials([read(path, channel_names=["C3", "C4"], rate_hz=250) for path in paths])
    np.testing.assert_allclose(np.std(found, axis=2) * 2**0.5, [[10, 40]] * 6, rtol=0.01)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda x: x * 1e-6, "implausible"),
        (lambda x: x * 1e3, "implausible"),
        (lambda x: [x[0], 0 * x[1] + 7], "C4 is flat"),
        (lambda x: [x[0], np.minimum(x[1], 5)], "C4 is railed"),
        (lambda x: [x[0], np.arange(2500) % 256], "C4 looks like a counter"),
        (lambda x: [x[0], np.nan * x[1]], "C4 holds NaN or nothing"),
    ],
)
def test_what_is_not_eeg_gets_one_warning(tmp_path, change, warning):
    (found,) = read(write(tmp_path / "a.npz", np.array(change(noise())))).warnings
    assert warning in found


def test_a_file_that_says_it_itself_goes_before_a_flag(tmp_path):
    recording = read(write(tmp_path / "a.npz", noise()), rate_hz=500, unit="V")
    np.testing.assert_array_equal(joined(recording), noise())
    assert cues(recording)[0][0] == ("left", 1)
    assert warned(recording, "--rate is not applied")
    assert warned(recording, "--unit and --gain are not applied")


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_CHANNELS", 4), ("MAX_HOURS", 0.001), ("MAX_VALUES", 1000)]
)
def test_limits(tmp_path, short_run, monkeypatch, limit, value):
    np.savetxt(tmp_path / "a.csv", joined(short_run).T, delimiter=",")
    monkeypatch.setattr(limits, limit, value)
    for path in (
        write_edf(tmp_path / "a.edf", short_run),
        write_trials(tmp_path / "a.npz", short_run),
        tmp_path / "a.csv",
    ):
        with pytest.raises(InputError, match="mubci reads up to"):
            read(path, rate_hz=250)


@pytest.mark.parametrize(
    "start",
    [b"", b"0       ", b"\xffBIOSEMI", b"GDF 2.20", b"XDF:", b"HeaderLen= 9", b"words " * 200,
     b"MATLAB 5.0", b"MATLAB 7.3", b"PK\3\4",
     b"\x93NUMPY", b"\0\0\0\x64\0\0\0\x1f", b"Brain Vision Data Exchange Header File", b"\x1f\x8b"],
)  # fmt: skip
def test_noise_behind_any_signature_gets_one_message(tmp_path, cli, start):
    (tmp_path / "a").write_bytes(start + np.random.default_rng(0).bytes(3000))
    outcome = cli("inspect", tmp_path / "a")
    assert (outcome.status, outcome.out, len(outcome.err.splitlines())) == (2, "", 2)
    assert outcome.err.startswith(f"error: {tmp_path / 'a'} ")


def test_each_recording_gets_its_own_labels(tmp_path):
    parser = argparse.ArgumentParser()
    add_reading_options(parser)

    def shared_out(*given):
        args = parser.parse_args([f"--labels={file}" for file in given])
        return [options["labels"] for options in reading_options(args, ["A01T.gdf", "A01E.gdf"])]

    assert shared_out("true/A01E.mat") == [None, "true/A01E.mat"]
    assert shared_out("A01E.mat", "A01T.mat") == ["A01T.mat", "A01E.mat"]
    assert shared_out("x", "y") == ["x", "y"]
    assert shared_out(tmp_path) == [str(tmp_path)] * 2
    with pytest.raises(InputError, match="not clear"):
        shared_out("x")


def test_a_channel_that_is_left_out_keeps_its_input(tmp_path):
    signal = np.vstack([noise()] * 3)
    signal[3] = np.nan
    recording = read(write(tmp_path / "a.npz", signal, ("Accel X", "C3", "EOG", "Cz", "C4", "EMG")))
    assert (recording.channels, recording.inputs) == (("C3", "C4"), (1, 4))
