"""What a logic analyser on the virtual STM32F405's DRDY and class pins would see."""

from bisect import bisect

from mubci_hil.virtual import shared
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.shared import TIME_PER_US

_COUNTER_US = 2**32


class Probe:
    """Times are the emulator's, in µs since its reset. It sees a write to a pin even without an edge."""

    def __init__(self, board: VirtualBoard) -> None:
        self._state = state = board.machine.state
        self._ready_us: dict[int, float] = {}
        self._written_us: list[float] = []
        state.saw_ready = shared.SawReady(self._note_ready)
        state.saw_class_pin = shared.SawClassPin(self._note_write)

    def to_pins_us(self, conversions: int, near_us: int) -> float | None:
        """From the DRDY that ended so many conversions to the write nearest to the board's own `near_us`."""
        if conversions not in self._ready_us or not self._written_us:
            return None
        ready_us = self._ready_us[conversions]
        wanted_us = ready_us + (near_us - ready_us) % _COUNTER_US
        at = bisect(self._written_us, wanted_us)
        return min(self._written_us[max(0, at - 1) : at + 1], key=lambda us: abs(us - wanted_us)) - ready_us

    def _note_ready(self, conversions: int, at: int) -> None:
        self._ready_us[conversions] = at / TIME_PER_US

    def _note_write(self) -> None:
        self._written_us.append(self._state.now / TIME_PER_US)
