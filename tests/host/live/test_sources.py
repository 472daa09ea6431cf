"""Live sources against the virtual board, over a pty."""

import shutil
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import mubci
from mubci import Twin
from mubci.link.connection import Connection
from mubci.live.commands import LATE_S, CommandStarts
from mubci.live.events import Link, Loss, Railed, Samples
from mubci.live.sources.cyton import CytonSource
from mubci.recordings.counts import UV_PER_COUNT, as_measured, to_counts
from mubci_convert.boards import BOARDS
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.forms import serve
from mubci_hil.virtual.lines import PtyLine
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import Replay
from wired_board import Cable, CytonOnly, Noisy, always_commanding, verdicts

STORED = Path(__file__).parents[2] / "formats"


@pytest.fixture(scope="module")
def signal(enna_model, short_run):
    return Replay.of(short_run, enna_model.layout.channels)


def until(source, done):
    """The events up to the first for which `done` holds."""
    events, deadline = [], time.monotonic() + 120
    while not any(map(done, latest := source.read())):
        events += latest
        assert time.monotonic() < deadline
    return events + latest


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]


def decided_by(sample):
    return lambda event: isinstance(event, mubci.Decision) and event.sample >= sample


def eeg_of(events):
    return np.hstack([block.samples_uv for block in of_kind(events, Samples)])


@pytest.mark.parametrize(("chips", "rate_hz"), [(1, 250), (2, 125), (3, 125)])
def test_eeg_and_decisions_are_the_recordings_and_the_twins(
    enna_model, enna_firmware, signal, chips, rate_hz
):
    inputs = Replay(np.vstack([signal.samples_uv + 100 * k for k in range(8)])[: 8 * chips])
    with (
        virtual_board(enna_firmware.binary, signal=inputs, chips=chips, speed=10) as port,
        mubci.connect(port, reset=True) as source,
    ):
        events = until(source, decided_by(10 * rate_hz))
    assert (source.rate_hz, source.channels[2:4], source.lost) == (rate_hz, ("C4", "CH4"), {})
    counts, found = to_counts(inputs.samples_uv), eeg_of(events)
    counts = counts if chips == 1 else (counts[:, ::2] + counts[:, 1::2]) // 2
    assert (found == counts[:, : found.shape[1]] * UV_PER_COUNT).all()
    decisions = of_kind(events, mubci.Decision)
    expected = Twin(enna_model).feed(signal.samples_uv)[: len(decisions)]
    assert verdicts(decisions) == verdicts(expected)
    assert [d.sample for d in decisions] == [-(-d.sample * rate_hz // 250) for d in expected]


@pytest.mark.parametrize("eeg", [True, False])
def test_a_railed_channel_is_reported_and_so_is_its_recovery(enna_model, enna_firmware, signal, eeg):
    samples_uv = signal.samples_uv.copy()
    samples_uv[1, 1500:1600] = -1e6
    with (
        virtual_board(
            enna_firmware.binary, signal=Replay(samples_uv), chips=1 if eeg else 3, speed=10
        ) as port,
        mubci.connect(port, eeg=eeg, reset=True) as source,
    ):
        events = until(source, decided_by(2250))
    assert of_kind(events, Railed) == [Railed(("Cz",)), Railed(())]
    assert bool(of_kind(events, Samples)) == eeg
    decisions = of_kind(events, mubci.Decision)
    assert verdicts(decisions) == verdicts(Twin(enna_model).feed(samples_uv)[: len(decisions)])


def test_adaptation_is_frozen_and_reset_as_on_the_twin(small_model, small_firmware, short_run):
    signal = Replay.of(short_run, small_model.layout.channels)
    counts = to_counts(signal.samples_uv)
    twin = Twin(small_model)
    twin.freeze()
    expected = twin.feed((counts[:, ::2] + counts[:, 1::2]) // 2 * UV_PER_COUNT)
    with virtual_board(small_firmware.binary, signal=signal, speed=5) as port:
        for frozen in (False, True):
            with mubci.connect(port, frozen=frozen, reset=True) as source:
                decisions = list(islice(source.decisions(), 16))
                source.reset()
                later = of_kind(until(source, decided_by(decisions[-1].sample + 1000)), mubci.Decision)
    assert verdicts(decisions) == verdicts(expected[:16])
    assert max(np.diff([d.sample for d in decisions + later])) >= 2 * small_model.layout.window


def test_a_stream_outlasts_a_pulled_cable_and_a_reset(enna_model, enna_firmware, signal, tmp_path):
    cable = Cable(tmp_path / "ttyUSB0")
    server = Server(VirtualBoard(enna_firmware.binary, signal=signal), speed=3, line=cable)
    with server.in_background() as port, mubci.connect(port, reset=True) as source:
        events = until(source, decided_by(1))
        cable.plug(False)
        events += until(source, lambda event: isinstance(event, Link))
        time.sleep(1)
        cable.plug(True)
        events += until(source, decided_by(source.position + 1000))
        assert [link.connected for link in of_kind(events, Link)] == [False, True]
        assert {loss.what for loss in of_kind(events, Loss)} == {"samples", "decisions"}
        expected = {d.sample: d for d in Twin(enna_model).feed(signal.read(0, source.position + 999))}
        decisions = of_kind(events, mubci.Decision)
        assert verdicts(decisions) == verdicts(expected[d.sample] for d in decisions)
        assert eeg_of(events).shape[1] + source.lost["samples"] == source.position

        server.press_reset()
        until(source, lambda event: event == Link(True, "it has started again"))
        assert of_kind(until(source, decided_by(1)), mubci.Decision)[0].sample > decisions[-1].sample


def test_noise_loses_data_and_spoils_none(enna_model, enna_firmware, signal):
    with (
        virtual_board(enna_firmware.binary, signal=signal, speed=10, line=Noisy(PtyLine())) as port,
        mubci.connect(port, reset=True) as source,
    ):
        events = until(source, decided_by(6000))
    expected = {d.sample: d for d in Twin(enna_model).feed(signal.read(0, 20_000))}
    decisions = of_kind(events, mubci.Decision)
    assert verdicts(decisions) == verdicts(expected[d.sample] for d in decisions)
    assert source.lost["samples"] > 0 < source.lost["decisions"]
    for block in of_kind(events, Samples):
        assert (
            block.samples_uv[:3] == as_measured(signal.read(block.first, block.samples_uv.shape[1]))
        ).all()


@pytest.mark.parametrize(("inputs", "fits"), [("1-3", True), ("1,2,17", False)])
def test_flash_leaves_a_cyton_as_it_is_and_says_what_to_do(cli, no_model_firmware, tmp_path, inputs, fits):
    line, model = CytonOnly(), shutil.copy(STORED / "v2-default-light.mubci", tmp_path / "me.mubci")
    with virtual_board(no_model_firmware, line=line) as port:
        outcome = cli("flash", model, "--port", port, "--inputs", inputs)
    assert (outcome.status, set(line.heard)) == (1, set(b"|V"))
    assert "is a Cyton" in outcome.err
    assert "stream --brainflow cyton" in outcome.err
    sketch = tmp_path / "me-cyton/CytonDecoder/CytonDecoder.ino"
    assert sketch.exists() == (f"Open {sketch}" in outcome.err) == fits
    assert ("cannot run on it" in outcome.err) != fits


@pytest.mark.parametrize("chips", [1, 2])
def test_a_board_that_speaks_only_cyton_streams_too(enna_model, enna_firmware, signal, chips):
    inputs = Replay(np.vstack([signal.samples_uv + 100 * k for k in range(6)])[: 8 * chips])
    with virtual_board(enna_firmware.binary, signal=inputs, chips=chips, speed=10, line=CytonOnly()) as port:
        with mubci.connect(port, model=enna_model) as source:
            events = until(source, decided_by(2000 // chips))
        with CytonSource(lambda: port) as nameless:
            number = next(nameless.decisions()).label
    found, decisions = eeg_of(events), of_kind(events, mubci.Decision)
    means_uv = inputs.samples_uv[:, : chips * found.shape[1]].reshape(8 * chips, -1, chips).mean(axis=2)
    np.testing.assert_allclose(found, means_uv, rtol=0, atol=UV_PER_COUNT)
    expected = Twin(enna_model).feed(signal.samples_uv)[: len(decisions)]
    assert [(d.label, d.sample) for d in decisions] == [(d.label, -(-d.sample // chips)) for d in expected]
    assert number == {"left": "0", "right": "1", "feet": "2"}.get(decisions[0].label, decisions[0].label)


def test_noise_in_cyton_packets_delivers_no_wrong_label(enna_model, enna_firmware, signal):
    line = Noisy(PtyLine(), share=0)
    with (
        virtual_board(enna_firmware.binary, signal=signal, speed=20, line=line) as port,
        CytonSource(lambda: port, enna_model.layout) as source,
    ):
        events = until(source, lambda event: isinstance(event, Samples))
        line.share = 0.01
        events += until(source, decided_by(6500))
    expected = Twin(enna_model).feed(signal.read(0, 20_000))
    decisions = of_kind(events, mubci.Decision)
    assert source.lost["samples"] > 100
    assert [d.label for d in decisions] == [d.label for d in expected[: len(decisions)]]
    assert all(abs(d.confidence - e.confidence) < 0.002 for d, e in zip(decisions, expected, strict=False))


def test_a_board_without_a_converter_says_so(enna_firmware):
    with virtual_board(enna_firmware.binary, chips=0) as port:
        with pytest.raises(mubci.BoardError, match="no ADS1299 answers"):
            mubci.connect(port)
        Connection(port).close()  # The failure has let go of the port.


def test_the_sensitivity_changes_on_the_running_board_for_one_stream(enna_model, enna_firmware, signal):
    twin = Twin(enna_model)
    twin.set_false_activations(6)
    expected, usual = twin.feed(signal.samples_uv)[:30], Twin(enna_model).feed(signal.samples_uv)[:30]
    assert verdicts(expected) != verdicts(usual)
    with virtual_board(enna_firmware.binary, signal=signal, speed=5) as port:
        with mubci.connect(port, reset=True) as source:
            assert source.set_false_activations(7) == 6
            decisions = list(islice(source.decisions(), 30))
        with mubci.connect(port, reset=True) as source:
            assert next(source.decisions()).threshold == enna_model.program.gate.threshold
        with CytonSource(lambda: port, enna_model.layout) as source:
            assert source.set_false_activations(6) is None
            in_packets = list(islice(source.decisions(), 30))
    assert verdicts(decisions) == verdicts(expected)
    assert [(d.evidence.tolist(), d.threshold) for d in decisions] == [
        (d.evidence.tolist(), d.threshold) for d in expected
    ]
    assert [d.label for d in in_packets] == [d.label for d in expected]


def test_decisions_that_waited_for_a_busy_program_are_late_and_give_no_command():
    model, signal = always_commanding()
    with (
        serve(BOARDS["stm32f405"], model.image, signal=signal, speed=3) as port,
        mubci.connect(port, eeg=False) as source,
    ):
        until(source, decided_by(1500))
        time.sleep(LATE_S + 0.1)
        waited = of_kind(until(source, decided_by(1)), mubci.Decision)
        assert len(waited) > 1
        assert all(decision.late for decision in waited)
        assert next(source.commands()).sample > waited[-1].sample
    assert not any(map(CommandStarts(), waited))
