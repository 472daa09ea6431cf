"""Each port on its virtual form, wired as its profile says."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from mubci import Twin, load_model
from mubci.link.cyton import PacketParser
from mubci.link.frames import Frame, FrameParser
from mubci.link.protocol import Message
from mubci.models.inputs import with_inputs
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS, board_named
from mubci_convert.building import sketch
from mubci_convert.building.firmware import build_firmware, source_folders
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.forms import serve, virtual_form
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.peripherals import Fault
from mubci_hil.virtual.person import SimulatedPerson
from mubci_hil.virtual.signals import Replay
from wired_board import assert_aux_match, decisions_in, mubci_virtual

MODEL = with_inputs(load_model(Path(__file__).parents[1] / "formats/v2-default.mubci"), [1, 3, 8])
OWN = {
    "other-units": 'base = "stm32f405"\n[front_end]\nreference = "srb1"\n[pins]\ntx = "PC6"\nrx = "PC7"\n'
    'sck = "PC10"\nmiso = "PC11"\nmosi = "PC12"\ncs = "PA15"\ndrdy = "PC13"\npwdn = "PB5"\nstart = false\n'
    'classes = ["PB9", "PA0"]',
    "mbed": 'base = "rp2040"\nfqbn = "arduino:mbed_rp2040:pico"\n[pins]\nreset = false\nstart = false',
}


@pytest.fixture
def board(request, tmp_path, need_program):
    if request.param in OWN:
        (tmp_path / "own.toml").write_text(OWN[request.param])
        return board_named(tmp_path / "own.toml")
    if BOARDS[request.param].port == "linux":
        need_program("qemu-aarch64")
    return BOARDS[request.param]


@pytest.fixture(scope="module")
def head_uv():
    """Eight inputs, with the model's channels on its own. It gives both classes within 10 s."""
    run = simulate(3, seed=0)
    samples_uv = np.zeros((8, run.samples))
    samples_uv[[0, 2, 7]] = run.stretches[0].samples_uv[run.rows_of(MODEL.layout.channels)]
    return samples_uv


@pytest.mark.parametrize(
    "board", [*(name for name in BOARDS if name not in ("cyton", "stm32f405")), *OWN], indirect=True
)
def test_it_decodes_as_the_twin_and_drives_its_class_pins(board, head_uv):
    # Linux itself raises CS, as it boots.
    late = FrontEnd(board.front_end.reference == "srb1", supplies_ms=0 if board.port == "linux" else 490)
    sent, levels = b"", []
    with virtual_form(board, MODEL.image, signal=Replay(head_uv), front_end=late) as form:
        form.run(1.2)
        form.send(b"b")
        for _ in range(105):
            sent += form.run(0.1)
            levels.append(form.class_pins)
    packets = PacketParser().parse(sent)
    assert len(packets) > 10.4 * 250
    head_uv = head_uv[:, : len(packets)]
    counts = np.array([packet.counts for packet in packets]).T
    np.testing.assert_array_equal(counts, -to_counts(head_uv))  # With a Cyton's polarity.
    expected = Twin(MODEL).feed(head_uv[[0, 2, 7]])
    assert_aux_match(decisions_in(packet.aux for packet in packets), expected, MODEL.layout)
    pins = dict(zip(MODEL.layout.classes, (1, 2)[: len(board.pins.classes)], strict=False))
    assert changes(levels) == changes(pins.get(decision.label, 0) for decision in expected) != [0]


def changes(levels):
    found = [0]
    for level in levels:
        found += [level] * (level != found[-1])
    return found


@pytest.mark.parametrize("board", ["meower", "pieeg"], indirect=True)
def test_late_converters_are_found_and_a_reset_starts_again(board):
    late = FrontEnd(board.front_end.reference == "srb1", absent_ms=2000)
    with virtual_form(board, b"", front_end=late) as form:
        for _ in range(2):
            form.run(1.5)
            assert not form.converting
            form.run(3)
            form.send(b"v")
            assert b"Device ID: 0x3E" in form.run(1.5)
            form.reset()


@pytest.mark.parametrize(("name", "chips"), [("rp2040", 3), ("meower", 2)])
def test_a_sketch_reads_every_chip(name, chips):
    signal = Replay(np.tile(100.0 * np.arange(1, 8 * chips + 1)[:, None], 10))
    with virtual_form(BOARDS[name], b"", signal=signal, chips=chips) as form:
        form.run(1.5)
        form.send(b"b")
        daisy, first = PacketParser().parse(form.run(0.2))[:2]
        form.send(b"s" + Frame(Message.INFO, 1).encode() + Frame(Message.REGISTERS, 2).encode())
        registers = FrameParser().parse(form.run(0.2))[-1].payload
    np.testing.assert_array_equal([*first.counts, *daisy.counts], -to_counts(signal.samples_uv[:16, 0]))
    assert registers[::24] == b"\x3e" * chips


@pytest.mark.parametrize("board", ["cerelog", "pieeg"], indirect=True)
def test_samples_that_a_late_thread_misses_leave_a_gap(board):
    ramp = Replay(np.arange(250.0)[None] * UV_PER_COUNT)
    with virtual_form(board, b"", signal=ramp) as form:
        form.run(1.2)
        form.send(b"b")
        packets = PacketParser().parse(form.run(0.2) + form.stall(0.1) + form.run(0.2))
    assert [packet.counter for packet in packets] == [-packet.counts[0] for packet in packets]
    assert packets[-1].counter + 1 - len(packets) in (24, 25)


def test_firmware_for_other_pins_is_stopped():
    binary = build_firmware(b"", BOARDS["stm32f405"]).binary
    for name, fault in (("feather-f405", "PC0 was driven"), ("pyboard", "not modelled|PA9 was driven")):
        with pytest.raises(Fault, match=fault):
            VirtualBoard(binary, profile=BOARDS[name]).run(1)


def test_the_stand_in_for_an_esp32_stops_at_spi_in_an_interrupt(tmp_path, monkeypatch):
    *shared, port = source_folders(BOARDS["cerelog"])
    file = shutil.copytree(port, tmp_path / "port") / "ads1299_port.cpp"
    file.write_text(file.read_text().replace("vTaskNotifyGiveFromISR(reader, &woken);", "serve();"))
    monkeypatch.setattr(sketch, "source_folders", lambda board: [*shared, file.parent])
    with virtual_form(BOARDS["cerelog"], b"") as form, pytest.raises(Fault, match="in an interrupt"):
        form.run(1.5)


@pytest.mark.parametrize("board", ["feather-f405", "cerelog", "pieeg"], indirect=True)
def test_from_a_recording_to_a_checked_board(board, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MUBCI_CONFIG", str(tmp_path))
    monkeypatch.setattr("sys.stdin", io.StringIO())
    chosen = ["--board", board.name]

    def run(*arguments):
        outcome = cli(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return [json.loads(line) for line in outcome.out.splitlines()]

    def stream_and_check(port):
        assert sum("label" in line for line in run("stream", "--port", port, "--seconds", 5)) >= 3
        (report,) = run("hil", "me.mubci", "--port", port, *chosen)
        assert (report["board"], report["passed"], report["emulated"]) == (board.name, True, True)

    person = SimulatedPerson(["C3", "C4"])
    with serve(board, b"", signal=person, speed=40) as port, person.seated_at(port):
        run("record", "--no-browser", "--port", port, "--trials", 4, "--runs", 1, "-o", "me.bdf")
        run("train", "me.bdf", *chosen, "--recipe", "csp-lda", "--window", 0.5, 2.5, "-o", "me.mubci")
        if board.port != "arduino":
            run("flash", "me.mubci", "--port", port)
            return stream_and_check(port)
        refused = cli("flash", "me.mubci", "--port", port)
    assert refused.status == 2
    assert "mubci export" in refused.err
    run("export", "me.mubci", "--format", "arduino", *chosen, "-o", "build")
    with mubci_virtual(*chosen, "--model", "me.mubci", "--speed", 40) as (_, port):
        stream_and_check(port)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--board", "cyton"], "no virtual form"),
        (["--board", "cerelog", "--chips", 2], "has 8 inputs, and 16 are needed"),
        (["--board", "cerelog", "--keep", "kept"], "no model store"),
        (["--board", "pieeg", "--bootloader"], "no STM32 bootloader"),
    ],
)
def test_what_a_virtual_form_lacks_is_refused(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = cli("virtual", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
