"""A serial port, and finding one."""

import logging
import os
import socket
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from mubci.errors import BoardError, InputError
from mubci.link.protocol import BAUD, PROTOCOL_ALIVE

_log = logging.getLogger(__name__)

_READ_WAIT_S = 0.02
_ALIVE_EVERY_S = 0.5
_TCP_BYTES, _BACKLOG_BYTES = 65536, 1024
_FTDI = 0x0403
_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_advised: set[str] = set()


class Port(Protocol):
    name: str

    def read(self) -> bytes:
        """What has arrived, or nothing after a short wait."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialPort:
    """`name` is a device's or a pyserial URL. Any failure after it has opened is a `BoardError`."""

    def __init__(self, name: str, parity: str = serial.PARITY_NONE) -> None:
        self.name = name
        try:
            self._serial = serial.serial_for_url(
                name, BAUD, parity=parity, timeout=_READ_WAIT_S, write_timeout=5, exclusive=True
            )
        except Exception as error:  # Besides OSError and ValueError, termios has a type of its own.
            raise _cannot_open(name, error) from error
        self._writing, self._closed = threading.Lock(), threading.Event()
        self._over_tcp = name.lower().startswith("socket://")
        if self._over_tcp:
            with socket.fromfd(self._serial.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
                same.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif "://" not in name:
            self._shorten_latency()

    def read(self) -> bytes:
        """A backlog comes whole, though the system hands it over in pieces."""
        with self._line():
            data = piece = self._read_piece()
            while len(piece) >= _BACKLOG_BYTES and self._serial.in_waiting:
                data += (piece := self._read_piece())
            return data

    def write(self, data: bytes) -> None:
        with self._writing, self._line():
            self._serial.write(data)

    def keep_alive(self) -> None:
        """Tell mubci's firmware that its host is there, until the port is closed or this process stops."""

        def repeat() -> None:
            with suppress(BoardError):
                while not self._closed.wait(_ALIVE_EVERY_S):
                    self.write(alive)

        self.write(alive := bytes([PROTOCOL_ALIVE]))
        threading.Thread(target=repeat, name="keep alive", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        with self._writing:
            if sys.platform == "win32":
                # Windows would clear DTR first, and RTS alone holds an ESP32 in reset.
                with suppress(OSError):
                    self._serial.rts = False
                    self._serial.dtr = False
            self._serial.close()

    def _read_piece(self) -> bytes:
        if not self._over_tcp:
            return self._serial.read(max(1, self._serial.in_waiting))
        # For a socket, pyserial says only whether anything is waiting.
        self._serial.timeout = _READ_WAIT_S
        first = self._serial.read(1)
        self._serial.timeout = 0
        return first and first + self._serial.read(_TCP_BYTES)

    def _shorten_latency(self) -> None:
        """An FTDI adapter holds bytes back for 16 ms, unless its latency timer is set to 1."""
        device = os.path.realpath(self.name) if sys.platform != "win32" else self.name.upper()
        if not any(p.device == device and p.vid == _FTDI for p in list_ports.comports()):
            return
        timer = _USB_SERIAL / Path(device).name / "latency_timer"
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._serial.set_low_latency_mode(True)  # Only Linux has it.
        with suppress(OSError, ValueError):
            if int(timer.read_text()) <= 1:
                return
        if device not in _advised:
            _advised.add(device)
            how = {
                "linux": f"run `echo 1 | sudo tee {timer}`",
                "win32": "in the Device Manager, open its Properties, Port Settings, Advanced",
            }.get(sys.platform, "install FTDI's own driver, and set LatencyTimer in its Info.plist")
            _log.info("if samples come in bursts, set the latency timer of %s to 1 ms: %s", self.name, how)

    @contextmanager
    def _line(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BoardError(f"lost the board on {self.name}: {error}.", "Check the cable.") from error


def _cannot_open(name: str, error: Exception) -> InputError:
    ports = sorted(list_ports.comports())
    if "://" in name or Path(name).exists() or name.upper() in (port.device.upper() for port in ports):
        return InputError(
            f"cannot open the port {name}: {error}.",
            "Check its permissions and the cable, and close any other program that uses it.",
        )
    return InputError(
        f"cannot open the port {name}: there is no such port.",
        f"This computer has {_listing(ports)}. Choose one with --port."
        if ports
        else "This computer has no serial port. Plug the board in, or start `mubci virtual`.",
    )


def _listing(ports: Sequence[ListPortInfo]) -> str:
    return ", ".join(p.device + (f" ({p.description})" if p.description != "n/a" else "") for p in ports)


def find_port() -> str:
    """The one USB serial adapter that is plugged in."""
    found = sorted(port for port in list_ports.comports() if port.vid is not None)
    if not found:
        raise InputError(
            "no USB serial port is plugged in.",
            "Plug the board in, or name its port with --port. `mubci virtual` serves an emulated one.",
        )
    if len(found) > 1:
        raise InputError(f"there are several serial ports: {_listing(found)}.", "Choose one with --port.")
    _log.info("using the port %s (%s)", found[0].device, found[0].description)
    return found[0].device
