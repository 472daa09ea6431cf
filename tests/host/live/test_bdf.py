import edfio
import mne
import numpy as np
import pytest

from mubci import InputError, read
from mubci.live.events import Samples
from mubci.live.outputs.bdf import GAP, BdfWriter
from mubci.recordings.counts import UV_PER_COUNT, as_measured

SAMPLES_UV = as_measured(np.random.default_rng(0).normal(0, 20, (2, 1000)) + np.array([[-30_000], [150_000]]))


@pytest.mark.parametrize("rate_hz", [125, 250, 256])
def test_mne_and_edfio_read_samples_gaps_and_events(tmp_path, rate_hz):
    writer = BdfWriter(tmp_path / "a.bdf", ["C3", "C4"], rate_hz)
    writer.write(Samples(0, SAMPLES_UV[:, :333]))
    writer.write(Samples(400, SAMPLES_UV[:, 400:]))
    for index in range(40):  # More than a record holds.
        writer.annotate(10 + index, f"größe {index}")
    writer.close()
    raw = mne.io.read_raw_bdf(writer.path, verbose="error")
    kept = np.r_[:333, 400:1000]
    assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "C4"], rate_hz)
    np.testing.assert_allclose(raw.get_data(units="uV")[:, kept], SAMPLES_UV[:, kept], rtol=0, atol=1e-6)
    notes = [
        (round(n["onset"] * rate_hz), round(n["duration"] * rate_hz), n["description"])
        for n in raw.annotations
    ]
    assert notes[:41] == [*((10 + i, 0, f"größe {i}") for i in range(40)), (333, 67, GAP)]
    filling = [at for start, length, name in notes[41:] for at in range(start, start + length) if name == GAP]
    assert filling == list(range(1000, raw.n_times))
    assert len(edfio.read_bdf(writer.path).annotations) == len(notes)


def test_a_file_that_was_never_closed_is_whole(tmp_path):
    writer = BdfWriter(tmp_path / "a.bdf", ["C3", "C4"], 250)
    writer.annotate(5, "left")
    writer.write(Samples(0, SAMPLES_UV[:, :990]))
    recording = read(writer.path)
    assert (recording.event_counts(), recording.samples) == ({"left": 1}, 950)
    assert not any("header" in warning for warning in recording.warnings)
    np.testing.assert_allclose(
        recording.stretches[0].samples_uv, SAMPLES_UV[:, :950], rtol=0, atol=UV_PER_COUNT / 99
    )
    writer.close()


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "a.bdf").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        BdfWriter(tmp_path / "a.bdf", ["C3"], 250)
    assert (tmp_path / "a.bdf").read_text() == "precious"
