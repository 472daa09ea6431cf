"""The STM32F405's ROM bootloader, from ST's AN3155: the commands that install firmware."""

from collections.abc import Generator
from functools import reduce
from operator import xor

from mubci_hil.virtual.shared import FLASH_START

_ACK, _NACK, _SYNC, _VERSION, _PRODUCT = b"\x79", b"\x1f", b"\x7f", b"\x31", b"\x04\x13"
_GET, _GET_ID, _READ, _GO, _WRITE, _EXTENDED_ERASE = _COMMANDS = b"\x00\x02\x11\x21\x31\x44"
_SECTOR_BOUNDS = [1024 * kilobytes for kilobytes in (0, 16, 32, 48, 64, *range(128, 1025, 128))]
_MASS_ERASE = 0xFFFF

# It yields the number of bytes that it needs, and is sent them.
_Steps = Generator[int, bytes, bool]


class Bootloader:
    """Works on `flash` in place. `done` is set when it has been told to start the firmware."""

    def __init__(self, flash: bytearray) -> None:
        self.done = False
        self._flash = flash
        self._received = self._answer = b""
        self._steps = self._serve()
        self._needed = next(self._steps)

    def answer(self, data: bytes) -> bytes:
        self._received += data
        while not self.done and len(self._received) >= self._needed:
            taken, self._received = self._received[: self._needed], self._received[self._needed :]
            self._needed = self._steps.send(taken)
        answer, self._answer = self._answer, b""
        return answer

    def _serve(self) -> _Steps:
        while (yield 1) != _SYNC:
            pass
        self._answer += _ACK
        while True:
            command, complement = yield 2
            if self._confirm(command ^ complement == 0xFF and command in _COMMANDS):
                yield from self._carry_out(command)

    def _confirm(self, good: bool) -> bool:
        self._answer += _ACK if good else _NACK
        return good

    def _carry_out(self, command: int) -> _Steps:
        if command in (_GET, _GET_ID):
            facts = _VERSION + _COMMANDS if command == _GET else _PRODUCT
            self._answer += bytes([len(facts) - 1]) + facts
            return self._confirm(True)
        if command == _EXTENDED_ERASE:
            return (yield from self._erase())
        address = yield 5
        at = int.from_bytes(address[:4]) - FLASH_START
        if not self._confirm(reduce(xor, address) == 0 and 0 <= at < len(self._flash)):
            return False
        if command == _GO:
            self.done = True
        elif command == _READ:
            last, complement = yield 2
            if self._confirm(last ^ complement == 0xFF):
                self._answer += self._flash[at : at + last + 1]
        else:
            (last,) = yield 1
            data = yield last + 2
            whole_words = at % 4 == 0 and last % 4 == 3 and at + last < len(self._flash)
            if self._confirm(reduce(xor, data) == last and whole_words):
                for offset, byte in enumerate(data[:-1]):
                    self._flash[at + offset] &= byte  # Only an erase raises a bit.
        return True

    def _erase(self) -> _Steps:
        fields = yield 2
        last = int.from_bytes(fields)
        fields += yield 1 if last >= 0xFFF0 else 2 * (last + 1) + 1
        sectors = [int.from_bytes(fields[at : at + 2]) for at in range(2, len(fields) - 1, 2)]
        if last == _MASS_ERASE:
            sectors = list(range(len(_SECTOR_BOUNDS) - 1))
        if self._confirm(reduce(xor, fields) == 0 and max(sectors, default=99) < len(_SECTOR_BOUNDS) - 1):
            for sector in sectors:
                start, end = _SECTOR_BOUNDS[sector : sector + 2]
                self._flash[start:end] = b"\xff" * (end - start)
        return True
