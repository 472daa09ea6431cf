from dataclasses import replace

import numpy as np

from mubci import Settings
from mubci.recordings.simulate import simulate
from mubci.training.data import training_set
from mubci.training.folds import split


def held_out(recordings):
    level, folds = split(training_set(recordings, Settings()))
    for fold in folds:
        assert level == "block" or not {s.recording for s in fold.test} & {
            s.recording for s in fold.train.streams
        }
    return level, [sorted({stream.recording for stream in fold.test}) for fold in folds]


def test_sessions_go_before_runs():
    runs = [replace(simulate(6, seed=seed), session=session) for seed, session in enumerate("aab")]
    assert held_out(runs) == ("session", [[0, 1], [2]])


def test_runs_are_joined_until_a_fold_has_every_class():
    classes = [("left", "right"), ("feet",)] * 2 + [("left",)]
    runs = [simulate(6, classes=some, seed=seed) for seed, some in enumerate(classes)]
    assert held_out(runs) == ("run", [[0, 1], [2, 3, 4]])


def test_many_runs_make_five_folds():
    assert held_out([simulate(4, seed=seed) for seed in range(7)])[1] == [[0, 1], [2], [3, 4], [5], [6]]


def test_one_run_is_cut_into_blocks_that_share_no_sample():
    data = training_set([simulate(20)], Settings())
    level, folds = split(data)
    blocks = [stream for fold in folds for stream in fold.test]
    assert (level, [len(block.trials) for block in blocks]) == ("block", [4] * 5)
    np.testing.assert_array_equal(
        np.hstack([block.samples_uv for block in blocks]), data.streams[0].samples_uv
    )
    assert [t.label for block in blocks for t in block.trials] == [t.label for t in data.streams[0].trials]
    assert all(fold.test[0] not in fold.train.streams for fold in folds)


def test_files_of_one_class_each_are_held_out_with_their_neighbours():
    runs = [simulate(1, classes=(label,), seed=seed) for label in ("left", "right") for seed in range(10)]
    assert held_out(runs) == ("run", [[n, n + 1, n + 10, n + 11] for n in range(0, 10, 2)])


def test_classes_that_never_share_a_file_are_warned_of(caplog):
    held_out([simulate(10)])
    assert "same file" not in caplog.text
    assert held_out([simulate(10, classes=("left",)), simulate(10, classes=("right",), seed=1)])[0] == "block"
    assert "never recorded in the same file" in caplog.text
