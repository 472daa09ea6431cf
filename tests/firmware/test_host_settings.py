"""A host's settings last as long as it does, on the virtual board and in its time."""

import struct
import time
from itertools import islice

import pytest

import mubci
from mubci.link.board import unpack_decision
from mubci.link.connection import STREAM_OFF, Connection
from mubci.link.frames import FrameParser
from mubci.link.inputs import InputUse, Measuring
from mubci.link.protocol import PROTOCOL_REPLY, PROTOCOL_SILENCE_MS, Message
from mubci_hil.virtual import virtual_board
from wired_board import Wire, assert_aux_match, decisions_in

SILENCE_S = PROTOCOL_SILENCE_MS / 1000 + 0.1
LABELS, ALIVE = struct.pack("<BI", 1, 7), b"."
OWN, SHORTED = "68 68 68 e1", "69 69 69 69"


@pytest.fixture
def wire(commanding):
    return Wire(commanding.binary, signal=commanding.signal())


def inputs(wire):
    return Connection(wire).request(Message.REGISTERS)[5:9].hex(" ")


def thresholds(wire, layout, seconds, each_second=b""):
    sent = b""
    for _ in range(seconds):
        wire.write(each_second)
        sent += wire.board.run(1)
    frames = [
        frame
        for frame in FrameParser().parse(sent)
        if frame and frame.type == Message.DECISION | PROTOCOL_REPLY
    ]
    return [unpack_decision(layout, frame.payload, {}).threshold for frame in frames]


@pytest.fixture
def tuned(wire, commanding):
    """In a stream with another sensitivity. Gives its threshold and the one from training."""
    connection = Connection(wire)
    connection.request(Message.STREAM, LABELS)
    connection.request(Message.SENSITIVITY, struct.pack("<f", 6))
    program = commanding.model.program
    return program.detector.evidence.point_for(6)[1], program.gate.threshold


def test_a_sensitivity_ends_when_its_host_falls_silent_and_is_back_with_it(wire, commanding, tuned):
    (asked, trained), layout = tuned, commanding.model.layout
    assert set(thresholds(wire, layout, 8, ALIVE)) == {asked} != {trained}
    wire.board.run(SILENCE_S - 1)
    assert set(thresholds(wire, layout, 3)) == {trained}
    assert thresholds(wire, layout, 2, ALIVE)[-1] == asked


def test_a_released_host_sends_nothing_in_its_stream_and_keeps_its_settings(wire, commanding, tuned):
    assert set(thresholds(wire, commanding.model.layout, 12)) == {tuned[0]}


def test_a_streams_inputs_end_when_its_host_falls_silent(wire):
    every = range(1, 9)
    Connection(wire).request(
        Message.STREAM, LABELS + InputUse(every, every, measuring=Measuring.SHORTED).packed()
    )
    wire.exchange(ALIVE)
    assert inputs(wire) == SHORTED
    wire.board.run(SILENCE_S)
    assert inputs(wire) == OWN


def frames_then(*requests):
    def leave(wire):
        connection = Connection(wire)
        for request in requests:
            connection.request(*request)

    return leave


FREEZE, EAGER = (Message.FREEZE, b"\1"), (Message.SENSITIVITY, struct.pack("<f", 6))


@pytest.mark.parametrize(
    ("leave", "silence_s"),
    [
        (frames_then((Message.STREAM, LABELS), FREEZE, (Message.STREAM, STREAM_OFF)), 0),
        (frames_then((Message.STREAM, LABELS), EAGER, (Message.STREAM, STREAM_OFF)), 0),
        (frames_then(FREEZE, EAGER), SILENCE_S),
        (lambda wire: wire.exchange(b"fmmmmmm"), SILENCE_S),
        (lambda wire: wire.exchange(b"ATE0\r"), SILENCE_S),
    ],
    ids=["frozen stream", "eager stream", "no stream", "Cyton commands", "modem probe"],
)
def test_the_next_stream_decides_as_a_new_board_would(wire, commanding, leave, silence_s):
    """A Cyton stream that begins without a soft reset takes the board as it finds it."""
    leave(wire)
    wire.board.run(silence_s)
    assert inputs(wire) == OWN
    found = decisions_in(packet.aux for packet in wire.packets(25, b"nb"))
    assert_aux_match(found, commanding.decisions[: len(found)], commanding.model.layout)


def test_a_framed_stream_starts_from_known_settings(wire):
    wire.exchange(b"vATE0\rx1020110X")
    assert inputs(wire) != OWN
    Connection(wire).request(Message.STREAM, LABELS)
    assert inputs(wire) == OWN


def test_a_cyton_program_gets_its_settings_back_whenever_it_streams(wire):
    wire.exchange(b"v")
    wire.exchange(b"dx1020110X")
    for _ in range(2):
        wire.board.run(SILENCE_S)
        assert inputs(wire) == OWN
        wire.packets(2 * SILENCE_S)
        assert inputs(wire) == "28 68 68 68"
        wire.exchange(b"s")
        assert inputs(wire) == OWN


@pytest.mark.parametrize("speed", [1, 20])
def test_a_program_that_is_too_busy_to_read_keeps_its_settings(commanding, speed):
    with (
        virtual_board(commanding.binary, signal=commanding.signal(), speed=speed) as port,
        mubci.connect(port, eeg=False) as source,
    ):
        source.set_false_activations(6)
        time.sleep((SILENCE_S + 1) / speed)
        asked = commanding.model.program.detector.evidence.point_for(6)[1]
        found = [decision.threshold for decision in islice(source.decisions(), 8 * min(speed, 10))]
    assert set(found[found.index(asked) :]) == {asked}
