"""`record` without a browser, and its parts."""

import os
import random
import signal
import sys
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from browsing import line_with, result_of, running
from mubci import Event, InputError, Settings, read
from mubci.evaluation.control import play
from mubci.live.events import Link, Samples
from mubci.live.outputs.bdf import BdfWriter
from mubci.program.reference import FloatDecoder
from mubci.recordings.simulate import simulate
from mubci.training.data import training_set
from mubci.training.detector import has_rest
from mubci_hil.cue_card import CueCard
from mubci_hil.virtual.person import SimulatedPerson
from mubci_studio.contact import ContactMeter
from mubci_studio.cues import INTERRUPTED, shuffled
from mubci_studio.record.calibration import Calibration
from mubci_studio.record.decodability import advise, estimate
from mubci_studio.record.plan import Plan, checked_channels
from sitting import Bench, Sitter
from wired_board import mubci_virtual


def test_a_killed_record_leaves_a_file_that_trains(cli, tmp_path):
    file = tmp_path / "me.bdf"
    with (
        mubci_virtual("--speed", 25, "--channels", "C3,Cz,C4") as (_, port),
        running("record", "--no-browser", "--port", port, "-o", file, "--trials", 30) as process,
    ):
        line_with(process, " 13/60")
        process.kill()
    assert mne.io.read_raw_bdf(file, verbose="error").ch_names == ["C3", "Cz", "C4"]
    outcome = cli("train", file, "--recipe", "csp-lda", "-o", tmp_path / "me.mubci", "--json")
    assert outcome.status == 0, outcome.err
    assert outcome.json["classes"] == ["left", "right"]
    assert outcome.json["trials"] >= 12  # The last second may be lost, and with it one trial.
    assert "its EEG is simulated" in outcome.err


def test_a_brainflow_board_is_recorded_until_ctrl_c(tmp_path):
    options = ["--brainflow", "synthetic", "--channels", "C3,C4", "-o", tmp_path / "a.bdf", "--json"]
    with running("record", "--no-browser", *options) as process:
        line_with(process, "+")
        process.send_signal(signal.SIGINT)
        assert result_of(process)["channels"] == ["C3", "C4"]
    recording = read(tmp_path / "a.bdf")
    assert recording.channels == ("C3", "C4")
    assert recording.samples >= 8 * 250


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pty")
def test_the_terminal_offers_to_train_flash_and_try(tmp_path):
    keyboard, terminal = os.openpty()
    (tmp_path / "me.mubci").write_text("an older model")
    options = ["--virtual", "--speed", 12, "-o", tmp_path / "me.bdf", "--trials", 5, "--runs", 1, "--json"]
    with running("record", "--no-browser", *options, stdin=terminal) as process:
        for prompt, answer in (
            ("Enter starts", "C3,C4"),
            ("Enter starts", ""),
            ("t trains", "t"),
            ("Flash it", "y"),
            ("cued try-out", "q"),
        ):
            line_with(process, prompt)
            os.write(keyboard, f"{answer}\n".encode())
        result = result_of(process)
    os.close(keyboard)
    os.close(terminal)
    assert (result["channels"], result["flashed"], result["estimate"]["trials"]) == (["C3", "C4"], True, 10)
    assert result["model"].endswith("me-2.mubci")
    assert (tmp_path / "me.mubci").read_text() == "an older model"


@pytest.mark.parametrize("classes", [("grasp",), ("left", "right")])
def test_a_run_gives_balanced_trials_and_rest_and_a_break_gives_neither(tmp_path, monkeypatch, classes):
    monkeypatch.setattr(Calibration, "_take_a_break", Calibration._end_run)
    bench = Sitter(file := tmp_path / "a.bdf", monkeypatch, Plan(classes))
    bench.until("over")
    run_s = bench.position / 250
    for _ in range(150):
        bench.step()
    bench.calibration.close()
    data = training_set([read(file)], Settings())
    trials = [trial for stream in data.streams for trial in stream.trials]
    assert data.layout.classes == classes
    if len(classes) == 1:  # The plain rest at the run's end gives one more trial.
        assert trials.pop().label == "rest"
    assert Counter(trial.label for trial in trials) == dict.fromkeys(data.layout.answers, 10)
    assert data.streams[0].at_rest[-25 * 250 :].all()
    assert bench.calibration.counts == dict.fromkeys(data.layout.answers, 10)
    assert np.ptp(np.subtract([trial.cue for trial in trials], list(bench.appeared.values()))) == 0
    assert has_rest([data.streams[0].part(0, 35 * 250, data.layout.window)], data.layout)
    (played,) = play(FloatDecoder(data.fit().program), data.streams)
    assert played.ends[-1] / 250 <= run_s
    control = estimate(file)["scores"]["control"]
    assert control["cues"] == 10 * len(classes)
    assert control["detection_rate"] >= 0.2


def cued_samples(path):
    """The sample under each cue whose trial is whole."""
    return [
        round(stretch.samples_uv[0, round(event.onset_s * 250)])
        for stretch in read(path).stretches
        for event in stretch.events
        if event.name in ("left", "right") and 0 <= event.onset_s <= stretch.samples_uv.shape[1] / 250 - 4
    ]


def test_a_marker_is_at_the_sample_at_which_its_cue_appeared(tmp_path, monkeypatch):
    bench = Bench(tmp_path / "a.bdf", monkeypatch)
    bench.until("over")
    bench.step(117)
    bench.calibration.close()
    assert read(tmp_path / "a.bdf").missing_samples == 0
    assert cued_samples(tmp_path / "a.bdf") == list(bench.appeared.values())
    assert read(tmp_path / "a.bdf").event_counts() == {"left": 3, "rest": 8, "right": 3}


def test_a_trial_that_loses_its_board_is_dropped_and_given_again(tmp_path, monkeypatch):
    bench = Bench(tmp_path / "a.bdf", monkeypatch)
    bench.until("imagery")
    bench.step(0, Link(False, "pulled"))
    assert (bench.state["cue"]["phase"], bench.state["connected"]) == ("paused", False)
    assert read(tmp_path / "a.bdf", keep_rejected=True).samples > bench.position - 1100 - 250
    bench.position += 300
    bench.step(100, Link(True, "back"))
    bench.give({"do": "resume"})
    bench.until("over")
    bench.calibration.close()
    assert cued_samples(tmp_path / "a.bdf") == list(bench.appeared.values())[1:]
    assert bench.calibration.counts == {"left": 3, "right": 3}
    streams = training_set([read(tmp_path / "a.bdf")], Settings()).streams
    assert sum(0 <= cue.onset < len(stream.at_rest) for stream in streams for cue in stream.cues) == 6


def test_nameless_inputs_with_no_signal_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(Bench, "channels", ("C3", "CH2"))
    bench = Bench(tmp_path / "a.bdf", monkeypatch)  # A ramp is as flat as drift.
    bench.until("fixation")
    bench.calibration.close()
    assert read(tmp_path / "a.bdf").channels == ("C3",)


def test_an_interrupted_trial_does_not_stop_the_estimate(tmp_path):
    run = simulate(20)
    with closing(BdfWriter(tmp_path / "a.bdf", run.channels, 250)) as writer:
        for event in (*run.stretches[0].events, Event(INTERRUPTED, 14.0, 2.0)):
            writer.annotate(round(event.onset_s * 250), event.name, round(event.duration_s * 250))
        writer.write(Samples(0, run.stretches[0].samples_uv))
    assert estimate(tmp_path / "a.bdf")["scores"]["trials"] == 19


def test_cues_are_balanced_and_shuffled():
    orders = {tuple(shuffled("abc", 10, random.Random(seed))) for seed in range(20)}
    assert len(orders) == 20
    assert all(Counter(order) == dict.fromkeys("abc", 10) for order in orders)


@pytest.mark.parametrize("rate_hz", [125, 200, 250])
def test_the_meter_measures_known_signals(rate_hz):
    times_s = np.arange(3 * rate_hz) / rate_hz
    wave = [2**0.5 * np.sin(2 * np.pi * hz * times_s) for hz in (10, 50, 60)]
    meter = ContactMeter(5, rate_hz)
    meter.feed(
        np.array([20 * wave[0] + 500 * times_s, 0 * times_s, 80 * wave[1], 80 * wave[2], 300 * wave[0]]) + 3e4
    )
    found = meter.read()
    assert [contact.status for contact in found] == ["good", "flat", "mains", "mains", "noisy"]
    assert (found[0].eeg_uv, found[2].mains_uv) == pytest.approx((20, 80), rel=0.02)


@pytest.mark.parametrize(
    ("low", "above", "grade", "each", "enough", "words"),
    [
        (0.8, True, "good", 20, True, "enough"),
        (0.8, True, "good", 10, False, "still few"),
        (0.55, True, "good", 20, False, "still few"),
        (0.55, True, "good", 40, True, "enough"),
        (0.9, True, "weak", 20, False, "another run"),
        (0.55, True, "weak", 40, True, "misses or mistakes"),
        (0.9, True, "poor", 40, False, "not given usable commands"),
        (0.9, True, None, 40, False, "not given usable commands"),
        (0.3, False, "poor", 10, False, "so early"),
        (0.3, False, "poor", 40, False, "does not decode"),
        (0, False, "poor", 40, False, "swapped"),
    ],
)
def test_advice_goes_by_control_and_the_interval(low, above, grade, each, enough, words):
    summary = SimpleNamespace(chance=0.5, interval=(low, 1.0), above_chance=above, below_chance=low == 0)
    found, advice = advise(summary, grade, each)
    assert found == enough
    assert words in advice


def test_a_cue_reaches_the_eeg_only_as_a_weaker_rhythm():
    def eeg(cue):
        person = SimulatedPerson(["C3", "C4"])
        with person.seated_at(port := f"test {os.getpid()}"):
            CueCard.at(port).show(cue)
            return person.read(0, 5000)

    rest, left = eeg("rest"), eeg("left_hand")
    assert CueCard.at(f"test {os.getpid()}") is None
    np.testing.assert_array_equal(rest[:, :50], left[:, :50])
    in_mu = [np.sum(np.abs(np.fft.rfft(x)[:, 160:260]) ** 2, axis=1) for x in (rest, left)]
    at_c3, at_c4 = in_mu[1] / in_mu[0]
    assert at_c4 < min(at_c3, 0.8)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["C3", "c3"], "two inputs"),
        (["EOG"], "other than EEG"),
        (["Größe"], "read back"),
        (["Status"], "other than EEG"),
        ([""], "no input"),
        (list("abcde"), "too few"),
    ],
)
def test_channel_names_that_would_not_survive_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        checked_channels(names, 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "old.bdf"], "exists"),
        (["-o", "old.bdf/a.bdf"], "cannot write"),
        (["--classes", "rest"], "cannot be called"),
        (["--classes", "left,Left"], "different classes"),
        (["--classes", "left,idle"], "cannot be called"),
        (["--classes", "good move,bad move"], "cannot be called"),
        (["--trials", "0"], "0 trials"),
        (["--speed", "2"], "Add --virtual"),
        (["--virtual", "--port", "x"], "of its own"),
    ],
)
def test_bad_input_gives_status_2_and_touches_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.bdf").write_text("kept")
    outcome = cli("record", "-o", "new.bdf", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]
