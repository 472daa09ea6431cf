"""The whole virtual board: flash that outlives a reset, the ROM bootloader, and ADS1299s on a signal."""

from mubci_convert.boards import BOARDS
from mubci_hil.virtual.bootloader import Bootloader
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.machine import Machine
from mubci_hil.virtual.peripherals import Peripherals
from mubci_hil.virtual.shared import End
from mubci_hil.virtual.signals import Signal, Silence

_SLICE_S = 1.0  # What the USART sends in this time fits its native queue.


class VirtualBoard:
    """`binary` is the flash's content. With none, the board starts in its bootloader, as with BOOT0 high."""

    def __init__(
        self,
        binary: bytes,
        *,
        signal: Signal | None = None,
        chips: int = 1,
        crystal_mhz: int = 0,
        front_end: FrontEnd | None = None,
    ) -> None:
        self._front_end = front_end or FrontEnd()
        self.flash = bytearray(binary.ljust(BOARDS["stm32f405"].flash_bytes, b"\xff"))
        self._signal, self._chips, self._crystal_mhz = signal or Silence(), chips, crystal_mhz
        self._bootloader = None if binary else Bootloader(self.flash)
        self._for_bootloader = b""
        self.reset()

    def reset(self, *, by_watchdog: bool = False) -> None:
        """Press the reset button, or bring the power back."""
        peripherals = Peripherals(self._crystal_mhz, by_watchdog=by_watchdog)
        self.machine = Machine(self.flash, self._signal, self._chips, peripherals, self._front_end)

    def cut_power_at(self, operation: int) -> None:
        """Lose power in the middle of the `operation`-th erase or word written from now on, from 1."""
        self.machine.state.cut_at = self.machine.state.flash_operations + operation

    @property
    def powered(self) -> bool:
        return bool(self.machine.state.end != End.POWER_CUT)

    @property
    def converting(self) -> bool:
        return bool(self.machine.state.converting)

    @property
    def line_busy(self) -> bool:
        return bool(self.machine.state.line_busy) and self.powered

    @property
    def class_pins(self) -> int:
        """The levels of port C, with the first class's in bit 0."""
        return int(self.machine.state.levels[2] & self.machine.state.output_pins[2])

    def send(self, data: bytes) -> None:
        if self._bootloader:
            self._for_bootloader += data
        else:
            self.machine.send(data)

    def run(self, seconds: float, *, until_quiet: bool = False) -> bytes:
        """Let time pass, and return what the board has sent. See `Machine.run`."""
        if self._bootloader:
            answer, self._for_bootloader = self._bootloader.answer(self._for_bootloader), b""
            if self._bootloader.done:
                self._bootloader = None
                self.reset()
            return answer
        sent = b""
        while seconds > 0:
            sent += self.machine.run(min(seconds, _SLICE_S), until_quiet=until_quiet)
            seconds -= _SLICE_S
            if self.machine.state.end == End.WATCHDOG:
                self.reset(by_watchdog=True)
        return sent
