"""Which events, or which files, are which class."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mubci import Event, InputError, Recording, Settings, Stretch, read
from mubci.recordings.streams import prepare
from mubci.recordings.task import counted, task_for
from mubci.training.data import training_set
from mubci.training.folds import split
from recording_files import write_edf

NOISE = np.random.default_rng(0).normal(0, 20, (2, 25_000))
ORDER = "abbabaabab"


def run(events=(), seconds=100, source="run.edf"):
    events = tuple(Event(*event) for event in events)
    return Recording(("C3", "C4"), 250, (Stretch(NOISE[:, : 250 * seconds], events),), source)


def cued(a="1", b="2", around=()):
    """Ten cues, and with each the markers `around` it, as (name, seconds after the cue)."""
    return [
        (name, 5 + 9 * index + after_s)
        for index, letter in enumerate(ORDER)
        for name, after_s in ((a if letter == "a" else b, 0), *around)
    ]


def trials(recordings, **settings):
    streams = training_set(recordings, Settings(**settings)).streams
    return Counter(trial.label for stream in streams for trial in stream.trials)


@pytest.mark.parametrize(
    "around", [[("start", -0.001)], [("0", 4)], [("cross", -2), ("beep", -1), ("beep", 4), ("end", 4)]]
)
def test_a_marker_that_accompanies_every_cue_is_no_class(around, caplog):
    with caplog.at_level(logging.INFO):
        assert trials([run([("begin", 0), *cued(around=around)])] * 3) == {"1": 15, "2": 15}
    assert "not taken for cues" in caplog.text


def test_classes_in_a_fixed_order_or_of_unequal_size_stay_classes():
    for order in ("abc" * 3, "ab" * 5, "aabacabacacb"):
        assert trials([run([(name, 5 + 7 * at) for at, name in enumerate(order)])]) == Counter(order)


@pytest.mark.parametrize(
    ("names", "classes"),
    [
        (("OVTK_GDF_Left", "OVTK_GDF_Foot", "OVTK_GDF_Correct", "OVTK_GDF_Incorrect"), ("left", "feet")),
        (("OVTK_GDF_Up", "OVTK_GDF_Down", "OVTK_GDF_Correct", "OVTK_GDF_Beep"), ("down", "up")),
        (
            (
                "OVTK_StimulationId_Label_01",
                "OVTK_StimulationId_Label_02",
                "OVTK_GDF_Correct",
                "OVTK_GDF_Beep",
            ),
            None,
        ),
        (("33025", "33026", "897", "33282"), None),
        (("Stimulus/S769", "Stimulus/S770", "Stimulus/S897", "Stimulus/S898"), ("left", "right")),
    ],
)
def test_openvibes_stimulations_are_known_in_any_format(tmp_path, names, classes):
    feedback = [(name, onset_s + 5) for name, onset_s in cued(*names[2:])]
    path = write_edf(tmp_path / "a.edf", run(cued(*names[:2]) + feedback))
    assert tuple(task_for([read(path)], None, (), (0.5, 4)).cues) == (classes or names[:2])


@pytest.mark.parametrize(
    ("extra", "doubt"),
    [
        ([(f"note {n}", n) for n in range(40)] * 2, "1 to 32 classes"),
        ([("pause", 3), ("pause", 48)], "at least 3 trials"),
        ([("go", onset_s + 0.1) for _, onset_s in cued()[:3]], "go comes together with"),
    ],
)
def test_unclear_classes_come_with_their_counts_and_a_line_to_copy(extra, doubt):
    with pytest.raises(InputError, match=doubt) as refusal:
        trials([run(cued() + extra)])
    assert "(events: 1 (5×), 2 (5×), " in refusal.value.cause
    assert refusal.value.remedy.endswith("--classes 1,2")


def test_idle_is_rest(tmp_path):
    events = [*cued("left", "right"), *(("Idle", 9.5 + 9 * index, 4) for index in range(10))]
    data = training_set([read(write_edf(tmp_path / "a.edf", run(events)))], Settings())
    assert data.layout.classes == ("left", "right")
    assert data.streams[0].at_rest[[1000, 2500]].tolist() == [False, True]
    task = task_for([run(cued())], {"grasp": "1", "idle": "2"}, (), (0.5, 4))
    assert (task.cues, task.rest) == ({"grasp": ("1",)}, ("2",))
    np.savez(tmp_path / "b.npz", X=NOISE[:, :6000].reshape(6, 2, 1000), y=["left", "idle"] * 3, sfreq=250)
    assert trials([read(tmp_path / "b.npz")]) == {"left": 3, "rest": 3}


def test_numbers_as_classes_are_not_mistaken_for_counts():
    assert counted({"left": 30, "2": 29}) == "30 left, 29 of class 2"


@pytest.mark.parametrize(
    ("pattern", "labels", "classes"),
    [
        ("data/{}/{n}.npy", ("left", "right"), None),
        ("{}/sub-01/day{n}/trial.csv", ("push", "pull"), None),
        ("data/{}/{n}.npy", ("0", "1"), None),
        ("class_{}_{n}.txt", ("1", "2"), ("class_1", "class_2")),
        ("day{n}/anna-{}Hand-2024-01-0{n}.csv", ("Left", "Right"), ("left", "right")),
        ("OpenBCI-RAW-{}{n}.txt", ("L", "R"), ("l", "r")),
    ],
)
def test_a_file_for_each_trial(pattern, labels, classes):
    files = [run(seconds=5, source=pattern.format(label, n=n)) for label in labels for n in range(3)]
    assert trials(files) == dict.fromkeys(classes or labels, 3)


def test_names_that_only_number_the_files_give_no_class():
    with pytest.raises(InputError, match="there are 0"):
        trials([run(seconds=5, source=f"{part}/run{n}.csv") for part in ("train", "test") for n in range(3)])
    assert trials([run(cued()), run(source="left.edf")]) == {"1": 5, "2": 5}


def test_a_model_finds_its_class_in_a_single_name():
    data = training_set([run(cued("left", "1"))], Settings())
    for source, labels in (("test/left/7.csv", ["left"]), ("1/7.csv", ["1"]), ("relaxed_1.csv", [])):
        (stream,) = prepare([run(seconds=5, source=source)], data.layout, data.task)
        assert ([trial.label for trial in stream.trials], stream.at_rest.any()) == (labels, not labels)


def test_a_long_file_for_each_class_is_cut_into_trials_that_share_no_sample():
    data = training_set(
        [run(seconds=41, source=f"{name}.csv") for name in ("left", "right", "idle")], Settings()
    )
    rest, left, right = data.streams
    assert [trial.end for trial in left.trials] == list(range(1000, 10_001, 1000))
    assert (rest.at_rest.all(), rest.trials, right.at_rest.any(), len(right.cues)) == (True, (), False, 1)
    _, folds = split(data)
    assert [Counter(t.label for s in fold.test for t in s.trials) for fold in folds] == [
        {"left": 2, "right": 2}
    ] * 5


def test_markers_that_only_say_when_take_the_files_class():
    files = [run(cued("1", "1"), source=f"{name}.csv") for name in ("left", "right")]
    assert trials(files) == {"left": 10, "right": 10}
    assert set(
        trials([replace(file, source=f"{who}.csv") for file, who in zip(files, "ab", strict=True)])
    ) == {"1", "rest"}


@pytest.mark.parametrize("markers", [[("go", 1)], [("start", 1), ("stop", 19)]])
def test_markers_of_a_files_start_and_end_leave_its_class_to_its_name(markers):
    files = [run(markers, seconds=20, source=f"{name}.csv") for name in ("left", "right")]
    assert (
        trials(files) == trials(files, classes={"left": "left", "right": "right"}) == {"left": 5, "right": 5}
    )


def test_a_folder_of_trials_is_split_by_their_numbers(tmp_path, cli):
    for label in ("left", "right"):
        (tmp_path / label).mkdir()
        for number in range(15):
            np.save(tmp_path / label / f"{number}.npy", NOISE[:, 300 * number : 300 * number + 300])
    (tmp_path / "notes.txt").write_text("Recorded on a Monday.")
    outcome = cli("inspect", tmp_path, "--rate", 250, "--json")
    assert outcome.json["events"] == {"left": 15, "right": 15}
    assert (outcome.err.count("names no unit"), outcome.err.count("notes.txt")) == (1, 1)
    files = [read(path, rate_hz=250, tmin_s=-0.2) for path in sorted(tmp_path.glob("*/*.npy"))]
    data = training_set(files, Settings(window_s=(0, 1)))
    assert [(t.label, t.end) for s in data.streams for t in s.trials] == [("left", 300), ("right", 300)] * 15
    held_out = [
        {int(files[s.recording].source[-6:-4].strip("/\\")) for s in fold.test} for fold in split(data)[1]
    ]
    assert held_out == [{n, n + 1, n + 2} for n in range(0, 15, 3)]
