import edfio
import numpy as np
import pytest

from mubci import Event, InputError, read
from mubci.recordings.task import cues_in

RATE = 250
SIGNAL = np.random.default_rng(0).normal(20_000, 20, (2, 10 * RATE))


def write_bdf(path, notes=((1.0, 4.0, "left"), (6.0, 2.0, "rechts ä")), others=()):
    signals = [
        edfio.BdfSignal(row, RATE, label=name, physical_dimension="uV", physical_range=(-187_500, 187_500))
        for name, row in zip(("C3", "C4"), SIGNAL, strict=True)
    ]
    edfio.Bdf([*signals, *others], annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(path)
    return path


def patch(path, at, field):
    content = path.read_bytes()
    path.write_bytes(content[:at] + field + content[at + len(field) :])


def test_bdf_plus_gives_microvolts_and_annotations(tmp_path):
    recording = read(write_bdf(tmp_path / "no-suffix"))
    (stretch,) = recording.stretches
    np.testing.assert_allclose(stretch.samples_uv, SIGNAL, atol=0.03)
    assert stretch.events == (Event("left", 1, 4), Event("rechts ä", 6, 2))
    assert recording.warnings == ()


@pytest.mark.parametrize("promised", [b"-1      ", b"0       ", b"10      "])
def test_a_file_cut_short_gives_its_whole_records(tmp_path, promised):
    path = write_bdf(tmp_path / "crash.bdf")
    patch(path, 236, promised)
    path.write_bytes(path.read_bytes()[:-2000])
    recording = read(path)
    np.testing.assert_allclose(recording.stretches[0].samples_uv, SIGNAL[:, : 8 * RATE], atol=0.03)
    assert recording.event_counts() == {"left": 1, "rechts ä": 1}
    assert "8 whole records" in recording.warnings[0]


@pytest.mark.parametrize(("size", "cause"), [(1100, "no EEG samples"), (300, "cut short"), (20, "cut short")])
def test_a_file_with_no_whole_record_is_refused(tmp_path, size, cause):
    path = write_bdf(tmp_path / "crash.bdf")
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match=cause):
        read(path)


def test_other_signals_are_left_out_and_do_not_set_the_rate(tmp_path):
    status = np.full(10 * RATE, 2.0**16)
    status[500:510] += 7
    whole = (-(2**23), 2**23 - 1)
    others = [
        edfio.BdfSignal(np.arange(5000.0), 500, label="X", physical_dimension="g"),
        edfio.BdfSignal(SIGNAL[0], RATE, label="EOG left", physical_dimension="uV"),
        edfio.BdfSignal(status, RATE, label="Status", physical_range=whole, digital_range=whole),
    ]
    recording = read(write_bdf(tmp_path / "a.bdf", (), others))
    assert (recording.channels, recording.rate_hz) == (("C3", "C4"), RATE)
    assert recording.stretches[0].events == (Event("7", 2, 0.04),)


def test_samples_marked_as_skipped_split_the_recording(tmp_path):
    recording = read(write_bdf(tmp_path / "a.bdf", [(2, 1, "BAD_ACQ_SKIP"), (5, None, "left")]))
    assert [stretch.samples_uv.shape[1] for stretch in recording.stretches] == [500, 1750]
    assert [stretch.events for stretch in recording.stretches] == [(), (Event("left", 2),)]


def test_what_a_live_run_lost_is_bridged_and_the_last_records_filling_is_no_loss(tmp_path):
    notes = [(2, 0.02, "BAD_lost"), (4, 0.02, "BAD_blink"), (9.9, 0.1, "BAD_lost")]
    recording = read(write_bdf(tmp_path / "a.bdf", notes))
    assert [stretch.samples_uv.shape[1] for stretch in recording.stretches] == [1000, 1470]
    assert (recording.missing_samples, recording.bridged_samples) == (10, 5)


def test_what_a_live_run_saves_beside_its_cues_is_no_class(tmp_path):
    notes = [(1, None, "left"), (2, 1, "BAD_lost"), (5, None, "decoded/right/0.80"), (6, 2, "rest")]
    recording = read(write_bdf(tmp_path / "a.bdf", notes), keep_rejected=True)
    assert (list(cues_in([recording])), recording.missing_samples) == (["left"], RATE)


def test_a_discontinuous_file_is_split_and_its_cues_follow_their_records(tmp_path):
    path = write_bdf(tmp_path / "a.bdf", [(1, None, "left"), (8.5, None, "right")])
    content = path.read_bytes().replace(b"BDF+C", b"BDF+D").replace(b"+8.5\x14", b"+9.5\x14")
    content = content.replace(b"+9\x14\x14\0", b"+10\x14\x14").replace(b"+8\x14\x14", b"+9\x14\x14")
    path.write_bytes(content)
    first, second = read(path).stretches
    assert (first.samples_uv.shape[1], first.events) == (2000, (Event("left", 1),))
    assert second.events == (Event("right", 0.5),)


def test_the_header_says_which_input_each_electrode_is_on(tmp_path):
    path = write_bdf(tmp_path / "a.bdf")
    assert read(path).inputs is None
    patch(path, 256 + 3 * 16, b"electrode on input 5".ljust(80) + b"electrode on input 2")
    assert read(path).inputs == (5, 2)
