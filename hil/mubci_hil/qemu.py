"""QEMU's `netduinoplus2`: an STM32F405 whose peripherals we did not model."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mubci.errors import BoardError, InputError
from mubci_convert.boards import BOARDS, DEFAULT_BOARD, Board, stm32f405

_PROGRAM = "qemu-system-arm"


@contextmanager
def qemu_board(elf: bytes, board: Board = BOARDS[DEFAULT_BOARD]) -> Iterator[str]:
    """Boot the ELF, and yield the name of its serial port. That is a socket, since Windows has no pty."""
    if shutil.which(_PROGRAM) is None:
        raise InputError(f"{_PROGRAM} is not installed.", "Install it, or leave out --qemu.")
    with tempfile.TemporaryDirectory() as folder:
        kernel = Path(folder, "mubci.elf")
        kernel.write_bytes(elf)
        command = [_PROGRAM, "-machine", "netduinoplus2", "-nodefaults", "-display", "none"]
        command += ["-serial", "null"] * (stm32f405.unit_on(stm32f405.USARTS, vars(board.pins)) - 1)
        command += ["-serial", "tcp:127.0.0.1:0,server=on,nodelay=on"]  # It names the port, and waits.
        command += ["-icount", "shift=0", "-kernel", str(kernel)]  # TIM2 then counts instructions.
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            try:
                said = ""
                for line in process.stdout or ():
                    said += line
                    if port := re.search(r"waiting for connection on: \S*tcp:([\d.]+:\d+)", line):
                        yield f"socket://{port[1]}"
                        return
                raise BoardError(f"QEMU did not start: {said.strip()}", "It has to be version 7.2 or later.")
            finally:
                process.kill()
