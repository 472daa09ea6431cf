import struct
from contextlib import closing

import numpy as np
import pytest

from mubci import BoardError, InputError, Twin
from mubci.link.board import BoardDecoder, board_info, on_bench, read_model
from mubci.link.connection import Connection
from mubci.link.frames import Frame, FrameParser
from mubci.link.protocol import PROTOCOL_REPLY, Message, Refusal
from mubci.program.image import Image
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.lines import PtyLine, SocketLine
from wired_board import Wire


@pytest.fixture
def ask(enna_firmware):
    wire = Wire(enna_firmware.binary)
    wire.exchange(Frame(Message.BENCH, 0, b"\1").encode())
    return lambda data: FrameParser().parse(wire.exchange(data))


def test_a_repeated_request_is_carried_out_once(ask):
    inject = Frame(Message.INJECT, 1, bytes(9 * 10)).encode()
    assert ask(inject) == ask(inject)
    (reply,) = ask(Frame(Message.INJECT, 2, bytes(9)).encode())
    assert struct.unpack_from("<HI", reply.payload) == (1, 1250 - 11)


@pytest.mark.parametrize(
    ("message", "payload", "refusal"),
    [
        (99, b"", Refusal.UNKNOWN_REQUEST),
        (Message.INJECT, bytes(10), Refusal.BAD_REQUEST),
        (Message.ALIGN, bytes(4), Refusal.BAD_REQUEST),
        (Message.READ_STAGE, b"\x63" + bytes(6), Refusal.BAD_REQUEST),
        (Message.UPLOAD, struct.pack("<I", BOARDS["stm32f405"].slot_bytes + 4), Refusal.TOO_LARGE),
        (Message.ERASE, b"", Refusal.BAD_REQUEST),
        (Message.WRITE, bytes(8), Refusal.BAD_REQUEST),
        (Message.COMMIT, b"", Refusal.BAD_REQUEST),
        (Message.STREAM, b"\3" + bytes(4), Refusal.BAD_REQUEST),
        (Message.READ_MODEL, b"\xff" * 6, Refusal.BAD_REQUEST),
    ],
)
def test_bad_requests_are_refused(ask, message, payload, refusal):
    expected = Frame(Message.REFUSED | PROTOCOL_REPLY, 7, bytes([refusal]))
    assert ask(Frame(message, 7, payload).encode()) == [expected]


def test_the_board_recovers_from_an_endless_frame(ask):
    ask(b"(" + b"\xaa" * 3000)
    assert ask(Frame(Message.INFO, 1).encode())[-1].payload.startswith(b"stm32f405\0")


def test_decisions_arrive_whole_over_a_socket(enna_model, enna_firmware):
    samples = np.random.default_rng(0).normal(0, 10, (3, 2500))
    with (
        virtual_board(enna_firmware.binary, line=SocketLine()) as port,
        Connection(port) as connection,
        on_bench(connection),
    ):
        decisions = BoardDecoder(connection, Image.unpack(enna_model.image)).feed(samples)
        assert read_model(connection, 3000) == enna_model.image[:3000]
    assert [d.confidence for d in decisions] == [d.confidence for d in Twin(enna_model).feed(samples)]


@pytest.mark.parametrize(("built_for", "fitted"), [(0, 0), (8, 8), (25, 25), (8, 0)])
def test_the_clock_reaches_168_mhz_with_or_without_a_crystal(enna_model, built_for, fitted):
    firmware = build_firmware(enna_model.image, BOARDS["stm32f405"], crystal_mhz=built_for)
    with virtual_board(firmware.binary, crystal_mhz=fitted) as port, Connection(port) as connection:
        assert board_info(connection).clock_hz == 168_000_000


def test_an_unmodelled_register_is_a_fault():
    # ldr r0, [pc, #4]; ldr r1, [r0]; b .; nop; the address of the DAC.
    binary = struct.pack("<II4HI", 0x20001000, 0x08000009, 0x4801, 0x6801, 0xE7FE, 0xBF00, 0x40007400)
    with pytest.raises(BoardError, match="0x40007400 is not modelled"), virtual_board(binary) as port:
        Connection(port, timeout_s=0.2)


def test_a_silent_device_is_sent_nothing_that_changes_a_cyton():
    with closing(PtyLine()) as line:
        with pytest.raises(BoardError, match="no mubci firmware answers"):
            Connection(line.port, timeout_s=0.2)
        assert set(line.read(1)) == set(b"|VD")


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot open the port"):
        Connection(str(tmp_path / "ttyUSB9"))
