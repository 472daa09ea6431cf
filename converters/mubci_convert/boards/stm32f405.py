"""What the pins of the 64-pin STM32F405 can do, from its data sheet's table of alternate functions."""

from collections.abc import Mapping

Units = Mapping[int, Mapping[str, tuple[str, ...]]]
"""For each unit's number, the pins that can do each of its jobs."""

PINS = tuple(f"P{port}{number}" for port in "ABC" for number in range(16))
USARTS: Units = {
    1: {"tx": ("PA9", "PB6"), "rx": ("PA10", "PB7")},
    2: {"tx": ("PA2",), "rx": ("PA3",)},
    3: {"tx": ("PB10", "PC10"), "rx": ("PB11", "PC11")},
    4: {"tx": ("PA0",), "rx": ("PA1",)},
    6: {"tx": ("PC6",), "rx": ("PC7",)},
}
SPIS: Units = {
    1: {"sck": ("PA5", "PB3"), "miso": ("PA6", "PB4"), "mosi": ("PA7", "PB5")},
    2: {"sck": ("PB10", "PB13"), "miso": ("PB14", "PC2"), "mosi": ("PB15", "PC3")},
    3: {"sck": ("PB3", "PC10"), "miso": ("PB4", "PC11"), "mosi": ("PB5", "PC12")},
}
BOOTLOADER_PINS = (("PA9", "PA10"), ("PB10", "PB11"), ("PC10", "PC11"))
"""TX and RX, from ST's AN2606."""


def unit_on(units: Units, pins: Mapping[str, object]) -> int:
    """The unit that can do all its jobs on the pins that are given for them, or 0."""
    return next((n for n, jobs in units.items() if all(pins[job] in jobs[job] for job in jobs)), 0)
