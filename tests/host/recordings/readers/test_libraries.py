"""What MNE, LSL and MOABB hand over."""

import shutil
import sys

import mne
import numpy as np
import pytest
from scipy.io import savemat

from mubci import InputError, read
from mubci.recordings.readers import as_recordings, read_all
from mubci.recordings.task import Task, cues_in
from recording_files import cues, joined, warned, write_xdf

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SIGNAL = np.random.default_rng(0).normal(0, 20, (3, 2500))


@pytest.fixture
def raw():
    info = mne.create_info(["C3", "C4", "eye"], 250, ["eeg", "eeg", "eog"])
    raw = mne.io.RawArray(SIGNAL * 1e-6, info, verbose="error")
    return raw.set_annotations(mne.Annotations([2, 6], [1, 1], ["left", "right"]))


@pytest.fixture
def epochs(raw):
    return mne.Epochs(raw, tmin=-1, tmax=2, baseline=None, verbose="error")


def test_a_cropped_raw_keeps_its_cues_in_place_and_is_not_changed(raw):
    recording = read(raw.crop(1))
    assert (recording.channels, cues(recording)) == (("C3", "C4"), [[("left", 1), ("right", 5)]])
    np.testing.assert_allclose(joined(recording), SIGNAL[:2, 250:])
    np.testing.assert_allclose(raw.get_data(), SIGNAL[:, 250:] * 1e-6)


def test_joins_and_bad_spans_split_a_raw(raw):
    raw.annotations.append(4, 1, "BAD_blink")
    twice = mne.concatenate_raws([raw.copy(), raw])
    assert [stretch.samples_uv.shape[1] for stretch in read(twice).stretches] == [1000, 1250] * 2
    assert cues_in([read(twice)]).keys() == {"left", "right"}
    assert len(read(twice, keep_rejected=True).stretches) == 2


def test_current_source_densities_are_called_that():
    raw = mne.io.RawArray(SIGNAL, mne.create_info(["C3", "Cz", "C4"], 250, "csd"), verbose="error")
    with pytest.raises(InputError, match="current source densities"):
        read(raw)


def test_a_trigger_channel_gives_events():
    triggers = np.zeros((1, 2500))
    triggers[0, [500, 1000]] = 1, 2
    info = mne.create_info(["C3", "STI"], 250, ["eeg", "stim"])
    raw = mne.io.RawArray(np.vstack([SIGNAL[:1], triggers]), info, verbose="error")
    assert warned(read(raw), "implausible")
    recording = read(raw, unit="uV")
    assert cues(recording) == [[("1", 2), ("2", 4)]]
    np.testing.assert_array_equal(joined(recording), SIGNAL[:1])


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz", "a.vhdr", "a.set"])
def test_continuous_files(raw, tmp_path, name):
    raw.pick("eeg")
    raw.save(tmp_path / name) if "fif" in name else raw.export(tmp_path / name)
    renamed = (
        tmp_path / name if name.endswith((".gz", ".vhdr")) else shutil.move(tmp_path / name, tmp_path / "x")
    )
    recording = read(renamed)
    np.testing.assert_allclose(joined(recording), SIGNAL[:2], atol=1e-4)
    task = Task({"l": ("left",), "r": ("right",)}, (0, 1))
    assert [(task.class_of(event, recording), at) for event, at in cues(recording)[0]] == [("l", 2), ("r", 6)]
    assert recording.warnings == ()


@pytest.mark.parametrize("name", [None, "a-epo.fif", "a.set"])
def test_epochs(epochs, tmp_path, name):
    if name:
        epochs.load_data().pick("eeg")
        epochs.save(tmp_path / name) if "fif" in name else epochs.export(tmp_path / name)
    recording = read(tmp_path / name if name else epochs)
    assert cues(recording) == [[("left", 1)], [("right", 1)]]
    np.testing.assert_allclose(recording.stretches[1].samples_uv, SIGNAL[:2, 1250:2001], atol=1e-4)


def test_brainvision_needs_its_parts(raw, tmp_path):
    raw.export(tmp_path / "a.vhdr")
    with pytest.raises(InputError, match=r"Give its header, a\.vhdr"):
        read(tmp_path / "a.eeg")
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"missing.*a\.eeg"):
        read(tmp_path / "a.vhdr")


def test_the_api_takes_objects_of_any_kind_alone_or_in_a_list(raw, epochs, short_run):
    assert [len(r.stretches) for r in as_recordings([raw, epochs, short_run])] == [1, 2, 1]
    assert len(as_recordings(epochs)) == 1
    with pytest.raises(InputError, match="ndarray is not a recording"):
        as_recordings([SIGNAL])


def stream(name, kind, rate_hz, form, count, more=""):
    return (
        f"<name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_format>{form}</channel_format><channel_count>{count}</channel_count>{more}"
    )


def test_xdf_places_markers_by_the_clock_across_a_gap(tmp_path):
    times_s = 100 + np.arange(2500) / 250 + 3 * (np.arange(2500) >= 1000)
    channels = "".join(
        f"<channel><label>{name}</label><unit>millivolts</unit></channel>" for name in ("C3", "C4", "EOG")
    )
    described = f"<desc><channels>{channels}</channels></desc>"
    streams = [
        (stream("amp", "EEG", 250, "float32", 3, described), times_s, SIGNAL.T / 1000),
        (stream("cues", "Markers", 0, "string", 1), [101, 109], ["left", "2.0"]),
    ]
    recording = read(write_xdf(tmp_path / "a.xdf", streams))
    assert (recording.channels, cues(recording)) == (("C3", "C4"), [[("left", 1)], [("2", 2)]])
    np.testing.assert_allclose(joined(recording), SIGNAL[:2], atol=1e-4)
    write_xdf(tmp_path / "a.xdf", [*streams, (stream("b", "EEG", 125, "float32", 3), times_s, SIGNAL.T)])
    with pytest.raises(InputError, match="--xdf-stream"):
        read(tmp_path / "a.xdf")
    assert warned(read(tmp_path / "a.xdf", xdf_stream="b"), "timestamps show a rate of 250 Hz")


def test_an_arrays_axes_are_inferred_aloud_or_asked_for(tmp_path):
    trials = SIGNAL.reshape(3, 5, 500)
    savemat(tmp_path / "a.mat", {"eeg": trials, "labels": [1, 2, 1, 2, 1], "Fs": 250})
    assert warned(read(tmp_path / "a.mat"), "taken as channels × trials × samples")
    np.testing.assert_array_equal(joined(read(tmp_path / "a.mat")), SIGNAL)
    np.savez(tmp_path / "b.npz", X=trials[:, :3], y=[1, 2, 1], sfreq=250)
    with pytest.raises(InputError, match="--axes"):
        read(tmp_path / "b.npz")
    recording = read(tmp_path / "b.npz", axes=["channels", "trials", "samples"], tmin_s=-0.5)
    np.testing.assert_array_equal(joined(recording), SIGNAL[:, :1500])
    assert cues(recording) == [[("1", 0.5)], [("2", 0.5)], [("1", 0.5)]]


def test_matlab_7_3_is_hdf5(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"X": SIGNAL, "fs": np.array([[250.0]])}.items():
            file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(joined(read(tmp_path / "a.mat")), SIGNAL)


@pytest.fixture
def moabb_home(tmp_path, monkeypatch):
    """MOABB's fake data set writes to MNE's settings and folders."""
    for name in ("_MNE_FAKE_HOME_DIR", "MNE_DATA"):
        monkeypatch.setenv(name, str(tmp_path))


def test_moabb_by_name(moabb_home, cli):
    runs = read_all("moabb:FakeDataset:1,2")
    assert [(r.subject, r.session, r.run) for r in runs] == [
        (s, a, b) for s in "12" for a in "01" for b in "01"
    ]
    assert runs[0].event_counts() == {"fake1": 20, "fake2": 20, "fake3": 20}
    assert [run.run for run in read("moabb:FakeDataset:1:0").runs()] == ["0", "1"]
    found = cli("inspect", "moabb:fakedataset:1:0", "--json").json
    assert (found["channels"], found["events"]["fake1"]) == (["C3", "Cz", "C4"], 40)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("FakeDatasett", "such as FakeDataset"),
        ("FakeDataset:99", "no subject 99"),
        ("FakeVirtualRealityDataset", "p300"),
    ],
)
def test_moabb_refusals(moabb_home, name, cause):
    with pytest.raises(InputError, match=cause):
        read(f"moabb:{name}")


def test_moabb_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "moabb.datasets.utils", None)
    with pytest.raises(InputError, match=r"mubci\[moabb\]"):
        read("moabb:FakeDataset:1")
