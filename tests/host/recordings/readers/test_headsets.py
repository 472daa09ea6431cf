"""What headsets' own programs export."""

import numpy as np
import pytest

from mubci import InputError, read
from recording_files import cues, joined

ROWS = 600
SIGNAL = np.random.default_rng(0).normal(800, 30, (16, ROWS)).round(2)
MARKERS = {100: 1, 400: 2}
MUSE = ("TP9", "AF7", "AF8", "TP10")


def write(folder, lines):
    (folder / "a.csv").write_text("".join(f"{line}\n" for line in lines))
    return folder / "a.csv"


def eeg(row, channels, delimiter=","):
    return delimiter.join(map(str, SIGNAL[:channels, row]))


def check(recording, channels, rate_hz, names=()):
    np.testing.assert_allclose(joined(recording), SIGNAL[:channels])
    assert (recording.rate_hz, recording.missing_samples, recording.inputs) == (rate_hz, 0, None)
    expected = [(name, round(row / rate_hz, 3)) for name, row in zip(names, MARKERS, strict=False)]
    assert cues(recording) == [expected]


@pytest.mark.parametrize(("channels", "rate_hz", "turn"), [(8, 250, 256), (16, 125, 256), (4, 200, 201)])
@pytest.mark.parametrize("tail", ["", ", 0.01, 0.02, 0.98", ", 0.000, 0.000, 0.000, 9:59:{:06.3f}"])
def test_the_older_gui_does_not_count_its_channels(tmp_path, channels, rate_hz, turn, tail):
    title = ["%OpenBCI Raw EEG Data", "%", f"%Sample Rate = {rate_hz}.0 Hz", "%First Column = SampleIndex"]
    rows = [f"{n % turn}, {eeg(n, channels, ', ')}{tail.format(n // 10 * 10 / rate_hz)}" for n in range(ROWS)]
    check(read(write(tmp_path, title + rows)), channels, rate_hz)


def mind_monitor(end="", period_s=1 / 256, packet=12):
    names = ["TimeStamp", "Delta_TP9", "Alpha_AF7", *(f"RAW_{name}" for name in MUSE)]
    names += ["AUX_RIGHT", "Mellow", "Optics1", "Gyro_X", "HeadBandOn", "HSI_TP9", "Battery", "Elements"]
    lines = [",".join(names), "2025-07-01 14:00:00.000" + "," * 14 + "/muse/event/connected MuseS-1A2B"]
    for row in range(ROWS):
        minutes, seconds = divmod(row // packet * packet * period_s + row % packet / 3000, 60)
        stamp = f"2025-07-01 14:{minutes:02.0f}:{seconds:06.3f}"
        if row in MARKERS:
            lines += [
                stamp + "," * 14 + event for event in ("/muse/elements/blink", f"/Marker/{MARKERS[row]}")
            ]
        lines.append(f"{stamp},0.3,-0.1,{eeg(row, 5)},50,1.5,0.2,1,1.0,80.0{end}")
    return lines


@pytest.mark.parametrize("end", ["", ","])
@pytest.mark.parametrize("comment", [False, True])
def test_mind_monitor_gives_each_event_a_row(tmp_path, end, comment):
    lines = mind_monitor(end)
    lines[50:50] = ["# makes the rows be read one by one"] * comment
    recording = read(write(tmp_path, lines))
    check(recording, 4, 256, ("/Marker/1", "/Marker/2"))
    assert recording.rows_of(MUSE) == [0, 1, 2, 3]


@pytest.mark.parametrize("rate_hz", [None, 256])
def test_mind_monitors_one_row_a_second_names_the_setting(tmp_path, rate_hz):
    with pytest.raises(InputError, match=r"(?s)one row every 1 s.*Recording Interval"):
        read(write(tmp_path, mind_monitor(period_s=1.02, packet=1)), rate_hz=rate_hz)


def test_muselsl(tmp_path):
    rows = [f"{12794 + n / 256:.3f},{eeg(n, 5)},{MARKERS.get(n, 0)}" for n in range(ROWS)]
    check(read(write(tmp_path, [f"timestamps,{','.join(MUSE)},Right AUX,Marker0", *rows])), 4, 256, "12")


def emotiv(interpolated=()):
    header = (
        "Timestamp,OriginalTimestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.Pz,EEG.RawCq,EEG.Battery,"
        "MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware,CQ.AF3,EQ.OVERALL,PM.Focus.Raw,POW.AF3.Theta"
    )
    lines = ["title:a, headset type:INSIGHT, sampling rate:eeg_128;mot_64, samples:600, version:2.1,", header]
    for n in range(ROWS):
        marker, slow = (
            f"{n},1,2{MARKERS[n]}" if n in MARKERS else ",,",
            "75,0.5,1.25" if n % 16 == 3 else ",,",
        )
        clocks = f"{1.7e9 + n / 128:.6f},{1.7e9 + n / 128:.3f},{(n + 90) % 128},{int(n in interpolated)}"
        lines.append(f"{clocks},{eeg(n, 3)},480,4,{marker},0,4,{slow}")
    return lines


def test_emotivpro(tmp_path):
    recording = read(write(tmp_path, emotiv()))
    check(recording, 3, 128, ("21", "22"))
    assert (recording.channels, recording.rows_of(["EEG.Pz", "t7"])) == (("AF3", "T7", "Pz"), [2, 1])
    assert read(write(tmp_path, emotiv(range(200, 230)))).missing_samples == 30


@pytest.mark.parametrize("named", [False, True])
def test_unicorn(tmp_path, named):
    names = [f"EEG {n}" for n in range(1, 9)] + [
        f"{a} {b}" for a in ("Accelerometer", "Gyroscope") for b in "XYZ"
    ]
    header = ",".join([*names, "Battery Level", "Counter", "Validation Indicator"])
    rows = [f"{eeg(n, 8)},0.0,0.9,0.1,0.2,0.1,0.3,80.0,{n + 1},1" for n in range(ROWS)]
    check(read(write(tmp_path, [header] * named + rows)), 8, 250)


@pytest.mark.parametrize("labels", [{}, {100: "left", 400: "right"}, MARKERS])
def test_neurosity(tmp_path, labels):
    stamps_ms = 1_700_000_000_000 + 4 * np.arange(ROWS) + np.random.default_rng(0).integers(-1, 2, ROWS)
    rows = [f"{n % 25}, {eeg(n, 8, ', ')}, {labels.get(n, '')}, {stamps_ms[n]}" for n in range(ROWS)]
    check(read(write(tmp_path, rows)), 8, 250, [str(label) for label in labels.values()])


def test_a_counter_and_a_clock_are_no_eeg_whatever_they_are_called(tmp_path):
    rows = [f"{eeg(n, 2)},{n % 256},{1.7e9 + n / 250:.3f}" for n in range(ROWS)]
    check(read(write(tmp_path, ["C3,C4,seq,received", *rows])), 2, 250)
    names = ["C3", "C4", "a", "b"]
    assert read(write(tmp_path, rows), rate_hz=250, channel_names=names).channels == tuple(names)
