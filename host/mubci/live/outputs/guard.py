"""Runs an output in a process of its own, which withdraws a command that nobody renews.

A stream can be suspended, blocked or killed at any moment, and then withdraws nothing itself.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from mubci.errors import BoardError
from mubci.live.commands import LATE_S, Output

_log = logging.getLogger(__name__)

_FAREWELL_S = 5.0


class Actor(Protocol):
    """The part of an output that runs in the guard's process."""

    def act(self, *order: Any) -> None: ...

    def withdraw(self) -> None:
        """It may be called when there is nothing to withdraw."""


class GuardedOutput(Output):
    """Starts `module` as a program, which has to call `serve`. Settings and orders are JSON values."""

    def __init__(self, module: str, fresh_s: float, *settings: Any) -> None:
        super().__init__()
        self._name = module.rpartition(".")[2]
        # In a session of its own, it hears none of the terminal's keys.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, json.dumps([fresh_s, *settings])],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._listener = threading.Thread(target=self._pass_on_warnings, name="guard", daemon=True)
        self._listener.start()

    def close(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_FAREWELL_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._listener.join()

    def _lost(self) -> None:
        self._order()

    def _order(self, *order: Any) -> None:
        """With no arguments, it withdraws."""
        assert self._process.stdin
        try:
            self._process.stdin.write(json.dumps([time.monotonic(), *order]).encode() + b"\n")
        except OSError as error:
            raise BoardError(
                f"the process that serves --{self._name} has ended.",
                "Check that no command is still on, and start the stream again.",
            ) from error

    def _pass_on_warnings(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            for line in lines:
                _log.warning("%s", line.decode(errors="replace").rstrip())


def serve(make_actor: Callable[..., Actor]) -> None:
    """Carry out the orders on standard input until that ends. What goes to standard error is a warning."""
    fresh_s, *settings = json.loads(sys.argv[1])
    actor = make_actor(*settings)
    lines: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        # Not through sys.stdin, whose lock a waiting thread would hold when Python exits.
        with suppress(OSError), os.fdopen(os.dup(0), "rb") as orders:
            for line in orders:
                lines.put(line)
        lines.put(b"")

    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: lines.put(b"[0]\n"))  # It withdraws, and ends when the stream does.
    threading.Thread(target=listen, daemon=True).start()
    ready_s = time.monotonic()
    try:
        while True:
            try:
                line = lines.get(timeout=fresh_s)
            except Empty:
                actor.withdraw()
                continue
            if not line.endswith(b"\n"):
                return
            sent_s, *order = json.loads(line)
            if order and time.monotonic() - max(sent_s, ready_s) < LATE_S:
                actor.act(*order)
            else:
                actor.withdraw()
    finally:
        actor.withdraw()
