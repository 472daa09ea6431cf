"""The firmware on each kind of front end, with converters that come late, and with inputs left unused."""

import re
import shutil

import numpy as np
import pytest
from scipy.signal import sosfilt

from gaps import MAINS_HZ, bridge_weights, bridged_on_a_board, with_hum
from mubci import InputError, Twin
from mubci.link.board import board_info
from mubci.link.connection import Connection
from mubci.link.protocol import Message, Origin
from mubci.link.upload import flash_over
from mubci.models.inputs import with_inputs
from mubci.program.band import sensorimotor_sections
from mubci.recordings.counts import to_counts
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.building.toolchain import SOURCES
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.peripherals import Fault
from mubci_hil.virtual.signals import Replay
from wired_board import Wire, assert_aux_match, decisions_in

CH1SET, BIAS_SENSP, LOFF_SENSP, MISC1 = 0x05, 0x0D, 0x0F, 0x15
SRB1 = FrontEnd(srb1=True)


@pytest.fixture(scope="module")
def signal(enna_model, short_run):
    return Replay.of(short_run, enna_model.layout.channels)


@pytest.fixture(scope="module")
def bare(enna_model, tmp_path_factory):
    """For a board with its reference on SRB1, no START or RESET line, and no model store."""
    sources = shutil.copytree(SOURCES, tmp_path_factory.mktemp("bare") / "firmware")
    settings = {"ADS1299_SRB1": 1, "ADS1299_START_PIN": 0, "ADS1299_RESET_PIN": 0, "BOARD_MODEL_STORE": 0}
    header = sources / "drivers/board_settings.h"
    changes = "".join(f"#undef {name}\n#define {name} {value}\n" for name, value in settings.items())
    header.write_text(changes + "#undef ADS1299_INVERTED\n" + header.read_text())
    return build_firmware(enna_model.image, BOARDS["stm32f405"], sources=sources).binary


def registers(wire):
    return Connection(wire).request(Message.REGISTERS)


def test_an_srb1_front_end_gives_the_same_decisions_and_packets(enna_model, bare, signal):
    wire = Wire(bare, signal=signal, front_end=SRB1)
    wire.exchange(b"vx1060110X")  # The OpenBCI GUI's settings, which close SRB2.
    packets = wire.packets(7)
    counts = np.array([packet.counts for packet in packets]).T
    assert (counts[:3] == -to_counts(signal.samples_uv[:, : len(packets)])).all()
    expected = Twin(enna_model).feed(signal.samples_uv[:, : len(packets)])
    assert_aux_match(decisions_in(packet.aux for packet in packets), expected, enna_model.layout)
    wire.exchange(b"sz201Z")  # A Cyton has its electrodes on N.
    assert registers(wire)[LOFF_SENSP : LOFF_SENSP + 2] == b"\2\0"


def test_the_wrong_reference_shows(enna_firmware, bare):
    with pytest.raises(Fault, match="joins the electrodes"):
        Wire(enna_firmware.binary, front_end=SRB1)
    assert (np.abs(Wire(bare).packets(0.1)[0].counts) >= 2**23 - 1).all()


def test_a_board_without_a_store_verifies_its_own_model_and_takes_no_other(enna_model, small_model, bare):
    connection = Connection(Wire(bare, front_end=SRB1))
    assert flash_over(connection, enna_model).origin == Origin.LINKED
    with pytest.raises(InputError, match=r"(?s)no model store.*mubci export MODEL --format arduino"):
        flash_over(connection, small_model)


def test_every_line_is_low_until_the_supplies_are_up(enna_firmware):
    assert Wire(enna_firmware.binary, front_end=FrontEnd(supplies_ms=490)).board.converting
    with pytest.raises(Fault, match="before its supplies were up"):
        Wire(enna_firmware.binary, front_end=FrontEnd(supplies_ms=600))


@pytest.mark.parametrize("srb1", [False, True])
def test_converters_that_come_late_are_found(enna_firmware, bare, srb1):
    wire = Wire(bare if srb1 else enna_firmware.binary, front_end=FrontEnd(srb1, absent_ms=4000), chips=2)
    assert board_info(Connection(wire)).chips == 0
    wire.board.run(5.2)
    assert wire.board.converting
    assert board_info(Connection(wire)).chips == 2


def test_a_soft_reset_looks_for_the_converters_at_once(enna_firmware):
    wire = Wire(enna_firmware.binary, front_end=FrontEnd(absent_ms=700))
    assert not wire.board.converting
    assert b"On Board ADS1299 Device ID: 0x3E" in wire.exchange(b"v")
    assert len(wire.packets(0.2)) > 40


def test_unused_inputs_are_off_until_a_cyton_program_wants_them(enna_model, enna_firmware):
    wire = Wire(enna_firmware.binary)
    assert registers(wire)[CH1SET : BIAS_SENSP + 2].hex(" ") == "68 68 68 e1 e1 e1 e1 e1 07 07"
    flash_over(Connection(wire), with_inputs(enna_model, [8, 1, 3]))
    assert registers(wire)[CH1SET : BIAS_SENSP + 2].hex(" ") == "68 e1 68 e1 e1 e1 e1 68 85 85"
    wire.exchange(b"b")
    assert registers(wire)[CH1SET : BIAS_SENSP + 2].hex(" ") == "68 68 68 68 68 68 68 68 ff ff"
    wire.exchange(b"s")
    assert registers(wire)[CH1SET : BIAS_SENSP + 2].hex(" ") == "68 e1 68 e1 e1 e1 e1 68 85 85"


@pytest.mark.parametrize("mains_hz", [50.1, 59.9])
def test_a_missed_conversion_is_bridged_and_counted(enna_model, enna_firmware, signal, mains_hz):
    samples_uv = with_hum(signal.samples_uv[:, :2240], 500, mains_hz, np.random.default_rng(0))
    wire = Wire(enna_firmware.binary, signal=Replay(samples_uv), front_end=FrontEnd(garbled_every=100))
    found = decisions_in(packet.aux for packet in wire.packets(9))
    bridged_uv = bridged_on_a_board(samples_uv, np.arange(99, 2240, 100), 1)
    assert_aux_match(found, Twin(enna_model).feed(bridged_uv), enna_model.layout)
    expected = Twin(enna_model).feed(samples_uv)
    assert len(found) == len(expected) > 5
    np.testing.assert_allclose([d.confidence for d in found], [d.confidence for d in expected], atol=0.05)
    wire.exchange(b"s")
    assert board_info(Connection(wire)).overruns >= 22


def test_the_bridges_weights_are_the_derived_ones():
    table = (SOURCES / "app/mubci_bridge.c").read_text().partition("] = {")[2].partition(";")[0]
    found = np.array(re.findall(r"-?\d+", table), int)
    np.testing.assert_allclose(found, np.ravel([bridge_weights(hz) for hz in MAINS_HZ]), atol=1)


@pytest.mark.parametrize("mains_hz", [50.1, 59.9])
@pytest.mark.parametrize("burst", [1, 5, 12])
@pytest.mark.parametrize("hum_uv", [20, 1000])
def test_a_bridge_leaves_little_of_the_hum_in_the_band(signal, mains_hz, burst, hum_uv):
    samples_uv = with_hum(signal.samples_uv, hum_uv, mains_hz, np.random.default_rng(0))
    error_uv = bridged_on_a_board(samples_uv, np.arange(300, 6000, 100 * burst), burst) - samples_uv
    in_band = [sosfilt(sensorimotor_sections(250), x - x[:, :1]).std() for x in (error_uv, signal.samples_uv)]
    assert in_band[0] < 0.3 * in_band[1]
