"""Each text format, and the forms in which it is saved again."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mubci import Event, InputError, read
from recording_files import cues, joined, warned

ROWS = 300
SIGNAL = np.random.default_rng(0).normal(0, 30, (16, ROWS)).round(2) + 2000
MARKERS = {50: 1, 200: 2}
CUES = [[("1", 0.2), ("2", 0.8)]]
seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=100, suppress_health_check=list(HealthCheck)
)


def eeg(row, channels):
    return [f"{value:.2f}" for value in SIGNAL[:channels, row]]


def brainflow(channels=8, width=24, rate_hz=250, counter=lambda row: row % 256, stop_byte=192):
    return [
        [
            f"{counter(row)}.0",
            *eeg(row, channels),
            *["0.0"] * 3,
            f"{stop_byte}.0",
            *["0.0"] * (width - channels - 7),
            f"{1.7e9 + row / rate_hz:.6f}",
            f"{MARKERS.get(row, 0)}.0",
        ]
        for row in range(ROWS)
    ]


def gui(channels=8, width=24, rate_hz=250, **layout):
    title = ["%OpenBCI Raw EEG Data", f"%Number of channels = {channels}", f"%Sample Rate = {rate_hz} Hz"]
    names = [
        "Sample Index",
        *(f"EXG Channel {n}" for n in range(channels)),
        *["Other"] * (width - channels - 3),
    ]
    rows = [[*row, "12:00:00.000"] for row in brainflow(channels, width, rate_hz, **layout)]
    return [*([line] for line in title), [*names, "Timestamp", "Other", "Timestamp (Formatted)"], *rows]


def plain():
    rows = [[f"{row / 250:.3f}", str(MARKERS.get(row, "")), *eeg(row, 8)] for row in range(ROWS)]
    return [["time", "marker", *(f"E{n}" for n in range(8))], *rows]


def openvibe():
    notes = {row: [str(code), f"{row / 250}", "0"] for row, code in MARKERS.items()}
    rows = [
        [f"{row / 250:.5f}", str(row // 32), *eeg(row, 8), *notes.get(row, [""] * 3)] for row in range(ROWS)
    ]
    return [["Time:250Hz", "Epoch", *"ABCDEFGH", "Event Id", "Event Date", "Event Duration"], *rows]


def sd_card():
    counts = np.rint(SIGNAL[:8] - 2000).astype(int) % 2**24
    rows = [[f"{row % 256:02X}", *(f"{count:06X}" for count in counts[:, row])] for row in range(ROWS)]
    return [["%START AT"], ["00001C70"], *rows, ["%Total time mS:"], ["00005F53"], ["left on the card"]]


def write(folder, rows, delimiter=","):
    path = folder / "recording.txt"
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding="utf-8")
    return path


@seeded
@given(
    table=st.sampled_from([gui, brainflow, plain, openvibe]),
    signs=st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ",")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from([None, "Müller, day 2", "# exported"]),
    quoted=st.booleans(),
    padded=st.booleans(),
    blanks=st.lists(st.integers(0, ROWS), max_size=3),
    cut=st.sampled_from([None, 1, 4, 15]),
)
def test_a_resaved_table_gives_the_clean_result(
    tmp_path, table, signs, encoding, line_end, title, quoted, padded, blanks, cut
):
    (delimiter, decimal), rows = signs, table()
    rows = [[cell.replace(".", decimal) for cell in row] for row in rows]
    width = len(rows[-1]) + padded
    for at in blanks:
        rows.insert(at, [""])
    rows = [[title], *rows] if title else rows
    if padded:
        rows = [row + [""] * (width - len(row)) for row in rows]
    if delimiter == decimal or (quoted and delimiter != ", "):
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    lines = [delimiter.join(row) for row in rows]
    text = line_end.join([*lines, lines[-1][:cut] if cut else ""])
    (tmp_path / "a").write_bytes(text.encode(encoding))
    recording = read(tmp_path / "a")
    np.testing.assert_allclose(joined(recording), SIGNAL[:8], atol=1e-9)
    assert (recording.rate_hz, cues(recording)) == (250, CUES)


@seeded
@given(
    table=st.sampled_from([gui, brainflow, plain, openvibe, sd_card]),
    edits=st.lists(
        st.tuples(
            st.integers(0, 600) | st.integers(0, 4000),
            st.integers(0, 200),
            st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b";", b"e999", b"nan", b"#", b"-"]),
        ),
        min_size=1,
        max_size=4,
    ),
    length=st.none() | st.integers(0, 1000),
)
def test_damaged_text_is_read_or_refused_by_name(tmp_path, table, edits, length):
    path = write(tmp_path, table()[:40])
    content = bytearray(path.read_bytes())
    for at, removed, added in edits:
        content[at : at + removed] = added
    path.write_bytes(content[:length])
    try:
        outcome = np.isfinite(joined(read(path))).all()
    except InputError as error:
        outcome = str(path) in error.cause and error.remedy
    assert outcome


def test_the_gui_with_decimal_commas(tmp_path):
    rows = [[str(row % 256), *eeg(row, 8), "0.0", "0.0", "0.0"] for row in range(ROWS)]
    rows = [[*(cell.replace(".", ",") for cell in row), "12:00:53.329"] for row in rows]
    np.testing.assert_allclose(joined(read(write(tmp_path, gui()[:3] + rows, ", "))), SIGNAL[:8], atol=1e-9)
    with pytest.raises(InputError, match="decimal"):
        read(write(tmp_path, gui()[:3] + rows))


@pytest.mark.parametrize("table", [gui, brainflow, plain])
def test_commas_for_both_purposes_are_refused(tmp_path, table):
    with pytest.raises(InputError, match="decimal"):
        read(write(tmp_path, [[cell.replace(".", ",") for cell in row] for row in table()]), rate_hz=250)


@pytest.mark.parametrize("table", [gui, brainflow])
@pytest.mark.parametrize(
    "board",
    [
        {"channels": 16, "width": 32, "rate_hz": 125, "counter": lambda row: 2 * row % 256},
        {
            "channels": 4,
            "width": 15,
            "rate_hz": 200,
            "counter": lambda row: row % 201 and 100 + (row % 201 + 1) // 2,
        },
    ],
)
def test_daisy_and_ganglion(tmp_path, table, board):
    recording = read(write(tmp_path, table(**board)))
    np.testing.assert_allclose(joined(recording), SIGNAL[: board["channels"]], atol=1e-9)
    assert (recording.rate_hz, recording.event_counts()) == (board["rate_hz"], {"1": 1, "2": 1})
    assert (recording.warnings, recording.from_board) == ((), True)
    assert recording.upside_down == (board["channels"] == 16)
    rows = table(**board)
    del rows[-151:-149]
    assert read(write(tmp_path, rows)).bridged_samples == 2


def test_a_brainflow_board_is_asked_for_where_the_layout_is_shared(tmp_path):
    path = write(tmp_path, brainflow(16, 32, stop_byte=7), "\t")
    with pytest.raises(InputError, match="--brainflow-board cyton-daisy or synthetic"):
        read(path)
    assert read(path, brainflow_board="SYNTHETIC_BOARD").rate_hz == 250
    with pytest.raises(InputError, match="writes 24"):
        read(path, brainflow_board="cyton")


@pytest.mark.parametrize("table", [gui, brainflow, plain, openvibe, sd_card])
@pytest.mark.parametrize(("lost", "bridged"), [(1, 1), (12, 12), (13, 0)])
def test_a_short_loss_is_bridged_and_a_long_one_is_a_gap(tmp_path, table, lost, bridged):
    rows = table()
    whole = read(write(tmp_path, rows))
    del rows[150 : 150 + lost]
    recording = read(write(tmp_path, rows))
    assert (recording.missing_samples, recording.bridged_samples) == (lost, bridged)
    assert (len(recording.stretches), recording.samples) == ((1, ROWS) if bridged else (2, ROWS - lost))
    assert warned(recording, "which are bridged" if bridged else "too long to bridge")
    if bridged:
        assert cues(recording) == cues(whole)
        np.testing.assert_array_equal(joined(recording)[:, 170:], joined(whole)[:, 170:])


@pytest.mark.parametrize("beyond_the_turn", [0, 3])
def test_a_dropout_of_a_whole_turn_of_the_counter_shows_in_the_time(tmp_path, beyond_the_turn):
    rows = brainflow(counter=lambda row: (row + beyond_the_turn * (row >= 100)) % 256)
    for index, row in enumerate(rows):
        row[-2] = f"{1.7e9 + index // 4 * 0.016 + (256 + beyond_the_turn) / 250 * (index >= 100):.3f}"
    recording = read(write(tmp_path, rows))
    assert cues(recording) == [[("1", 0.2)], [("2", 0.4)]]
    assert (recording.missing_samples, recording.bridged_samples) == (256 + beyond_the_turn, 0)


def test_timestamps_that_contradict_the_rate(tmp_path):
    recording = read(write(tmp_path, plain()), rate_hz=500)
    assert (recording.rate_hz, len(recording.stretches)) == (500, 1)
    assert warned(recording, "timestamps show a rate of 250 Hz")


def test_the_sd_card_is_signed_and_ends_at_its_footer(tmp_path):
    recording = read(write(tmp_path, sd_card()), gain=1, rate_hz=500)
    np.testing.assert_allclose(joined(recording), np.rint(SIGNAL[:8] - 2000) * 4.5e6 / (2**23 - 1))
    assert (recording.rate_hz, recording.warnings) == (500, ())


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["left", "rest", "right"], ["left", "rest", "right"]),
        (["1.0", "0", "2"], ["1", "2"]),
        (["0", "1", "0"], ["0", "1", "0"]),
        (["0", "1", "2"], ["0", "1", "2"]),
    ],
)
def test_a_label_for_each_sample(tmp_path, labels, names):
    rows = [["C3 (mV)", "label"], *([f"{SIGNAL[0, row] / 1000}", labels[row // 100]] for row in range(ROWS))]
    (stretch,) = read(write(tmp_path, rows), rate_hz=100).stretches
    assert [(event.name, event.duration_s) for event in stretch.events] == [(name, 1) for name in names]
    np.testing.assert_allclose(stretch.samples_uv, SIGNAL[:1])


@pytest.mark.parametrize(("units", "scale"), [(["s", "-", *["[mV]"] * 8], 1000), (["", "-", *[""] * 8], 1)])
def test_a_row_of_units_is_no_sample(tmp_path, units, scale):
    header, *rows = plain()
    recording = read(write(tmp_path, [header, units, *rows]))
    np.testing.assert_allclose(joined(recording), scale * SIGNAL[:8])
    assert (cues(recording), recording.missing_samples) == (CUES, 0)


def test_trials_in_a_table_count_from_their_cues(tmp_path):
    rows = [
        [str(row), f"{row % 100 / 100 - 0.2:.2f}", "left", str(row // 100), *eeg(row, 1)]
        for row in range(ROWS)
    ]
    recording = read(write(tmp_path, [["", "time", "condition", "epoch", "C3"], *rows]))
    assert (recording.channels, cues(recording)) == (("C3",), [[("left", 0.2)]] * 3)


def test_a_table_with_no_header_takes_everything_from_flags(tmp_path, cli):
    path = write(tmp_path, [[*eeg(row, 2), str(MARKERS.get(row, 0))] for row in range(ROWS)], " ")
    flags = ("--rate", 250, "--unit", "uV", "--channel-names", "C3,C4", "--marker-column", 3, "--json")
    found = cli("inspect", path, *flags).json
    assert (found["channels"], found["events"], found["warnings"]) == (["C3", "C4"], {"1": 1, "2": 1}, [])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["0.4", "", "1"], "line 101 .* not a row of 10 columns"),
        (["0.4", "", "oops", *"1234567"], "line 101 .* oops in column 3"),
        (["0.4", "", "1,234", *"1234567"], "line 101 .* decimal sign is a point"),
        (["0.4", "", *"123456789"], "line 101 .* 11 cells"),
    ],
)
def test_a_bad_line_is_named(tmp_path, cells, cause):
    rows = plain()
    rows[100] = cells
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, rows, ";"))


def test_a_point_among_decimal_commas_is_ambiguous(tmp_path):
    rows = [[cell.replace(".", ",") for cell in row] for row in plain()]
    rows[100][2] = "1.234"
    with pytest.raises(InputError, match=r"line 101 .* 1\.234 .* decimal sign is a comma"):
        read(write(tmp_path, rows, ";"))


def test_a_number_cut_short_at_the_very_end_is_left_out(tmp_path):
    path = write(tmp_path, plain())
    path.write_bytes(path.read_bytes()[:-1])
    assert read(path).samples == ROWS
    path.write_bytes(path.read_bytes()[:-5])
    assert (read(path).samples, warned(read(path), "cut short")) == (ROWS - 1, True)


def test_a_long_file_is_the_same_across_blocks(tmp_path):
    signal = np.random.default_rng(1).normal(0, 30, (30_000, 2))
    rows = [["C3", "C4"], *([repr(a), repr(b)] for a, b in signal.tolist())]
    rows.insert(29_000, ["# a note"])
    np.testing.assert_allclose(joined(read(write(tmp_path, rows), rate_hz=250)), signal.T, atol=1e-12)


def test_a_table_of_events_keeps_its_times_across_lost_samples(tmp_path):
    rows = gui()
    del rows[160:210], rows[30:35]
    (tmp_path / "cues.csv").write_text("onset,label\n0.4,left\n1.0,right\n")
    recording = read(write(tmp_path, rows), events=tmp_path / "cues.csv")
    assert cues(recording) == [[("left", 0.4)], [("right", round((250 - 206) / 250, 3))]]


@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
@pytest.mark.parametrize("labels", ["none", "names", "pandas", "both"])
def test_a_row_for_each_channel(tmp_path, delimiter, labels):
    rows = [
        [f"{value:.2f}".replace(".", "," if delimiter == ";" else ".") for value in row] for row in SIGNAL[:3]
    ]
    names = ("0", "1", "2") if labels == "pandas" else ("C3", "Cz", "C4")
    if labels != "none":
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    if labels == "pandas":
        rows.insert(0, ['""', *map(str, range(ROWS))])
    if labels == "both":
        rows = [["channel", *(f"s{n}" for n in range(ROWS))], *rows]
        rows.append(["marker", *(str(MARKERS.get(row, 0)) for row in range(ROWS))])
    recording = read(write(tmp_path, [["Sample Rate = 250"], *rows], delimiter))
    np.testing.assert_allclose(joined(recording), SIGNAL[:3], atol=1e-9)
    assert recording.channels == (names if labels in ("names", "both") else ("ch1", "ch2", "ch3"))
    assert (recording.rate_hz, cues(recording)) == (250, CUES if labels == "both" else [[]])


def test_rows_longer_than_a_block_and_the_flag_that_says_which_way(tmp_path):
    signal = np.random.default_rng(0).normal(0, 30, (2, 60_000))
    path = write(tmp_path, [list(map(repr, row)) for row in signal.tolist()])
    np.testing.assert_allclose(joined(read(path, rate_hz=250)), signal, atol=1e-12)
    with pytest.raises(InputError, match="--axes channels,samples"):
        read(path, rate_hz=250, axes=["samples", "channels"])
    path = write(tmp_path, [eeg(row, 16) for row in range(3)])
    assert joined(read(path, rate_hz=250, axes=["channels", "samples"])).shape == (3, 16)


def test_too_many_columns_are_refused_before_each_is_looked_at(tmp_path, monkeypatch):
    monkeypatch.delattr("mubci.recordings.readers.formats.text.dialect._count_numbers")
    with pytest.raises(InputError, match="5,000 channels"):
        read(write(tmp_path, [[f"E{n}" for n in range(5000)], *[["1"] * 5000] * 20]), rate_hz=250)


def test_a_file_that_only_starts_as_text_is_called_binary(tmp_path):
    (tmp_path / "a").write_bytes(b"1, 2\n" * 300 + (SIGNAL - 2000).astype("<i2").tobytes())
    with pytest.raises(InputError, match="is a binary file"):
        read(tmp_path / "a", rate_hz=250)


def test_bids_gives_events_and_origin(tmp_path):
    path = write(tmp_path, plain()).rename(tmp_path / "sub-07_ses-2_task-mi_run-3_eeg.csv")
    table = tmp_path / "sub-07_ses-2_task-mi_run-3_events.tsv"
    table.write_text("onset\tduration\ttrial_type\tvalue\n0.1\t0.5\tleft\t1\n0.7\tn/a\tn/a\t2.0\n")
    recording = read(path)
    assert recording.stretches[0].events == (Event("left", 0.1, 0.5), Event("2", 0.7))
    assert (recording.subject, recording.session, recording.run) == ("07", "2", "3")
    table.write_text("onset;label\n500;left\n")
    assert warned(read(path, events=table), "onsets are seconds")


def test_a_folder_gives_each_recording_once(tmp_path):
    for name, table in (
        ("OpenBCI-RAW-1.txt", gui),
        ("OpenBCI-RAW-1.csv", plain),
        ("BrainFlow-RAW_1.csv", brainflow),
    ):
        write(tmp_path, table()).rename(tmp_path / name)
    assert read(tmp_path).samples == ROWS
