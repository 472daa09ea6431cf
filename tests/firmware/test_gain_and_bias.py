"""A profile's gain and bias, and offsets that only a low gain has room for."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import mubci
from mubci import Twin
from mubci.decoder import Fault
from mubci.link.frames import Frame, FrameParser
from mubci.link.protocol import Message
from mubci.live.events import Samples
from mubci.recordings.counts import RAIL_UV, UV_PER_COUNT, to_counts
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.forms import virtual_form
from mubci_hil.virtual.lines import PtyLine
from mubci_hil.virtual.signals import Replay
from mubci_studio.rig import Rig
from wired_board import CytonOnly, Wire, assert_aux_match, decisions_in, verdicts

OFFSETS_UV = np.array([[-469_000], [0], [300_000]]) // (24 * UV_PER_COUNT) * 24 * UV_PER_COUNT


@pytest.fixture(scope="module")
def eeg_uv(commanding):
    """Whole counts at every gain."""
    return to_counts(commanding.signal().samples_uv) // 24 * 24 * UV_PER_COUNT


@pytest.fixture(scope="module")
def at_gain_8(commanding):
    board = BOARDS["stm32f405"]
    board = replace(board, front_end=replace(board.front_end, gain=8))
    return build_firmware(commanding.model.image, board).binary


@pytest.mark.parametrize(
    ("name", "sensed"), [("rp2040", "ff ff"), ("cerelog", "ff 00"), ("meower", "00 00"), ("pieeg", "00 00")]
)
def test_each_preset_has_its_makers_bias(name, sensed, need_program):
    need_program("qemu-aarch64")
    with virtual_form(BOARDS[name], b"") as form:
        form.run(1.5)
        form.send(b"d" + Frame(Message.REGISTERS, 1).encode())
        assert FrameParser().parse(form.run(0.2))[-1].payload[0x0D:0x0F].hex(" ") == sensed


def test_a_profiles_gain_decodes_large_offsets_and_a_cyton_program_gets_true_microvolts(
    commanding, at_gain_8, eeg_uv
):
    wire, layout = Wire(at_gain_8, signal=Replay(eeg_uv + OFFSETS_UV)), commanding.model.layout
    wire.exchange(b"v")
    assert b"48 48 48" in wire.exchange(b"d?")
    packets = wire.packets(15)
    eeg_uv = eeg_uv[:, : len(packets)]
    assert_aux_match(decisions_in(p.aux for p in packets), Twin(commanding.model).feed(eeg_uv), layout)
    counts = -np.array([packet.counts[:3] for packet in packets]).T
    np.testing.assert_array_equal(np.diff(counts), np.diff(to_counts(eeg_uv)))


def test_an_offset_may_drift_through_the_rails_of_gain_24(commanding, at_gain_8, eeg_uv):
    eeg_uv = eeg_uv[:, :15_000]
    drifting_uv = eeg_uv + np.linspace(0, OFFSETS_UV[:, 0], eeg_uv.shape[1], axis=1)
    found = decisions_in(
        packet.aux for packet in Wire(at_gain_8, signal=Replay(drifting_uv)).packets(59, b"nb")
    )
    expected = Twin(commanding.model).feed(eeg_uv)[: len(found)]
    assert {aux.fault for aux in found[5:]} == {Fault.NONE}
    assert (
        np.mean(
            [
                commanding.model.layout.label_of(aux.label) == d.label
                for aux, d in zip(found, expected, strict=True)
            ]
        )
        > 0.97
    )


@pytest.mark.parametrize(
    ("code", "level_uv", "railed"),
    [(6, 250_000, True), (4, 500_000, False), (4, 600_000, True), (0, -4e6, False), (0, -4.6e6, True)],
)
def test_a_rail_is_judged_at_the_channels_own_gain(commanding, eeg_uv, code, level_uv, railed):
    wire = Wire(commanding.binary, signal=Replay(eeg_uv + np.array([[0], [level_uv], [level_uv]])))
    wire.exchange(b"v" + b"".join(b"x%d0%d0110X" % (channel, code) for channel in (2, 3)))
    last = decisions_in(packet.aux for packet in wire.packets(7))[-1]
    assert last.fault == (Fault.RAILED if railed else Fault.NONE)


@pytest.mark.parametrize("way", ["frames", "packets", "brainflow"])
def test_a_stream_takes_the_gain_that_the_models_recordings_needed(commanding, eeg_uv, way):
    model = replace(commanding.model, training={**commanding.model.training, "gain": 8})
    line, samples_uv = PtyLine() if way == "frames" else CytonOnly(), eeg_uv + OFFSETS_UV
    samples_uv[2, 3500:] = 600_000
    with (
        virtual_board(commanding.binary, signal=Replay(samples_uv), speed=6, line=line) as port,
        Rig(port, "cyton" if way == "brainflow" else None).open(model, reset=True) as source,
    ):
        events = []
        while source.position < 3600:
            events += source.read()
    assert source.railed == model.layout.channels[2:]
    found_uv = np.hstack([event.samples_uv[:3] for event in events if isinstance(event, Samples)])[:, :3500]
    assert np.abs(found_uv).max() < RAIL_UV / 2
    np.testing.assert_allclose(np.diff(found_uv), np.diff(eeg_uv[:, :3500]), atol=0.01)
    decisions = list(islice((event for event in events if isinstance(event, mubci.Decision)), 35))
    expected = Twin(model).feed(eeg_uv)[:35]
    assert [found[:2] for found in verdicts(decisions)[5:]] == [found[:2] for found in verdicts(expected)[5:]]


def test_train_says_which_gain_a_recording_needs(cli, data, tmp_path):
    recording, model = data / "field-2/14-low-gain.xdf", tmp_path / "me.mubci"
    outcome = cli("train", recording, "--recipe", "csp-lda", "-o", model, "--json")
    assert (outcome.status, outcome.json["gain"]) == (0, 8)
    assert "`gain = 8` under [front_end]" in outcome.err
    (profile := tmp_path / "low.toml").write_text('base = "cerelog"\n[front_end]\ngain = 8')
    for board, warns in (("cerelog", True), (profile, False)):
        exported = cli("export", model, "--format", "arduino", "--board", board, "-o", tmp_path / str(warns))
        assert (exported.status, "need a gain of 8" in exported.err) == (0, warns)
