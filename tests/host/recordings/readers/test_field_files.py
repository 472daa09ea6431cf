"""Files in the layouts that people have, against the answers in their README."""

import logging
from collections import Counter

import pytest

from mubci import InputError, Settings, read, train
from mubci.recordings.readers import read_all
from mubci.recordings.task import task_for
from mubci.training.data import training_set
from recording_files import warned

THREE, SIDES = ("C3", "Cz", "C4"), [("left", 100), ("right", 300)]
MUSE = {
    "channels": ("RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"),
    "rate": 256,
    "samples": 512,
    "first": 812.5,
}
MUSE |= {"events": [("/Marker/1", 100), ("/Marker/2", 300)]}
BIOSIG = {"channels": THREE, "rate": 512, "samples": 1024, "events": [("769", 100), ("770", 600)]}
GRAZ = [("768", 50), ("769", 125), ("768", 300), ("770", 375)]
FOUR_EACH = {"left": 4, "right": 4}
ANSWERS = {
    "01-trial-files": {"given": 250, "window": (0, 1), "trials": FOUR_EACH, "count": 2, "lengths": {250}},
    "01-class-files": {"given": 256, "trials": {"left": 3, "right": 3}, "lengths": {1280}, "first": 812.5},
    "02-chunk-jitter-250.xdf": {"rate": 250, "lengths": {10_250}, "samples": 10_250, "trials": FOUR_EACH},
    "02-chunk-jitter-1000.xdf": {"rate": 1000, "lengths": {41_000}, "samples": 41_000, "trials": FOUR_EACH},
    "03-dc-offset.csv": {"samples": 10_250, "first": 240_012.5, "warning": "removed before decoding"},
    "04-gui-v2-cyton.txt": {"count": 8, "rate": 250, "samples": 400},
    "04-gui-v2-ganglion.txt": {"count": 4, "rate": 200, "samples": 400},
    "05-mind-monitor-full-rows.csv": MUSE,
    "05-mind-monitor-short-rows.csv": MUSE,
    "06-emotivpro.csv": {
        "count": 14,
        "rate": 128,
        "samples": 384,
        "events": [("21", 50), ("22", 250)],
        "first": 4212.5,
    },
    "07-unicorn-recorder.csv": {"count": 8, "samples": 500},
    "07-rate-in-preamble.csv": {"channels": ("C3", "CZ", "C4"), "rate": 250},
    "08-crown.csv": {"count": 8, "rate": 250, "samples": 500, "events": SIDES},
    "08-crown-no-marker.csv": {"count": 8, "rate": 250, "samples": 500, "events": []},
    "09-rate-231.csv": {"rate": 250, "warning": "7.6% of its samples were lost"},
    "10-openvibe.mat": {"channels": THREE, "rate": 125, "samples": 500, "events": GRAZ},
    "10-biosig-h.mat": BIOSIG,
    "10-biosig-s.mat": BIOSIG,
    "11-bci2000.dat": {"count": 2, "rate": 160, "samples": 320, "events": [("1", 50), ("2", 200)]},
    "12-start-marker.xdf": {"trials": {"1": 4, "2": 4}},
    "14-single-lost-packets.csv": {
        "given": 250,
        "trials": {"1": 6, "2": 6},
        "warning": "10 samples are missing",
    },
    "15-muselsl.csv": {"count": 4, "rate": 256, "samples": 512},
    "16-bids": {"channels": ("C3", "C4"), "warning": "Cz is marked as bad"},
    "17-datetime-stamps.csv": {"count": 2, "rate": 250, "samples": 500, "events": SIDES},
}


def test_every_file_has_an_answer(data):
    assert {path.name for path in (data / "field").iterdir()} == {*ANSWERS, "13-csd_raw.fif", "README.md"}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_right_answer(data, name):
    expected, path = {"first": 12.5} | ANSWERS[name], data / "field" / name
    rate_hz, window_s, warning = (expected.pop(key, None) for key in ("given", "window", "warning"))
    recording = read(path, rate_hz=rate_hz)
    found = {
        "channels": recording.channels,
        "count": len(recording.channels),
        "rate": recording.rate_hz,
        "samples": recording.samples,
        "lengths": {stretch.samples_uv.shape[1] for stretch in recording.stretches},
        "first": round(recording.stretches[0].samples_uv[0, 0], 3),
        "events": [(e.name, round(e.onset_s * recording.rate_hz)) for e in recording.stretches[0].events],
    }
    if "trials" in expected:
        streams = training_set(
            read_all(path, rate_hz=rate_hz), Settings(window_s=window_s or (0.5, 4))
        ).streams
        found["trials"] = Counter(trial.label for stream in streams for trial in stream.trials)
    assert {key: found[key] for key in expected} == expected
    assert warning is None or warned(recording, warning)


def test_current_source_densities_are_called_that(data):
    with pytest.raises(InputError, match="current source densities"):
        read(data / "field/13-csd_raw.fif")


def test_another_amplifiers_offset_costs_no_trial(data, caplog):
    with caplog.at_level(logging.WARNING):
        model = train(data / "field/03-dc-offset.csv", Settings(recipe="csp-lda"), validate=False)
    assert (model.training["trials"], "railed" in caplog.text) == (8, False)


def test_a_real_runs_start_and_end_markers_are_no_classes(data):
    assert list(task_for([read(data / "formats/openbci-lsl.xdf")], None, (), (0.5, 4)).cues) == [
        "1",
        "2",
        "3",
    ]


def test_openvibes_markers_leave_two_classes(data):
    found = training_set([read(next(data.glob("openbci/sub-02_*run-1*.edf")))], Settings())
    assert Counter(trial.label for trial in found.streams[0].trials) == {"right": 20, "tongue": 20}
