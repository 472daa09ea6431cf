"""The label as lines of JSON, on virtual boards."""

import json
import struct
import zlib
from dataclasses import replace
from itertools import groupby, pairwise

import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

import mubci
from mubci.decoder import Fault
from mubci.errors import InputError
from mubci.link.frames import Frame
from mubci.link.protocol import Message
from mubci.program.image import Image
from mubci_convert.boards import BOARDS, board_named
from mubci_convert.building.firmware import build_firmware
from mubci_convert.building.toolchain import SOURCES
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.forms import serve, virtual_form
from mubci_hil.virtual.front_end import FrontEnd

STM32 = BOARDS["stm32f405"]


def lines_in(sent):
    assert sent.endswith(b"\r\n")
    return [json.loads(line.decode("ascii")) for line in sent.splitlines()]


def changes(labels):
    return [label for label, _ in groupby(labels)]


@pytest.fixture
def talking(tmp_path):
    (tmp_path / "own.toml").write_text('base = "stm32f405"\ntext_labels = true')
    return board_named(tmp_path / "own.toml")


def test_each_change_is_sent_and_no_second_is_silent(commanding):
    with virtual_form(STM32, commanding.model.image, signal=commanding.signal()) as board:
        assert board.run(1.5) == b""
        board.send(b"o")
        lines = lines_in(board.run(30.1))
    labels = changes(line["label"] for line in lines)
    assert labels == changes(["bad signal", *(d.label for d in commanding.decisions)])[: len(labels)]
    assert {"left", "right", "idle"} <= set(labels)
    assert lines[0]["fault"] == "no decision"
    assert all(("fault" in line) == (line["label"] == "bad signal") for line in lines)
    for before, line in pairwise(lines):
        waited_ms = line["time_ms"] - before["time_ms"]
        assert (1000 if line["label"] == before["label"] else 0) <= waited_ms <= 1020


@pytest.mark.parametrize("ending", [b"s", b"v", Frame(Message.INFO, 1, b"").encode()])
def test_a_stop_or_a_frame_ends_it(commanding, talking, ending):
    with virtual_form(talking, commanding.model.image) as board:
        assert lines_in(board.run(1.5))
        board.send(ending)
        board.run(1.5)
        assert board.run(2.5) == b""
        board.send(b"o")
        assert len(lines_in(board.run(0.1))) == 1


def test_a_bluetooth_modules_chatter_changes_nothing(commanding, talking):
    heard = []
    for chatter in (b"", b"OK+CONN:0123-=p.\r\nAT+DISC x1100000X"):
        with virtual_form(talking, commanding.model.image, signal=commanding.signal()) as board:
            sent = board.run(2)
            board.send(chatter)
            heard.append(lines_in(sent + board.run(12)))
    assert [line["label"] for line in heard[0]] == [line["label"] for line in heard[1]]
    assert "idle" in [line["label"] for line in heard[1]]


def test_a_board_that_cannot_decode_says_why(commanding, talking):
    for image, front_end, fault in (
        (b"", None, "no model"),
        (commanding.model.image, FrontEnd(absent_ms=60_000), "no converter"),
    ):
        with virtual_form(talking, image, front_end=front_end) as board:
            lines = lines_in(board.run(5))
        assert len(lines) > 1
        assert {(line["label"], line["fault"]) for line in lines} == {("bad signal", fault)}


def test_it_names_the_faults_as_the_host_does():
    source = (SOURCES / "app/label_text.c").read_text()
    for fault in list(Fault)[1:]:
        assert f'[MUBCI_FAULT_{fault.name}] = "{fault.title}"' in source


def test_any_name_stays_json(commanding, talking):
    image = Image.unpack(commanding.model.image)
    odd = 'a"\\\n\t\x7f($$$) é左🙂'
    content = replace(image, layout=replace(image.layout, classes=(odd + "@@@", "🙂" * 200))).pack()
    odder = bytearray(content.replace(b"@@@", b"\x80\xe5!", 1))  # These are no UTF-8.
    struct.pack_into("<I", odder, 12, zlib.crc32(odder[16:]))
    binary = build_firmware(content, talking).binary.replace(content, odder)
    sent = VirtualBoard(binary, signal=commanding.signal()).run(32)
    sent = sent[: sent.rindex(b"\n") + 1]
    labels = {line["label"] for line in lines_in(sent)}
    assert labels == {"bad signal", "idle", odd + "\ufffd\ufffd!", "🙂" * 75}
    assert not set(b"($") & set(sent)


def test_hosts_connect_to_a_board_that_talks_from_reset(commanding, talking):
    board = serve(talking, commanding.model.image, signal=commanding.signal(), speed=4)
    with board as port, mubci.connect(port) as source:
        assert next(source.decisions()).label == commanding.decisions[0].label
    with serve(talking, commanding.model.image, signal=commanding.signal(), speed=4) as port:
        options = BrainFlowInputParams()
        options.serial_port = port
        shim = BoardShim(BoardIds.CYTON_BOARD, options)
        shim.prepare_session()
        try:
            shim.start_stream()  # It fails unless packets come.
        finally:
            shim.release_session()


def test_a_cyton_has_no_text(tmp_path):
    (tmp_path / "own.toml").write_text('base = "cyton"\ntext_labels = true')
    with pytest.raises(InputError, match="no text_labels"):
        board_named(tmp_path / "own.toml")
