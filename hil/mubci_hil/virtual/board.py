"""The whole virtual board: flash that outlives a reset, the ROM bootloader, and ADS1299s on a signal."""

from dataclasses import replace

from mubci_convert.boards import BOARDS, DEFAULT_BOARD, Board
from mubci_convert.boards.macros import pin_number
from mubci_hil.virtual.bootloader import Bootloader
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.machine import Machine
from mubci_hil.virtual.peripherals import Peripherals
from mubci_hil.virtual.shared import End
from mubci_hil.virtual.signals import Signal, Silence

_SLICE_S = 1.0  # What the USART sends in this time fits its native queue.


def front_end_of(board: Board) -> FrontEnd:
    """Sound ADS1299s, wired as the board's profile says."""
    return FrontEnd(srb1=board.front_end.reference == "srb1", inverted=board.front_end.inverted)


class VirtualBoard:
    """`binary` is the flash's content. With none, the board starts in its bootloader, as with BOOT0 high.

    The pins, the crystal and the front end are those of the `profile`, unless they are given.
    """

    def __init__(
        self,
        binary: bytes,
        *,
        profile: Board = BOARDS[DEFAULT_BOARD],
        signal: Signal | None = None,
        chips: int = 1,
        crystal_mhz: int | None = None,
        front_end: FrontEnd | None = None,
    ) -> None:
        self._profile = profile if crystal_mhz is None else replace(profile, crystal_mhz=crystal_mhz)
        self._front_end = front_end or front_end_of(profile)
        self.flash = bytearray(binary.ljust(profile.flash_bytes, b"\xff"))
        self._signal, self._chips = signal or Silence(), chips
        self._bootloader = None if binary else Bootloader(self.flash)
        self._for_bootloader = b""
        self.reset()

    def reset(self, *, by_watchdog: bool = False) -> None:
        """Press the reset button, or bring the power back."""
        peripherals = Peripherals(self._profile, by_watchdog=by_watchdog)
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
        """Their levels, with the first class's in bit 0."""
        state = self.machine.state
        high = sum((state.levels[port] & state.output_pins[port]) << 16 * port for port in range(3))
        return sum((high >> pin_number(pin) & 1) << at for at, pin in enumerate(self._profile.pins.classes))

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
