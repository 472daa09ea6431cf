import shutil

import numpy as np
import pytest

from mubci import InputError, read
from recording_files import write_edf, write_trials


def test_edf_gives_microvolts_and_events_whatever_its_name(tmp_path, short_run):
    recording = read(write_edf(tmp_path / "no-suffix", short_run))
    assert recording.channels == short_run.channels
    assert recording.event_counts() == {"feet": 1, "left": 1, "rest": 4, "right": 1}
    np.testing.assert_allclose(
        recording.stretches[0].samples_uv, short_run.stretches[0].samples_uv, atol=0.01
    )


@pytest.mark.parametrize(("run", "first", "second"), [("04", "left", "right"), ("06", "fists", "feet")])
def test_physionet_cues_are_named_by_the_run(data, run, first, second):
    recording = read(data / f"physionet/S002R{run}.edf")
    assert recording.meanings == {"T0": "rest", "T1": first, "T2": second}
    assert (len(recording.channels), recording.rate_hz, recording.samples) == (64, 160, 19680)
    assert recording.rows_of(["FC5", " c3 "]) == [0, 8]


def test_a_renamed_physionet_run_is_not_guessed(data, tmp_path):
    assert "T1" not in read(shutil.copy(data / "physionet/S002R06.edf", tmp_path / "x.edf")).meanings


def test_each_trial_of_an_array_is_a_stretch(tmp_path, short_run):
    in_uv = read(write_trials(tmp_path / "a.npz", short_run))
    in_volts = read(write_trials(tmp_path / "b.npz", short_run, unit="V", tmin=-1.0))
    assert [stretch.samples_uv.shape for stretch in in_uv.stretches] == [(8, 1000)] * 3
    assert in_volts.stretches[2].events[0].onset_s == 1
    np.testing.assert_allclose(in_volts.stretches[2].samples_uv, 1e6 * in_uv.stretches[2].samples_uv)


def test_a_pickle_in_an_archive_is_refused(tmp_path, short_run):
    with pytest.raises(InputError, match=r"a\.npz"):
        read(write_trials(tmp_path / "a.npz", short_run, y=np.array([{}, {}, {}])))
