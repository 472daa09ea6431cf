"""Builds the firmware, installs it on an STM32F405, and checks that it runs."""

import logging
import os
from dataclasses import dataclass

from mubci.link.board import board_info, on_bench
from mubci.link.bootloader import write_firmware
from mubci.link.connection import Connection
from mubci.link.port import find_port
from mubci.link.upload import verify
from mubci.models.model import Model
from mubci_convert.boards import DEFAULT_BOARD, Board, board_named
from mubci_convert.building.firmware import build_firmware

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Installed:
    """`chips` are the ADS1299s that the board found. It is `verified` if it was given a model."""

    port: str
    firmware_bytes: int
    chips: int
    verified: bool


def install_firmware(
    model: Model | None = None,
    port: str | None = None,
    *,
    board: str | os.PathLike[str] | Board = DEFAULT_BOARD,
    crystal_mhz: int | None = None,
) -> Installed:
    """Erase the whole chip through its ROM bootloader, and install the firmware, with the model if given."""
    profile = board_named(board)
    profile.check_serial_bootloader()
    if model:
        profile.check_rate(model.layout.rate_hz)
    port = port or find_port()
    firmware = build_firmware(model.image if model else b"", profile, crystal_mhz=crystal_mhz)
    write_firmware(firmware.binary, firmware.flash_start, port)
    _log.info("tie BOOT0 to ground again, or the next reset will start the bootloader")
    with Connection(port) as connection:
        chips = board_info(connection).chips
        if model:
            with on_bench(connection):
                verify(connection, model)
    if chips == 0:
        _log.warning("no ADS1299 answers the board; `mubci doctor` says more")
    return Installed(port, len(firmware.binary), chips, verified=model is not None)
