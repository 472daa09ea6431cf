"""Installs firmware through the STM32's serial ROM bootloader, with the stm32loader library."""

import io
import logging
import time
from contextlib import closing, redirect_stderr
from typing import Any

import serial

from mubci.errors import BoardError, InputError
from mubci.link.port import SerialPort
from mubci.progress import progress_to

_log = logging.getLogger(__name__)

_STM32F405 = 0x413
_CHUNK_BYTES = 256
_ENTER = "Tie BOOT0 to 3.3 V and BOOT1 (PB2) to ground, press reset, and try again."


class _Wire:
    """A port as stm32loader wants it. It offers no DTR and RTS, which few boards wire to reset and BOOT0."""

    def __init__(self, port: SerialPort) -> None:
        self.timeout = 2.0
        self.write = port.write
        self._port, self._buffer = port, b""

    def read(self, size: int = 1) -> bytes:
        deadline = time.monotonic() + self.timeout
        while len(self._buffer) < size and time.monotonic() < deadline:
            self._buffer += self._port.read()
        data, self._buffer = self._buffer[:size], self._buffer[size:]
        return data


def write_firmware(binary: bytes, address: int, port: str) -> None:
    """Erase the whole flash, models included, then write the firmware, read it back and start it."""
    try:
        from stm32loader.bootloader import Stm32Bootloader, Stm32LoaderError
    except ImportError as error:
        raise InputError(
            "installing firmware over the serial line needs the package stm32loader.",
            "Run `pip install stm32loader`, or use dfu-util or SWD with `mubci export --format firmware`.",
        ) from error
    with closing(_open(port)) as line:
        loader = Stm32Bootloader(_Wire(line), device_family="F4", verbosity=0)
        try:
            with redirect_stderr(io.StringIO()):  # The library prints whatever its verbosity.
                loader.reset_from_system_memory()
            loader.get()
            product = loader.get_id()
        except (Stm32LoaderError, IndexError) as error:
            raise BoardError(f"no STM32 bootloader answers on {port}.", _ENTER) from error
        if product != _STM32F405:
            raise BoardError(
                f"the chip on {port} has the ID {product:#x}, and an STM32F405 has {_STM32F405:#x}.",
                "It is unchanged. Use `mubci export --format c` to put the decoder in firmware of your own.",
            )
        try:
            _write(loader, binary, address)
        except Stm32LoaderError as error:
            raise BoardError(
                f"installing the firmware failed: {error}.", f"Check the cable. {_ENTER}"
            ) from error


def _open(port: str) -> SerialPort:
    try:
        return SerialPort(port, serial.PARITY_EVEN)
    except InputError:
        return SerialPort(port)  # A pty, such as the virtual board's, has no parity.


def _write(loader: Any, binary: bytes, address: int) -> None:
    _log.info("erasing the flash, which takes up to 20 s")
    with redirect_stderr(io.StringIO()):
        loader.erase_memory()
    with progress_to(len(binary), "installing", "B") as bar:
        for at in range(0, len(binary), _CHUNK_BYTES):
            chunk = binary[at : at + _CHUNK_BYTES]
            loader.write_memory(address + at, chunk)
            loader.verify_data(loader.read_memory(address + at, len(chunk)), chunk)
            bar.update(len(chunk))
    loader.go(address)
