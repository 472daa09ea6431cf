"""The Arduino and Linux ports as virtual boards: each runs in a process of its own, over a stand-in.

The process and this module take turns, so time passes only inside `run`. See stand_ins/rig/rig.c.
"""

import os
import platform
import shutil
import struct
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from pathlib import Path

from mubci.errors import InputError
from mubci_convert.boards import Board
from mubci_convert.boards.macros import NO_PIN, pin_number, pin_numbers
from mubci_hil.virtual import stand_ins
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.peripherals import Fault
from mubci_hil.virtual.shared import fetch_counts, line_pins
from mubci_hil.virtual.signals import Signal

_ORDER, _REPORT = struct.Struct("<6I"), struct.Struct("<6I")
_SLICE_S = 0.25  # What is sent in this time fits a pty.
_CE0 = 8


class _Kind(IntEnum):
    PAUSED = 0
    FETCHING = 1
    FAILED = 2
    RESETTING = 3


class HostedBoard:
    """`class_pins` has the first class's level in bit 0.

    While `hung` is set, the main loop is stuck, and only interrupts and timers run. A reset clears it. While
    `unread` is set, the host has the board's USB port open and takes nothing from it.
    """

    def __init__(
        self, command: Sequence[str | Path], board: Board, signal: Signal, chips: int, front_end: FrontEnd
    ) -> None:
        self._command, self._signal = command, signal
        self._setup = _wiring(board) + struct.pack("<I", chips) + bytes(front_end.native())
        self.unread = False
        self._start()

    def reset(self) -> None:
        self.close()
        self._start()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()

    def send(self, data: bytes) -> None:
        self._for_board += data

    def run(self, seconds: float, *, until_quiet: bool = False) -> bytes:
        """Let time pass, and return what the board has sent. `until_quiet` ends it once there is no work."""
        sent = b""
        while seconds > 0:
            sent += self._take_turn(min(seconds, _SLICE_S), until_quiet)
            seconds -= _SLICE_S
        return sent

    def stall(self, seconds: float) -> bytes:
        """As `run`, but the operating system is busy, and the port's code gets no time."""
        return self._take_turn(seconds, False, stalled=True)

    def _start(self) -> None:
        self.converting, self.line_busy, self.class_pins = False, False, 0
        self._for_board, self.hung = b"", False
        # In a session of its own, it does not hear the terminal's Ctrl-C.
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        self._write(self._setup)

    def _take_turn(self, seconds: float, until_quiet: bool, stalled: bool = False) -> bytes:
        data, self._for_board = self._for_board, b""
        self._write(
            _ORDER.pack(round(seconds * 1e6), until_quiet, stalled, self.hung, self.unread, len(data)) + data
        )
        while True:
            kind, first, converting, busy, self.class_pins, count = _REPORT.unpack(self._read(_REPORT.size))
            self.converting, self.line_busy, data = bool(converting), bool(busy), self._read(count)
            if kind == _Kind.FAILED:
                raise Fault(data.decode())
            if kind == _Kind.RESETTING:
                self.reset()
            if kind != _Kind.FETCHING:
                return data
            self._write(fetch_counts(self._signal, first).tobytes())

    def _write(self, data: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError):  # The read that follows says that the process has ended.
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def _read(self, count: int) -> bytes:
        assert self._process.stdout
        if len(data := self._process.stdout.read(count)) == count:
            return data
        if self._process.wait() == 2:
            raise InputError("the virtual board's program could not start.", "Follow its message above.")
        raise Fault(f"its process ended with status {self._process.returncode}")


class LinuxBoard(HostedBoard):
    """The program's own pty is its serial line, so that one port outlives a reset of the program."""

    _pty: int | None = None

    def close(self) -> None:
        super().close()
        if self._pty is not None:
            os.close(self._pty)
            self._pty = None

    def _take_turn(self, seconds: float, until_quiet: bool, stalled: bool = False) -> bytes:
        data, self._for_board, sent = self._for_board, b"", b""
        if self._pty is None:
            if printed := super()._take_turn(seconds, until_quiet, stalled):
                self._pty = os.open(printed.strip(), os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            self._for_board = data
            return b""
        with suppress(BlockingIOError):
            data = data[os.write(self._pty, data) :]
        super()._take_turn(seconds, until_quiet, stalled)
        self._for_board, self.line_busy = data, bool(data)
        with suppress(BlockingIOError):
            while more := os.read(self._pty, 4096):
                sent += more
        return sent


def sketch_command(image: bytes, board: Board, folder: Path) -> list[str | Path]:
    runner = Path(__file__).with_name("sketch_process.py")
    return [sys.executable, "-I", "-S", runner, stand_ins.sketch_library(image, board, folder)]


def linux_command(image: bytes, board: Board, folder: Path, store: Path | None) -> list[str | Path]:
    if sys.platform != "linux":
        raise InputError(f"the virtual {board.name} runs only on Linux.", "Use WSL, or leave out --board.")
    emulator = shutil.which("qemu-aarch64") or shutil.which("qemu-aarch64-static")
    if emulator is None and platform.machine() != "aarch64":
        raise InputError("qemu-aarch64 is not installed.", "Install the package qemu-user.")
    program = folder / "mubci"
    program.write_bytes(stand_ins.linux_program(image, board))
    program.chmod(0o700)
    return [*([emulator] if emulator else []), program, "--store", (store or folder / "models").absolute()]


def _wiring(board: Board) -> bytes:
    """`rig_wiring`. Where the profile leaves SPI to the board, it gets pins that have no other job."""
    pins, taken = board.pins, {pin for _, pin in board.pins.jobs()}
    if pins.sck is None:
        sck, miso, mosi, *_ = (pin for pin in range(100, NO_PIN) if pin not in taken)
        pins = replace(pins, sck=sck, miso=miso, mosi=mosi, cs=pins.cs or (_CE0,))
    inputs = map(pin_number, (pins.miso, pins.drdy))
    flags = (board.pins.sck is not None, board.front_end.daisy_chain)
    return bytes([*line_pins(pins), *pin_numbers(pins.classes, 8), *inputs, *flags])
