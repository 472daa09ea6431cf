"""The virtual board's native library, and the state that Python shares with it: see native/machine.h."""

import ctypes
from ctypes import CFUNCTYPE, c_char_p, c_uint32, c_uint64, c_void_p
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.counts import UV_PER_COUNT
from mubci_convert.boards import Pins
from mubci_convert.boards.macros import pin_number, pin_numbers
from mubci_convert.building.toolchain import host_library
from mubci_hil.virtual.front_end import FrontSettings
from mubci_hil.virtual.signals import MAX_INPUTS, Signal

TIME_PER_US = 168
FETCH_SAMPLES = 10
FLASH_START, RAM_START = 0x08000000, 0x20000000

Read = CFUNCTYPE(c_uint32, c_uint32)
Write = CFUNCTYPE(None, c_uint32, c_uint32)
Fetch = CFUNCTYPE(None, c_uint32)
SawReady = CFUNCTYPE(None, c_uint32, c_uint64)
SawClassPin = CFUNCTYPE(None)


class End(IntEnum):
    """Why a machine has stopped for good."""

    RUNNING = 0
    FAULT = 1
    WATCHDOG = 2
    POWER_CUT = 3


class Shared(ctypes.Structure):
    _fields_ = (
        *((name, c_uint64) for name in ("now", "flash_operations", "cut_at")),
        *(
            (f"{name}_period", c_uint64)
            for name in ("tick", "watchdog", "serial_byte", "spi_byte", "microsecond")
        ),
        *((name, c_uint32 * 3) for name in ("enabled", "priorities", "output_pins")),
        *((name, c_uint32) for name in ("vector_table", "timer_running", "drdy_armed")),
        *((name, c_uint32) for name in ("usart_address", "spi_address", "drdy_bit")),
        ("vectors", c_uint32 * 3),
        ("line_pins", c_uint32 * 8),
        ("class_pins", c_uint32 * 3),
        *((name, c_uint32) for name in ("chips", "converting", "line_busy")),
        ("levels", c_uint32 * 3),
        ("end", c_uint32),
        ("fault", c_char_p),
        *((name, c_void_p) for name in ("flash", "ram", "inputs", "uc")),
        *((name, c_void_p) for name in ("reg_read", "reg_write", "emu_start", "emu_stop")),
        ("read", Read),
        ("write", Write),
        ("fetch", Fetch),
        ("saw_ready", SawReady),
        ("saw_class_pin", SawClassPin),
        ("settings", FrontSettings),
    )


def line_pins(pins: Pins) -> list[int]:
    """The pins of the ADS1299s' inputs, in the order of the LINE_ bits in native/ads1299.h."""
    others = (pins.reset, pins.start, pins.pwdn, pins.sck, pins.mosi)
    return [*pin_numbers(pins.cs, 3), *map(pin_number, others)]


def fetch_counts(signal: Signal, first: int) -> Floats:
    """The next of `inputs`: (FETCH_SAMPLES, MAX_INPUTS), in counts at gain 24. A lost sample rails."""
    counts, samples_uv = np.zeros((FETCH_SAMPLES, MAX_INPUTS)), signal.read(first, FETCH_SAMPLES)
    counts[:, : len(samples_uv)] = np.where(np.isnan(samples_uv), np.inf, samples_uv).T / UV_PER_COUNT
    return counts


@cache
def library() -> ctypes.CDLL:
    native = ctypes.CDLL(str(host_library("virtual board", [Path(__file__).with_name("native")])))
    native.core_machine_bytes.restype = ctypes.c_size_t
    native.core_run.argtypes = (c_void_p, c_uint64, ctypes.c_bool)
    native.usart_collect.restype = c_void_p
    return native
