"""The competitions' files, built here from their published descriptions."""

import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from mubci import Event, InputError, read
from mubci.recordings.task import cues_in
from recording_files import cues, joined, warned, write_gdf

NAMED_2A = {0: "EEG-Fz", 7: "EEG-C3", 9: "EEG-Cz", 11: "EEG-C4", 19: "EEG-Pz"}
LABELS_2A = [*(NAMED_2A.get(row, "EEG") for row in range(22)), "EOG-left", "EOG-central", "EOG-right"]
LABELS_2B = ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03"]


def graz(path, labels, runs, version=1, trial=2000):
    """Runs of trials, with 100 missing values between. A negative code is a rejected trial."""
    events, parts, at = [], [], 0
    for codes in runs:
        events.append((at, 32766, 1))
        for index, code in enumerate(codes):
            start = at + index * trial
            events += [(start, 768, trial), *[(start, 1023, trial)] * (code < 0)]
            events.append((start + trial // 4, abs(code), trial // 8))
        parts += [np.random.default_rng(at).normal(0, 3000, (len(labels), len(codes) * trial))]
        parts += [np.full((len(labels), 100), -32768)]
        at += len(codes) * trial + 100
    return write_gdf(path, labels, np.hstack(parts[:-1]), events, version=version)


def classes(recording):
    meanings = [recording.meanings[name] for stretch in cues(recording) for name, _ in stretch]
    return [meaning for meaning in meanings if meaning != "not a cue"]


@pytest.mark.parametrize("version", [1, 2])
def test_2a_by_code_with_no_eog_no_rejected_trial_and_a_stretch_for_each_run(tmp_path, version):
    path = graz(tmp_path / "A04T.gdf", LABELS_2A, [[772, -769, 770], [771, 769]], version)
    recording = read(path)
    assert (len(recording.channels), recording.channels[:3]) == (22, ("Fz", "FC3", "FC1"))
    assert classes(recording) == ["tongue", "right", "feet", "left"]
    assert list(cues_in([recording])) == ["left", "right", "feet", "tongue"]
    assert [(s.run, s.samples_uv.shape[1]) for s in recording.stretches] == [("1", 6000), ("2", 4000)]
    assert [run.run for run in recording.runs()] == ["1", "2"]
    assert ("771", 2) in cues(recording)[1]
    assert (recording.subject, recording.session, recording.rejected) == ("04", "T", ("769",))
    assert joined(recording).std() == pytest.approx(3000 * 200 / 65535, rel=0.01)
    assert classes(read(path, keep_rejected=True))[1] == "left"


def test_inspect_counts_what_is_recorded(tmp_path, cli):
    found = cli("inspect", graz(tmp_path / "B0101T.gdf", LABELS_2B, [[769, -769], [770]]), "--json").json
    assert found["channels"] == ["C3", "Cz", "C4"]
    assert (found["samples"], found["missing_samples"], found["events"]["769"]) == (6100, 100, 2)


def test_labels_stay_in_step_past_a_rejected_trial(tmp_path):
    path = graz(tmp_path / "B0104E.gdf", LABELS_2B, [[783, -783, 783], [783]])
    assert cues_in([read(path)]) == {}
    assert warned(read(path), "--labels")
    savemat(tmp_path / "truth.mat", {"classlabel": [[2], [2], [1], [2]]})
    assert classes(read(path, labels=tmp_path / "truth.mat")) == ["right", "left", "right"]
    (tmp_path / "truth.txt").write_text("1\n2\n2.0\n1\n")
    assert classes(read(path, labels=tmp_path / "truth.txt")) == ["left", "right", "left"]


def test_the_real_labels_are_found_beside_the_gdf_or_in_a_folder(tmp_path, data):
    path = graz(tmp_path / "A01E.gdf", LABELS_2A, [[783] * 48] * 6, trial=40)
    truth = loadmat(data / "formats/2a-labels-A01E.mat")["classlabel"].ravel()
    expected = [("left", "right", "feet", "tongue")[label - 1] for label in truth]
    (tmp_path / "elsewhere").mkdir()
    labels = shutil.copy(data / "formats/2a-labels-A01E.mat", tmp_path / "elsewhere/A01E.mat")
    assert classes(read(path, labels=tmp_path / "elsewhere")) == expected
    shutil.copy(labels, tmp_path)
    assert classes(read(path)) == expected


@pytest.mark.parametrize(
    ("labels", "cause"),
    [([1, 2, 1], "has 3 labels"), ([2, 2], "cue 1 the class 770"), ([1, 0], "the label 0")],
)
def test_another_recordings_labels_are_refused(tmp_path, labels, cause):
    savemat(tmp_path / "truth.mat", {"classlabel": labels})
    with pytest.raises(InputError, match=cause):
        read(graz(tmp_path / "a.gdf", LABELS_2B, [[769, 783]]), labels=tmp_path / "truth.mat")


@pytest.mark.parametrize(("columns", "channels", "cue_s"), [(25, 22, 2), (6, 3, 3)])
def test_bnci_counts_from_the_trials_start(tmp_path, columns, channels, cue_s):
    signal = np.random.default_rng(0).normal(0, 10, (5000, columns))
    names = np.array(["left hand", "right hand", "feet", "tongue"], object)
    rest = {"X": signal, "trial": [], "y": [], "fs": 250, "classes": names, "artifacts": []}
    run = rest | {"trial": [[251], [2251]], "y": [[2], [1]], "artifacts": [[0], [0]]}
    savemat(tmp_path / "A01T.mat", {"data": np.array([rest, run, run | {"artifacts": [[1], [0]]}], object)})
    recording = read(tmp_path / "A01T.mat")
    assert cues(recording) == [[], [("770", 1 + cue_s), ("769", 9 + cue_s)], [("769", 9 + cue_s)]]
    assert [stretch.run for stretch in recording.stretches] == ["1", "2", "3"]
    np.testing.assert_array_equal(recording.stretches[1].samples_uv, signal[:, :channels].T)


def berlin(path, **marks):
    counts = np.random.default_rng(0).normal(0, 100, (3000, 2)).astype(np.int16)
    info = {"name": path.stem, "fs": 100, "clab": np.array(["C3", "C4"], object)}
    savemat(path, {"cnt": counts, "nfo": info} | ({"mrk": marks} if marks else {}))
    return counts


def test_iva_keeps_its_test_trials_apart(tmp_path):
    path, truth = tmp_path / "data_set_IVa_aa.mat", tmp_path / "true_labels_aa.mat"
    names = np.array(["right", "foot"], object)
    counts = berlin(path, pos=[101, 701, 1301, 1901], y=[1, 2, np.nan, np.nan], className=names)
    savemat(truth, {"true_y": [1, 2, 2, 1], "test_idx": [3, 4]})
    training = read(path)
    np.testing.assert_allclose(joined(training), counts.T / 10)
    assert (classes(training), training.subject) == (["right", "feet"], "aa")
    assert cues(read(path, labels=truth, test_trials=True)) == [[("foot", 13), ("right", 19)]]
    everything = read(path, labels=tmp_path)
    assert (len(classes(everything)), warned(everything, "--test-trials")) == (4, True)


def test_ivb_has_a_label_for_each_sample_of_its_test(tmp_path):
    berlin(tmp_path / "data_set_IVb_al_train.mat", pos=[101, 701], y=[-1, 1])
    assert classes(read(tmp_path / "data_set_IVb_al_train.mat")) == ["left", "feet"]
    berlin(tmp_path / "data_set_IVb_al_test.mat")
    savemat(tmp_path / "true_labels.mat", {"true_y": np.repeat([0, -1, np.nan, 1], [500, 1000, 100, 1400])})
    test = read(tmp_path / "data_set_IVb_al_test.mat", labels=tmp_path / "true_labels.mat")
    assert test.stretches[0].events == (Event("rest", 0, 5), Event("left", 5, 10), Event("foot", 16, 14))
    assert (classes(test), test.session) == (["rest", "left", "feet"], "test")
