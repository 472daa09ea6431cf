"""The version is the same everywhere, and firmware says which kernels it has."""

import re
import shutil

import pytest

import mubci
from mubci.link.board import board_info
from mubci.link.connection import Connection
from mubci.link.upload import flash_over
from mubci.program.kinds import Kind, Operation
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.building.toolchain import SOURCES
from wired_board import Wire


def test_the_command_the_firmware_and_the_exports_agree(cli, small_model, small_firmware, tmp_path):
    version = re.fullmatch(r"mubci (\d+\.\d+\.\d+)\n", cli("--version").out)[1]
    with Connection(Wire(small_firmware.binary)) as connection:
        info = board_info(connection)
    assert (info.version, list(info.kernels), list(info.operators)) == (version, list(Kind), list(Operation))
    mubci.export(small_model, "arduino", tmp_path)
    assert f"version={version}\n" in (tmp_path / "mubci/library.properties").read_text()
    assert f'MUBCI_VERSION "{version}"' in (tmp_path / "mubci/src/mubci.h").read_text()


def test_a_missing_kernel_is_named_before_anything_is_uploaded(default_model, tmp_path, monkeypatch):
    kinds = shutil.copytree(SOURCES, tmp_path / "firmware") / "core/runtime/mubci_kinds.h"
    kinds.write_text(re.sub(r".*X\(12, tangent\).*\n", "", kinds.read_text()))
    firmware = build_firmware(b"", BOARDS["stm32f405"], sources=tmp_path / "firmware")
    monkeypatch.setattr("mubci.link.upload.upload", lambda *_: pytest.fail("it was uploaded"))
    with (
        Connection(Wire(firmware.binary)) as connection,
        pytest.raises(mubci.BoardError, match=r"(?s)version \d.*no kernel for tangent.*--firmware"),
    ):
        flash_over(connection, default_model)
