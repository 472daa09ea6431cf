import pytest

from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware


@pytest.fixture(scope="session")
def no_model_firmware():
    return build_firmware(b"", BOARDS["stm32f405"]).binary
