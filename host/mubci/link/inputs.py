"""Which of a board's inputs are on, and what they measure, in the words of either protocol."""

import struct
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

from mubci.link.protocol import ADS1299_CHANNELS
from mubci.recordings.gains import FULL_GAIN, gain_code

_CYTON_NAMES = "12345678QWERTYUI"
REGISTERS = 24
"""Of each ADS1299."""
_CH1SET, _LOFF_SENSP, _LOFF_SENSN = 0x05, 0x0F, 0x10


class Measuring(IntEnum):
    """The ADS1299's numbers for what a channel is connected to."""

    ELECTRODE = 0
    SHORTED = 1
    TEST = 5


@dataclass(frozen=True)
class InputUse:
    """Inputs are counted from 1. Those that are not `on` are powered down.

    Only the `biased` ones feed the bias drive, where an open input would disturb all the others. Those in
    `lead_off` carry the current by which an electrode's impedance is measured. Without a `gain`, the board
    has its own.
    """

    on: Collection[int]
    biased: Collection[int]
    lead_off: Collection[int] = ()
    measuring: Measuring = Measuring.ELECTRODE
    gain: int | None = None

    def packed(self) -> bytes:
        """As at the end of a `STREAM` request."""
        masks = [
            sum(1 << bit for bit in range(32) if bit + 1 in inputs)
            for inputs in (self.on, self.biased, self.lead_off)
        ]
        gain = bytes([gain_code(self.gain)]) if self.gain else b""
        return struct.pack("<3IB", *masks, self.measuring) + gain

    def cyton_commands(self, inputs: int) -> list[str]:
        """For a Cyton that is not streaming, and has just been given its default settings."""
        commands = {Measuring.SHORTED: ["0"], Measuring.TEST: ["-"]}.get(self.measuring, [])
        gain = self.gain or FULL_GAIN
        for number, name in enumerate(_CYTON_NAMES[:inputs], 1):
            if number not in self.on:
                commands.append(f"x{name}161000X")
            elif number not in self.biased or gain != FULL_GAIN:
                commands.append(f"x{name}0{gain_code(gain)}{self.measuring:d}{number in self.biased:d}10X")
            if number in self.lead_off:
                commands.append(f"z{name}01Z")
        return commands


def odd_settings(registers: bytes, used: Collection[int], gain: int) -> list[str]:
    """In words, the ways in which the `used` inputs do not simply measure their electrodes at this gain."""
    odd: dict[str, list[str]] = {}
    for number in sorted(used):
        chip, channel = divmod(number - 1, ADS1299_CHANNELS)
        if not (own := registers[chip * REGISTERS :][:REGISTERS]):
            continue
        setting = own[_CH1SET + channel]
        faults = {
            "switched off": setting & 0x80,
            "shorted": setting & 7 == Measuring.SHORTED,
            "on a test signal": setting & 7 != Measuring.ELECTRODE,
            f"not at gain {gain}": setting >> 4 & 7 != gain_code(gain),
            "carrying the lead-off current": (own[_LOFF_SENSP] | own[_LOFF_SENSN]) >> channel & 1,
        }
        if fault := next(filter(faults.get, faults), None):
            odd.setdefault(fault, []).append(str(number))
    return [f"{fault}: {', '.join(numbers)}" for fault, numbers in odd.items()]
