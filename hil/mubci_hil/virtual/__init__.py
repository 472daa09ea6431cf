"""The virtual board: an emulated STM32F405 that boots a `.bin` and is reached through a serial port."""

from contextlib import AbstractContextManager

from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.lines import Line
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import Signal


def virtual_board(
    binary: bytes,
    *,
    signal: Signal | None = None,
    chips: int = 1,
    speed: float = 1.0,
    crystal_mhz: int = 0,
    line: Line | None = None,
    front_end: FrontEnd | None = None,
) -> AbstractContextManager[str]:
    """Serve a board in a thread, and yield its port's name. If it stops answering, say why."""
    board = VirtualBoard(binary, signal=signal, chips=chips, crystal_mhz=crystal_mhz, front_end=front_end)
    return Server(board, speed=speed, line=line).in_background()
