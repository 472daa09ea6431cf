"""Printing that never waits for its reader, such as a full pipe or a terminal after Ctrl-S."""

import io
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

_MOST_LINES = 100_000  # Seven hours of decisions. Beyond that, the oldest are dropped.
_FAREWELL_S = 1.0


class _Spool(io.RawIOBase):
    """A thread does the writing. It goes past Python's buffer, whose lock it would hold when Python exits."""

    name = "spool"

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self._lines: deque[bytes] = deque(maxlen=_MOST_LINES)
        self._changed, self._ending = threading.Event(), False
        self._failure: OSError | None = None
        self.dropped = 0
        self._thread = threading.Thread(target=self._write_all, name="printing", daemon=True)
        self._thread.start()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._raw.isatty())

    def write(self, data: Any) -> int:
        self._raise_failure()
        self.dropped += len(self._lines) == _MOST_LINES
        self._lines.append(bytes(data))
        self._changed.set()
        return len(data)

    def finish(self, stopped: threading.Event) -> None:
        """Wait until all is written, or for a moment longer than until the user has `stopped` it."""
        self._ending = True
        self._changed.set()
        while self._thread.is_alive() and not stopped.is_set():
            self._thread.join(0.1)
        self._thread.join(_FAREWELL_S)
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _write_all(self) -> None:
        try:
            while self._lines or not self._ending:
                self._changed.clear()
                while self._lines:
                    line = self._lines.popleft()
                    while line:
                        line = line[self._raw.write(line) or 0 :]
                if not self._ending:
                    self._changed.wait(0.1)
        except OSError as error:
            self._failure = error


@contextmanager
def printing_in_background(stopped: threading.Event) -> Iterator[None]:
    """For standard output and standard error. A failure, such as a broken pipe, shows at a later print."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stderr, redirect_stderr), (sys.stdout, redirect_stdout)):
            if not isinstance(stream, io.TextIOWrapper):
                continue
            stream.flush()
            spool = _Spool(getattr(stream.buffer, "raw", stream.buffer))
            stack.callback(_report_dropped, spool)
            stack.callback(spool.finish, stopped)
            text = io.TextIOWrapper(spool, stream.encoding, stream.errors, line_buffering=True)
            stack.enter_context(redirect(text))
        yield


def _report_dropped(spool: _Spool) -> None:
    if spool.dropped:
        print(f"warning: {spool.dropped:,} lines were dropped, since nothing read them", file=sys.stderr)
