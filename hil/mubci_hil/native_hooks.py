"""Gives Unicorn callbacks that are written in C.

Its binding would wrap each in Python, which is too slow, so these functions call its C API. The caller
keeps the library and `state` alive for as long as the CPU runs.
"""

from ctypes import CDLL, Array, Structure, addressof, byref, c_size_t, c_uint64, c_void_p, cast
from typing import Any

import unicorn
from unicorn.unicorn_py3.unicorn import uclib

_State = Structure | Array[Any]


def add_hook(cpu: unicorn.Uc, kind: int, library: CDLL, function: str, state: _State) -> None:
    """Call `function` at each event of a `UC_HOOK_` kind, with a pointer to `state` as its last argument."""
    callback, everywhere = cast(library[function], c_void_p), (c_uint64(1), c_uint64(0))
    _check(uclib.uc_hook_add(cpu._uch, byref(c_size_t()), kind, callback, addressof(state), *everywhere))


def map_registers(
    cpu: unicorn.Uc, addresses: range, library: CDLL, read: str, write: str, state: _State
) -> None:
    """Serve the loads and stores at these addresses with two functions, which also receive `state`."""
    reader, writer = (cast(library[function], c_void_p) for function in (read, write))
    data = addressof(state)
    _check(uclib.uc_mmio_map(cpu._uch, addresses.start, len(addresses), reader, data, writer, data))


def _check(status: int) -> None:
    if status:
        raise unicorn.UcError(status)
