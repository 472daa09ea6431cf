"""BCI2000, OpenViBE, BioSig and BIDS."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from mubci import InputError, read
from mubci.recordings.readers import as_recordings
from recording_files import cues, joined, warned, write_edf

COUNTS = np.random.default_rng(0).integers(-300, 300, (3, 1000))


def write_bci2000(path, form, first_line, state="StimulusCode", parameters=()):
    """From its specification. The cue's state starts in the middle of a byte, and ends in the next."""
    codes = np.zeros(1000, "<u2")
    codes[100:300], codes[600:800] = 1, 130
    lines = [
        "[ State Vector Definition ] ",
        "Running 1 1 0 0",
        f"{state} 8 0 0 3",
        "[ Parameter Definition ] ",
    ]
    lines += ["Source:Signal%20Properties int SamplingRate= 200Hz 256 1 % // the rate", *parameters, "", ""]
    header = f"{first_line}\r\n" + "\r\n".join(lines)
    frames = np.zeros(1000, [("signal", form, 3), ("states", "<u2")])
    frames["signal"], frames["states"] = COUNTS.T, codes << 3 | 1
    path.write_bytes(header.replace("#####", f"{len(header):5}").encode() + frames.tobytes())
    return path


@pytest.mark.parametrize(("name", "form"), [("int16", "<i2"), ("int32", "<i4"), ("float32", "<f4")])
def test_bci2000_is_scaled_and_named(tmp_path, name, form):
    parameters = [
        "Source floatlist SourceChGain= 3 0.1 0.2muV 0.001mV 0.003 % % // A/D units -> muV",
        "Source floatlist SourceChOffset= { a b c } 0 10 0 0 % %",
        "Source list ChannelNames= 3 C3 EOG%20left C4 % % %",
    ]
    first_line = f"BCI2000V= 1.1 HeaderLen= ##### SourceCh= 3 StatevectorLen= 2 DataFormat= {name}"
    recording = read(write_bci2000(tmp_path / "a", form, first_line, "TargetCode", parameters))
    assert (recording.channels, recording.inputs, recording.warnings) == (("C3", "C4"), (1, 3), ())
    np.testing.assert_allclose(joined(recording), COUNTS[::2] * [[0.1], [1]])
    assert cues(recording) == [[("1", 0.5), ("130", 3)]]
    assert cues(read(tmp_path / "a", marker_column="running")) == [[("1", 0)]]


def test_bci2000s_first_version_is_read_as_mne_reads_it(tmp_path):
    path = write_bci2000(tmp_path / "a.dat", "<i2", "HeaderLen= ##### SourceCh= 3 StatevectorLen= 2")
    ours, theirs = read(path), mne.io.read_raw_bci2k(path, preload=True, verbose="error")
    np.testing.assert_array_equal(joined(ours), theirs.get_data("eeg"))
    events = mne.find_events(theirs, verbose="error")
    assert cues(ours) == [[(str(code), sample / theirs.info["sfreq"]) for sample, _, code in events]]
    path.write_bytes(path.read_bytes()[:-3])
    assert (read(path).samples, warned(read(path), "cut short")) == (999, True)


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("stims", [[], [[31, 769, 0]], [[31, 769, 0], [33.5, 770, 0]]])
def test_openvibes_mat(tmp_path, scale, stims):
    variables = {"samples": COUNTS.T * scale, "sampleTime": 30 + np.arange(1000) / 125, "samplingFreq": 125}
    savemat(
        tmp_path / "a.mat", variables | {"channelNames": np.array(["C3", "Cz", "C4"], object), "stims": stims}
    )
    recording = read(tmp_path / "a.mat")
    np.testing.assert_allclose(joined(recording), COUNTS)
    assert (recording.channels, recording.rate_hz) == (("C3", "Cz", "C4"), 125)
    assert cues(recording) == [[("769", 1), ("770", 3.5)][: len(stims)]]


@pytest.mark.parametrize("names", [("a.mat", "a.mat"), ("s.mat", "h.mat"), ("run1_s.mat", "run1_HDR.mat")])
def test_biosigs_signal_and_header_in_one_file_or_two(tmp_path, names):
    events = {"POS": [251, 751], "TYP": [769, 770], "DUR": [125, 0]}
    header = {"SampleRate": 250, "Label": ["C3 ", "C4 ", "EOG"], "PhysDim": ["uV"] * 3, "EVENT": events}
    signal, head = (tmp_path / name for name in names)
    savemat(head, {"HDR": header})
    with pytest.raises(InputError, match="its signal is not beside it"):
        read(head)
    savemat(signal, {"s": COUNTS.T} | ({"HDR": header} if signal == head else {}))
    for sources in ([signal], [head], sorted({head, signal}), [tmp_path]):
        (recording,) = as_recordings(sources)
        np.testing.assert_array_equal(joined(recording), COUNTS[:2])
        assert (cues(recording), recording.warnings) == ([[("769", 1), ("770", 3)]], ())


def test_a_bids_folder_gives_its_runs_without_bad_channels(tmp_path, short_run):
    first, second, third, *others = short_run.channels
    for run, bad in ((2, first), (10, third)):
        stem = tmp_path / "sub-01" / "eeg" / f"sub-01_task-mi_run-{run}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        path = write_edf(stem.with_name(f"{stem.name}_eeg.edf"), short_run)
        rows = [f"{first}\tEEG\tgood", f"{second}\tMISC\tgood", f"{bad}\tEEG\tbad"]
        stem.with_name(f"{stem.name}_channels.tsv").write_text("\n".join(["name\ttype\tstatus", *rows]))
    (tmp_path / "derivatives").mkdir()
    write_edf(tmp_path / "derivatives" / "sub-01_desc-clean_eeg.edf", short_run)
    (tmp_path / "sub-01" / "sub-01_sessions.tsv").write_text("session_id\tage\n1\t30\n")
    runs = as_recordings([tmp_path])
    assert [(r.run, r.channels, r.inputs[0]) for r in runs] == [
        (run, tuple(others), 4) for run in ("2", "10")
    ]
    assert warned(runs[0], f"channel {first} is marked as bad")
    assert len(read(tmp_path).runs()) == 2
    assert third in read(path, needed=[third]).channels
    assert third in read(path, keep_rejected=True).channels
