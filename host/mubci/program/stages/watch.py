"""Watches the channels together, as firmware/core/signal/mubci_watch.c does it, in the same integers."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Flags, Indices
from mubci.decoder import Fault
from mubci.program.stages.repair import USUAL, Block, Finding, Repair, RunningRepair

SHARE_UNIT = 256
GAIN_BITS, LEAST_GAIN, MOST_GAIN = 5, 4, 255
HEADLESS_SETTLING, HEADLESS_BLOCKS, LOUD_SHARE = 2, 3, 8
ODD_RATIO, MOST_RATIO = 4, 4095
TREND_DOUBTED, TREND_SETTLING, TREND_FOLLOWED, TREND_AT_START = 2, 4, 8, 3


@dataclass(frozen=True, eq=False)
class Watch(Repair):
    """A `Repair` that also knows a signal that is no head's, and undoes a lasting change of scale.

    A block is no head's if less than `alike` of its power is not common to all channels, or if most channels
    have more surprise than `apart` of their power. Both count in 1 / `SHARE_UNIT`. A block is odd if most
    channels have over four times their usual power, or under a quarter. Neither kind casts doubt on a single
    channel. `flush` blocks pass until a window holds nothing of an earlier one.
    """

    kind = "watch"
    alike: int
    apart: int
    flush: int

    def start(self) -> "Watching":
        return Watching(self)


class Watching(RunningRepair):
    """`_trend` and `_headless` are by how many the odd blocks, and those that are no head's, lead."""

    def __init__(self, stage: Watch) -> None:
        super().__init__(stage)
        self._watch, self._gain = stage, 1 << GAIN_BITS
        self._blocks = self._trend = self._headless = self._absent = self._rescaled = 0
        self._levels: list[int] = []

    def _scaled(self, counts: Indices) -> Indices:
        return counts * self._gain >> GAIN_BITS

    def _finding(self) -> Finding:
        doubtful = self._headless > 0 or abs(self._trend) >= TREND_DOUBTED
        if self._absent or self._rescaled:
            fault = Fault.NO_HEAD if self._absent else Fault.SETTLING
            return Finding(self.without, fault, overriding=True, doubtful=doubtful)
        found = super()._finding()
        unsettled = self._headless >= HEADLESS_SETTLING or abs(self._trend) >= TREND_SETTLING
        fault = found.fault or (Fault.SETTLING if unsettled else Fault.NONE)
        return Finding(self.without, fault, found.channel, doubtful=doubtful)

    def _end_block(self, block: Block) -> None:
        used = ~np.isin(np.arange(len(block.power)), self.without)
        dead = (block.railed | (block.power == 0))[used].any()
        self._blocks += 1
        self._absent, self._rescaled = max(0, self._absent - 1), max(0, self._rescaled - 1)
        if not dead and self._is_headless(block, used):
            self._headless = min(self._headless + 1, HEADLESS_BLOCKS)
            if self._headless == HEADLESS_BLOCKS or self._absent:
                self._absent = self._watch.flush
            return
        self._headless = max(0, self._headless - 1)
        if dead or not self._follow(_level((block.power // self._watch.power)[used])):
            super()._end_block(block)

    def _is_headless(self, block: Block, used: Flags) -> bool:
        """A noisy channel spoils the predictions of the others, so only loud ones count as apart."""
        power, count = block.power[used], int(used.sum())
        if count < 2:
            return False
        total, common = count * int(power.sum()), int((block.looks[used].sum(axis=0) ** 2).sum())
        loud = power >= power.max() // LOUD_SHARE
        apart = loud & (block.surprise[used] > power * self._watch.apart // SHARE_UNIT)
        return bool(total - common < total * self._watch.alike // SHARE_UNIT or 2 * apart.sum() > count)

    def _follow(self, level: int) -> bool:
        """Returns whether the block was odd."""
        side = (level > USUAL * ODD_RATIO) - (level < USUAL // ODD_RATIO)
        if not self._trend:
            self._levels = []
        if side and side * self._trend >= 0:
            self._trend += side
            self._levels.append(2 * level + 1)  # Doubled, since a ratio is rounded down.
        else:
            self._trend -= int(np.sign(self._trend))
        if abs(self._trend) == (TREND_AT_START if self._blocks == TREND_AT_START else TREND_FOLLOWED):
            wanted = self._gain**2 * 2 * USUAL * len(self._levels)
            enough = (g for g in range(LEAST_GAIN, MOST_GAIN) if (g * g + g) * sum(self._levels) >= wanted)
            self._gain, self._trend, self._rescaled = next(enough, MOST_GAIN), 0, self._watch.flush
        return bool(side)


def _level(ratios: Indices) -> int:
    """The ratio of power to training's that most channels reach or pass, on their way from the usual."""
    if not ratios.size:
        return USUAL
    ranked = np.sort(ratios)
    weak, strong = int(ranked[len(ranked) // 2]), int(ranked[(len(ranked) - 1) // 2])
    return weak if weak < USUAL else min(max(strong, USUAL), MOST_RATIO)
