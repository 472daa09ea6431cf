"""The virtual board stops at each mistake that is planted in the firmware."""

import shutil

import pytest

from mubci.link.connection import Connection
from mubci.link.upload import flash_over
from mubci_convert.boards import BOARDS
from mubci_convert.building import firmware
from mubci_convert.building.toolchain import SOURCES
from mubci_hil.virtual.peripherals import Fault
from wired_board import Wire


@pytest.mark.parametrize(
    ("file", "right", "wrong", "fault"),
    [
        (
            "drivers/ads1299.c",
            "    command(chip, SDATAC);\n    transact",
            "    transact",
            "continuous-read mode",
        ),
        ("drivers/ads1299.c", "ads1299_port_wait_ms(ADS1299_POWER_ON_MS);", "", "before it was ready"),
        ("drivers/ads1299.c", "CONFIG3_REFERENCE 0xE0", "CONFIG3_REFERENCE 0x80", "reserved bit"),
        (
            "boards/stm32f405/ads1299_port.c",
            "> PROFILE_SPI_HZ",
            "> 12000000",
            "no time to decode",
        ),
        ("boards/stm32f405/ads1299_port.c", "SPI_CR1_CPHA | ", "", "mode 1"),
        ("app/store.c", "if (!board_flash_erase(", "if (generation < 2 && !board_flash_erase(", "not erased"),
    ],
)
def test_a_mistake_is_a_fault(small_model, tmp_path, file, right, wrong, fault):
    sources = shutil.copytree(SOURCES, tmp_path / "firmware")
    text = (sources / file).read_text()
    assert right in text
    (sources / file).write_text(text.replace(right, wrong))
    binary = firmware.build_firmware(b"", BOARDS["stm32f405"], sources=sources).binary
    with pytest.raises(Fault, match=fault):  # noqa: PT012
        wire = Wire(binary, chips=2)
        for _ in range(3):
            flash_over(Connection(wire), small_model)


def test_bytes_take_their_time_on_the_line(small_firmware):
    board = Wire(small_firmware.binary).board
    board.send(b"?" * 20)
    assert len(board.run(0.1)) == pytest.approx(0.1 * 115200 / 10, rel=0.02)
