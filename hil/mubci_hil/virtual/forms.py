"""The virtual form of any board, as its profile describes it."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mubci.errors import InputError
from mubci_convert.boards import Board
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual.board import VirtualBoard, front_end_of
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.hosted import HostedBoard, LinuxBoard, linux_command, sketch_command
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import Signal, Silence


def check_servable(board: Board, chips: int) -> None:
    if board.port == "cyton":
        raise InputError(
            f"the {board.name} keeps OpenBCI's firmware, which has no virtual form.",
            "Leave out --board: the virtual STM32F405 speaks the Cyton's protocol too.",
        )
    if chips > board.chips:
        raise InputError(
            f"the {board.name} has {8 * board.chips} inputs, and {8 * chips} are needed.",
            "Use fewer channels, or another --board.",
        )


@contextmanager
def virtual_form(
    board: Board,
    image: bytes,
    *,
    signal: Signal | None = None,
    chips: int = 1,
    front_end: FrontEnd | None = None,
    store: Path | None = None,
) -> Iterator[VirtualBoard | HostedBoard]:
    """The board with this image, or none, built in. The Linux port keeps flashed models in `store`."""
    check_servable(board, chips)
    if board.port == "stm32f405":
        binary = build_firmware(image, board).binary
        yield VirtualBoard(binary, profile=board, signal=signal, chips=chips, front_end=front_end)
        return
    wiring = (board, signal or Silence(), chips, front_end or front_end_of(board))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        if board.port == "linux":
            hosted: HostedBoard = LinuxBoard(linux_command(image, board, Path(name), store), *wiring)
        else:
            hosted = HostedBoard(sketch_command(image, board, Path(name)), *wiring)
        with closing(hosted):
            yield hosted


@contextmanager
def serve(
    board: Board,
    image: bytes,
    *,
    signal: Signal | None = None,
    chips: int = 1,
    speed: float = 1.0,
    front_end: FrontEnd | None = None,
) -> Iterator[str]:
    """Serve the board's virtual form in a thread, and yield its port's name."""
    with (
        virtual_form(board, image, signal=signal, chips=chips, front_end=front_end) as form,
        Server(form, speed=speed).in_background() as port,
    ):
        yield port
