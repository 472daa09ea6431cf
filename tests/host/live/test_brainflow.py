"""The real BrainFlow, as a client of our firmware and as a source for the twin."""

import time

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

from mubci import Decision, InputError, Twin, read
from mubci.live.events import Loss, Samples
from mubci.live.sources.brainflow import BrainFlowSource
from mubci.models.inputs import with_inputs
from mubci.recordings.counts import UV_PER_COUNT, as_measured
from mubci.recordings.gaps import bridge
from mubci.recordings.resampling import Resampler, resample
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.signals import Replay
from wired_board import Lossy, assert_aux_match, decisions_in, mubci_virtual, verdicts

SIXTEEN = [
    "C3",
    "Cz",
    "C4",
    "FC3",
    "FC4",
    "CP3",
    "CP4",
    "Pz",
    "Fz",
    "C1",
    "C2",
    "C5",
    "C6",
    "P1",
    "P2",
    "POz",
]


@pytest.mark.parametrize(("board", "step"), [(BoardIds.CYTON_BOARD, 1), (BoardIds.CYTON_DAISY_BOARD, 2)])
def test_brainflow_gets_the_recording_and_the_twins_labels(enna_model, enna_file, data, board, step):
    file, channels = data / "physionet/S002R04.edf", SIXTEEN[: 8 * step]
    options = ["--model", enna_file, "--replay", file, "--channels", ",".join(channels), "--speed", 10]
    with mubci_virtual(*options) as (_, port):
        parameters = BrainFlowInputParams()
        parameters.serial_port = port
        shim = BoardShim(board, parameters)
        shim.prepare_session()
        try:
            assert shim.config_board("x1060110X") == "Success: Channel set for 1$$$"
            shim.start_stream()
            deadline = time.monotonic() + 120
            while shim.get_board_data_count() < 5000 // step and time.monotonic() < deadline:
                time.sleep(0.1)
            rows = shim.get_board_data()[:, : 5000 // step]
        finally:
            shim.release_session()
    recorded_uv = Replay.of(read(file), channels).samples_uv[:, :5000]
    means_uv = recorded_uv.reshape(len(channels), -1, step).mean(axis=2)
    np.testing.assert_allclose(
        rows[BoardShim.get_eeg_channels(board)], -means_uv, rtol=0, atol=1.001 * UV_PER_COUNT
    )
    stop, *aux = BoardShim.get_other_channels(board)
    assert set(rows[stop]) == {0xC2}
    found = decisions_in(bytes(fields) for fields in rows[aux].T.astype(np.uint8))
    assert_aux_match(found, Twin(enna_model).feed(recorded_uv[:3]), enna_model.layout)


def test_the_twin_bridges_a_cytons_short_gaps_and_starts_again_after_a_long_one(
    enna_model, enna_firmware, short_run
):
    signal, events, short = Replay.of(short_run, ["Pz", "C4", "Cz", "C3"]), [], [700, *range(1500, 1512)]
    line, twin = Lossy([*short, *range(2000, 2013)]), Twin(with_inputs(enna_model, [4, 3, 2]))
    with (
        virtual_board(enna_firmware.binary, signal=signal, speed=10, line=line) as port,
        BrainFlowSource("cyton", twin, options={"serial_port": port}, all_inputs=False) as source,
    ):
        while source.position < 3600:
            events += source.read()
    twin, samples_uv = Twin(enna_model), as_measured(signal.samples_uv[:0:-1])
    samples_uv[:, short] = np.nan
    expected = twin.feed(bridge(samples_uv[:, :2000], 250))
    twin.restart()
    expected += twin.feed(samples_uv[:, 2013 : source.position])
    decisions = [event for event in events if isinstance(event, Decision)]
    assert [e for e in events if isinstance(e, Loss)] == [Loss("samples", n, n < 13) for n in (1, 12, 13)]
    assert verdicts(decisions) == verdicts(expected)
    assert [d.sample for d in decisions] == [d.sample + 13 * (d.sample > 2000) for d in expected]
    assert source.channels[:5] == ("CH1", "C4", "Cz", "C3", "CH5")
    assert not next(event for event in events if isinstance(event, Samples)).samples_uv[0].any()


def test_a_pieeg_is_warned_of_and_its_names_are_not_trusted(enna_model, caplog, monkeypatch):
    monkeypatch.setattr(BrainFlowSource, "_open", lambda self: "")  # The wheel lacks the driver.
    assert BrainFlowSource("pieeg").channels[:2] == ("CH1", "CH2")
    assert "loses the sign of negative samples" in caplog.text
    assert BrainFlowSource("pieeg", Twin(enna_model)).channels[:4] == ("C3", "Cz", "C4", "CH4")


def test_another_rate_is_resampled_for_the_model(small_model):
    events = []
    with BrainFlowSource("synthetic", Twin(small_model)) as source:
        while source.position < 800:
            events += source.read()
    samples_uv = np.hstack([event.samples_uv for event in events if isinstance(event, Samples)])
    rows = [source.channels.index(name) for name in small_model.layout.channels]
    expected = Twin(small_model).feed(resample(samples_uv[rows], 250, 125))
    decisions = [event for event in events if isinstance(event, Decision)]
    assert rows == [1, 3]
    assert [(d.sample, d.label) for d in decisions] == [(2 * d.sample, d.label) for d in expected] != []


@pytest.mark.parametrize("rate_hz", [125, 200, 250, 256, 500])
def test_resampling_in_blocks_equals_resampling_at_once(rate_hz):
    samples = np.random.default_rng(0).normal(1000, 10, (2, 1500))
    resampler, blocks = Resampler(rate_hz, 250), np.hsplit(samples, [1, 2, 9, 300, 301, 555, 560, 1400])
    found = np.hstack([resampler.feed(block) for block in blocks])
    np.testing.assert_allclose(found, resample(samples, rate_hz, 250), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("board", "keywords", "message"),
    [
        ("walkman", {}, "no board called walkman"),
        ("cyton", {"options": {"colour": "red"}}, "no option called colour"),
        ("cyton", {"options": {"timeout": "soon"}}, "cannot be soon"),
        ("cyton", {"channels": ["C3", "Cz"]}, "needs C4"),
        ("ganglion", {"channels": ["C3", "Cz", "C4", "a", "b"]}, "has 4 inputs"),
        ("playback-file", {}, "master_board"),
    ],
)
def test_bad_input_is_named(enna_model, board, keywords, message):
    with pytest.raises(InputError, match=message):
        BrainFlowSource(board, Twin(enna_model), **keywords)
