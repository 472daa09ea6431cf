"""How soon each port lowers its class pins when something fails, in the board's own time."""

import pytest

from mubci.link.cyton import PacketParser, decode_aux
from mubci_convert.boards import BOARDS, board_named
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.forms import virtual_form
from mubci_hil.virtual.front_end import FrontEnd
from wired_board import always_commanding

MODEL, SIGNAL = always_commanding()
WINDOW_S = MODEL.layout.window / MODEL.layout.rate_hz - 0.1  # Until just before the next decision.
CORES = {
    "arduino-pico": "rp2040:rp2040:rpipico",
    "mbed": "arduino:mbed_rp2040:pico",
    "renesas": "arduino:renesas_uno:unor4wifi",
    "samd": "arduino:samd:mkr1000",
}


@pytest.fixture
def board(request, tmp_path, need_program):
    own = {name: f'base = "rp2040"\nfqbn = "{fqbn}"' for name, fqbn in CORES.items()}
    own["esp32"] = 'base = "cerelog"\n[pins]\nclasses = [16, 17]'
    if request.param == "pieeg":
        need_program("qemu-aarch64")
    if request.param not in own:
        return BOARDS[request.param]
    (tmp_path / "own.toml").write_text(own[request.param])
    return board_named(tmp_path / "own.toml")


@pytest.fixture
def form(board):
    """In a Cyton stream, with a command on."""
    with virtual_form(board, MODEL.image, signal=SIGNAL) as form:
        form.run(1.2)
        form.send(b"b")
        assert decode_aux(PacketParser().parse(form.run(6))[-1].aux).label < 2
        assert form.class_pins
        yield form


def stays_low(form, seconds):
    """And no packet holds a decision."""
    sent = b""
    for _ in range(round(seconds / 0.02)):
        assert not form.class_pins
        sent += form.run(0.02)
    assert not any(decode_aux(packet.aux) for packet in PacketParser().parse(sent)[2:])


def comes_back(form):
    form.run(6)
    assert form.class_pins


@pytest.mark.parametrize("board", ["stm32f405"], indirect=True)
def test_when_the_converter_stops(form):
    form.machine.brown_out_converters()
    form.run(0.13)
    stays_low(form, WINDOW_S)
    comes_back(form)


@pytest.mark.parametrize("board", ["stm32f405", "esp32", *list(CORES)[:3]], indirect=True)
def test_when_the_firmware_hangs_and_a_watchdog_resets_it(form):
    if isinstance(form, VirtualBoard):
        form.machine.hang()
    else:
        form.hung = True
    form.run(0.45)
    stays_low(form, 5)
    comes_back(form)


@pytest.mark.parametrize("board", ["samd", "pieeg"], indirect=True)
def test_when_the_firmware_hangs_and_then_goes_on(form):
    form.hung = True
    form.run(0.55)
    stays_low(form, 6)
    form.hung = False
    form.run(0.004)
    stays_low(form, WINDOW_S)
    comes_back(form)


@pytest.mark.parametrize("board", ["esp32", "pieeg"], indirect=True)
def test_after_a_long_gap(form):
    form.stall(0.06)
    form.run(0.01)
    stays_low(form, WINDOW_S)
    comes_back(form)


@pytest.mark.parametrize("board", ["stm32f405", "esp32", "pieeg"], indirect=True)
def test_at_a_reset(form):
    form.reset()
    stays_low(form, WINDOW_S)
    comes_back(form)


@pytest.mark.parametrize("board", ["mbed", "esp32"], indirect=True)
def test_a_host_that_stops_reading_holds_nothing_up(form):
    form.unread, levels = True, set()
    for _ in range(80):
        assert form.run(0.25) == b""
        levels.add(form.class_pins)
    assert levels == {1, 2}
    form.unread = False
    assert len(PacketParser().parse(form.run(1))) > 240


@pytest.mark.parametrize("board", ["mbed"], indirect=True)
def test_mbeds_spi_is_in_mode_1_in_a_second_search(board):
    with virtual_form(board, b"", front_end=FrontEnd(absent_ms=2000)) as form:
        form.run(4.5)
        assert form.converting
