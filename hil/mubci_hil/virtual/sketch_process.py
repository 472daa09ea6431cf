"""The process in which a sketch runs: `python -I -S sketch_process.py LIBRARY`. See stand_ins/rig/rig.h."""

import ctypes
import os
import signal
import sys

_Pipe = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t)


def _read(address: int, count: int) -> None:
    try:
        sys.stdout.buffer.flush()
        data = sys.stdin.buffer.read(count)
    except OSError:
        data = b""
    if len(data) < count:
        os._exit(0)
    ctypes.memmove(address, data, count)


def _write(address: int, count: int) -> None:
    try:
        sys.stdout.buffer.write(ctypes.string_at(address, count))
    except OSError:
        os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then closes the pipe.
    ctypes.CDLL(sys.argv[1]).run_sketch(_Pipe(_read), _Pipe(_write))
