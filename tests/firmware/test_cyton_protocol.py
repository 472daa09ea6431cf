"""The firmware as a Cyton, on the virtual board and in its time."""

import numpy as np
import pytest

from mubci import Twin
from mubci.decoder import LABEL_CODES
from mubci.link.board import board_info
from mubci.link.connection import Connection
from mubci.link.cyton import decode_aux
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci_hil.virtual.signals import Replay
from wired_board import Wire, assert_aux_match, decisions_in


@pytest.fixture(scope="module")
def signal(enna_model, short_run):
    return Replay.of(short_run, enna_model.layout.channels)


@pytest.fixture
def wire(enna_firmware, signal):
    return Wire(enna_firmware.binary, signal=signal)


def counts_of(packets):
    """The right way up, which a Cyton's packets are not."""
    return -np.array([packet.counts for packet in packets]).T


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        (b"v", b"On Board ADS1299 Device ID: 0x3E\nFirmware: v3.1.1\n$$$"),
        (b"x3020000X", b"Success: Channel set for 3$$$"),
        (b"x3020000X?", b"3E D6 D0 EC 02 68 68 20 68 68 68 68 68 FB FB 00 00 00 00 00 0F 00 00 00\n$$$"),
        (b"2x1060101Xz410Z?", b"60 E1 68 68 68 68 68 68 FD FD 08 00 00 00 00 0F 20 00 00\n$$$"),
        (b"x102000X", b"Failure: too few chars$$$"),
        (b"x1020000V", b"Failure: 9th char not X$$$"),
        (b"x1070000X", b"Failure: no such channel or setting$$$"),
        (b"xQ060110X", b"Failure: no such channel or setting$$$"),
        (b"~4", b"Failure: the only sample rate is 250Hz$$$"),
        (b"C", b"no daisy to attach!8$$$"),
        (b"D", b"060110$$$"),
        (b"\xf0\x07", b"Success: System is Up$$$"),
        (b"\xf0V", b"v3.1.1$$$"),
    ],
)
def test_commands_are_answered(wire, command, answer):
    assert wire.exchange(command).endswith(answer)


def test_an_unfinished_command_times_out(wire):
    assert wire.exchange(b"x10") + wire.board.run(1) == b"Timeout processing multi byte message$$$"
    assert wire.exchange(b"V") == b"v3.1.1$$$"


@pytest.mark.parametrize(("command", "peak_uv", "period"), [(b"-", 1875, 256), (b"]", 3750, 128)])
def test_the_test_signal_is_the_data_sheets(wire, command, peak_uv, period):
    wire.exchange(command)
    samples_uv = counts_of(wire.packets(2.1)) * UV_PER_COUNT
    np.testing.assert_allclose(np.abs(samples_uv), peak_uv, atol=UV_PER_COUNT)
    assert set(np.diff(np.flatnonzero(np.diff(samples_uv[0])))) == {period // 2}


def test_a_channel_is_switched_in_mid_stream_without_a_lost_sample(wire):
    stream = wire.exchange(b"b") + wire.exchange(b"2") + wire.exchange(b"@")
    packets = np.frombuffer(stream[: len(stream) // 33 * 33], np.uint8).reshape(-1, 33)
    assert (packets[:, 1] == np.arange(len(packets)) % 256).all()
    assert packets[[60, 180, 300], 5:8].any(axis=1).tolist() == [True, False, True]


@pytest.mark.parametrize(("code", "factor"), [(6, 1), (4, 3), (0, 24)])
def test_a_gain_changes_the_packets_and_not_the_decisions(enna_model, enna_firmware, signal, code, factor):
    counts = to_counts(signal.samples_uv) // 24 * 24  # Whole at every gain.
    wire = Wire(enna_firmware.binary, signal=Replay(counts * UV_PER_COUNT))
    wire.exchange(b"v" + b"".join(b"x%d0%d0110X" % (channel, code) for channel in (1, 2, 3)))
    packets = wire.packets(9)
    counts = counts[:, : len(packets)]
    assert (counts_of(packets)[:3] * factor == counts).all()
    expected = Twin(enna_model).feed(counts * UV_PER_COUNT)
    assert_aux_match(decisions_in(packet.aux for packet in packets), expected, enna_model.layout)


@pytest.mark.parametrize("chips", [1, 2, 3])
def test_a_model_at_125_hz_gets_the_means_of_pairs(small_model, small_firmware, short_run, chips):
    signal = Replay.of(short_run, small_model.layout.channels)
    wire = Wire(small_firmware.binary, signal=signal, chips=chips)
    wire.exchange(b"v")
    found = decisions_in(packet.aux for packet in wire.packets(8))
    counts = to_counts(signal.samples_uv[:, :2000])
    expected = Twin(small_model).feed((counts[:, ::2] + counts[:, 1::2]) // 2 * UV_PER_COUNT)
    assert_aux_match(found, expected, small_model.layout)


def test_with_no_host_each_class_has_its_pin(enna_model, enna_firmware, signal):
    samples_uv = signal.samples_uv.copy()
    samples_uv[0, 5500:] = 1e6
    board = Wire(enna_firmware.binary, signal=Replay(samples_uv)).board
    board.reset()
    while not board.converting:
        board.run(0.01)
    board.run(0.25)  # So that each look falls between two decisions.
    classes, position = enna_model.layout.classes, 0
    assert board.class_pins == 0
    for decision in Twin(enna_model).feed(samples_uv):
        assert board.run((decision.sample - position) / 250) == b""
        position = decision.sample
        assert board.class_pins == (
            0 if decision.label in LABEL_CODES else 1 << classes.index(decision.label)
        )


def test_the_watchdog_recovers_a_hang(wire):
    wire.board.machine.hang()
    assert b"$$$" not in wire.exchange(b"V")
    wire.board.run(4)
    assert wire.board.converting
    assert board_info(Connection(wire)).watchdog_fired


def test_converters_that_lose_their_settings_are_set_up_again(wire, signal):
    wire.packets(6)
    wire.board.machine.brown_out_converters()
    wire.board.run(0.5)
    packets = wire.packets(3, b"")
    assert (counts_of(packets)[:3] == to_counts(signal.samples_uv[:, : len(packets)])).all()
    assert len(packets) > 250
    assert not any(decode_aux(packet.aux) for packet in packets)
    assert board_info(Connection(wire)).overruns == pytest.approx(3.5 * 250 - len(packets), abs=10)


def test_a_flood_of_commands_is_an_overrun_that_is_counted(wire):
    assert board_info(Connection(wire)).overruns == 0
    wire.write(b"?" * 100)  # The answers keep the main loop waiting for the line.
    wire.board.run(2)
    assert board_info(Connection(wire)).overruns > 0


def test_sixteen_channels_lose_no_sample_while_decoding(enna_firmware, signal):
    samples_uv = np.vstack([signal.samples_uv] * 6)[:16]
    wire = Wire(enna_firmware.binary, signal=Replay(samples_uv), chips=2)
    packets = wire.packets(20)
    assert [packet.counter for packet in packets] == [number % 256 for number in range(len(packets))]
    assert len(packets) > 4990
    assert len(decisions_in(packet.aux for packet in packets)) == 30
    wire.exchange(b"s")
    info = board_info(Connection(wire))
    assert (info.overruns, info.dropped) == (0, 0)
    assert info.stack_used_bytes < 0.8 * info.stack_bytes
