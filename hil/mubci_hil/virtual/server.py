"""Joins a virtual board to a serial line, and its time to the clock on the wall."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from mubci.errors import BoardError
from mubci.link.frames import FRAME_END
from mubci.link.protocol import PROTOCOL_ALIVE, PROTOCOL_SILENCE_MS
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.hosted import HostedBoard
from mubci_hil.virtual.lines import Line, open_line
from mubci_hil.virtual.peripherals import Fault

_BOOT_S = 0.9
_STEP_S = 0.25
_ALIVE = bytes([PROTOCOL_ALIVE])


class Server:
    """While the ADS1299s convert, the board runs `speed` times as fast as real time, if it can.

    While they are stopped, as for an upload or `hil`, work and serial traffic take as long as emulating
    them does, and only idle time follows the wall. The board catches up with the wall every `wait_s`.
    """

    def __init__(
        self,
        board: VirtualBoard | HostedBoard,
        *,
        speed: float = 1.0,
        line: Line | None = None,
        wait_s: float = 0.01,
    ) -> None:
        self.board = board
        self.line = line or open_line()
        self._speed, self._wait_s = speed, wait_s
        self._stopping = self._resetting = False
        self._alive_until = 0.0

    def press_reset(self) -> None:
        """Safe to call from another thread or a signal handler, as is `stop`."""
        self._resetting = True

    def reset_on_enter(self) -> bool:
        """Make Enter the reset button, since Windows has no signal for it. False without a keyboard."""
        if sys.stdin is None or not sys.stdin.isatty():
            return False
        keyboard = sys.stdin.fileno()
        if sys.platform != "win32":  # A job in the background would be stopped for reading.
            with suppress(OSError):
                if os.tcgetpgrp(keyboard) != os.getpgrp():
                    return False

        def listen() -> None:
            # Not through sys.stdin, whose lock a waiting thread would hold when Python exits.
            with suppress(OSError):
                while os.read(keyboard, 256):
                    self.press_reset()

        threading.Thread(target=listen, name="reset button", daemon=True).start()
        return True

    def stop(self) -> None:
        self._stopping = True

    def serve(self) -> None:
        """Run until stopped, then close the line."""
        with closing(self.line):
            self._serve()

    @contextmanager
    def in_background(self) -> Iterator[str]:
        """Serve in a thread, and yield the port's name."""
        crashes: list[BoardError] = []

        def serve() -> None:
            try:
                self._serve()
            except BoardError as crash:
                crashes.append(crash)

        thread = threading.Thread(target=serve, name="virtual board", daemon=True)
        with closing(self.line):
            thread.start()
            try:
                yield self.line.port
            except BoardError as error:
                if crashes:
                    raise crashes[0] from error
                raise
            finally:
                self.stop()
                thread.join()
        if crashes:
            raise crashes[0]

    def _serve(self) -> None:
        try:
            self.board.run(_BOOT_S)
            self._follow_the_wall()
        except Fault as fault:
            raise BoardError(
                f"the virtual board crashed: {fault}.", "This is a bug in the firmware."
            ) from fault

    def _note(self, data: bytes, now: float) -> None:
        if _ALIVE in data:
            self._alive_until = now + PROTOCOL_SILENCE_MS / 1000 * (1 - 1 / self._speed)
        elif data and data[-1] != FRAME_END:
            self._alive_until = now

    def _alive_again(self, now: float) -> bytes:
        """The host's clock is not sped up, so its signs of life are repeated to last as long on the wall."""
        return _ALIVE if now < self._alive_until and self.board.converting else b""

    def _follow_the_wall(self) -> None:
        board, line = self.board, self.line
        owed_s, then = 0.0, time.monotonic()
        while not self._stopping:
            if self._resetting:
                self._resetting = False
                board.reset()
            hurried = owed_s > 0 or (board.line_busy and not board.converting)
            data = line.read(0 if hurried else self._wait_s)
            now = time.monotonic()
            # A computer that cannot keep up slows the board down, and does not make it race later.
            owed_s = min(owed_s + (now - then) * (self._speed if board.converting else 1), 4 * _STEP_S)
            step_s, then = min(owed_s, _STEP_S), now
            owed_s -= step_s
            sent = board.run(step_s)  # First, or the board would get bytes before the host had sent them.
            board.send(data or self._alive_again(now))
            self._note(data, now)
            if not board.converting:
                sent += board.run(_STEP_S, until_quiet=True)
            line.write(sent)
