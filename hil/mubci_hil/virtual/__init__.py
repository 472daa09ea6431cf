"""Virtual boards, each reached through a serial port.

An emulated STM32F405 boots a `.bin`. The Arduino and Linux ports run over stand-ins.
"""

from contextlib import AbstractContextManager

from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.forms import serve as serve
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
    """Serve an STM32F405 in a thread, and yield its port's name. If it stops answering, say why."""
    board = VirtualBoard(binary, signal=signal, chips=chips, crystal_mhz=crystal_mhz, front_end=front_end)
    return Server(board, speed=speed, line=line).in_background()
