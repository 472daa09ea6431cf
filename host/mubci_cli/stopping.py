"""For the commands that run until they are stopped."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")


@contextmanager
def on_signals(action: Callable[[], None], *names: str) -> Iterator[None]:
    """Call `action` for each of these signals that this system has, in place of what it would do."""
    main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if main and hasattr(signal, name)]
    before = [signal.signal(number, lambda *_: action()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
