"""Which of a board's inputs are on, and what they measure, in the words of either protocol."""

import struct
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

_CYTON_NAMES = "12345678QWERTYUI"


class Measuring(IntEnum):
    """The ADS1299's numbers for what a channel is connected to."""

    ELECTRODE = 0
    SHORTED = 1
    TEST = 5


@dataclass(frozen=True)
class InputUse:
    """Inputs are counted from 1. Those that are not `on` are powered down.

    Only the `biased` ones feed the bias drive, where an open input would disturb all the others. Those in
    `lead_off` carry the current by which an electrode's impedance is measured.
    """

    on: Collection[int]
    biased: Collection[int]
    lead_off: Collection[int] = ()
    measuring: Measuring = Measuring.ELECTRODE

    def packed(self) -> bytes:
        """As at the end of a `STREAM` request."""
        masks = [
            sum(1 << bit for bit in range(32) if bit + 1 in inputs)
            for inputs in (self.on, self.biased, self.lead_off)
        ]
        return struct.pack("<3IB", *masks, self.measuring)

    def cyton_commands(self, inputs: int) -> list[str]:
        """For a Cyton that is not streaming, and has just been given its default settings."""
        commands = {Measuring.SHORTED: ["0"], Measuring.TEST: ["-"]}.get(self.measuring, [])
        for number, name in enumerate(_CYTON_NAMES[:inputs], 1):
            if number not in self.on:
                commands.append(f"x{name}161000X")
            elif number not in self.biased:
                commands.append(f"x{name}06{self.measuring:d}010X")
            if number in self.lead_off:
                commands.append(f"z{name}01Z")
        return commands
