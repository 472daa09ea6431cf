"""Numbers as a device image holds them."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from mubci.arrays import Floats


def pack_floats(values: ArrayLike) -> bytes:
    return np.asarray(values, "<f4").tobytes()


def pack_twiddles(fft_size: int) -> bytes:
    """In the order of firmware/core/maths/mubci_fft.h."""
    turns, span = [np.arange(fft_size // 2) / fft_size], fft_size // 2
    while span > 8:
        turns.append(np.outer(np.arange(span // 8), [4, 2, 6, 1, 5, 3, 7]).ravel() / span)
        span //= 8
    return np.asarray(np.exp(-2j * np.pi * np.concatenate(turns)), "<c8").tobytes()


def pack_words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def pack_fixed(values: Floats, bits: int) -> bytes:
    return np.asarray(np.clip(np.rint(values * 2.0**bits), -(2**31), 2**31 - 1), "<i4").tobytes()
