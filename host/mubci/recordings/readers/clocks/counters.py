"""What a packet counter says about lost samples."""

from dataclasses import dataclass, field

import numpy as np

from mubci.arrays import Floats

_LONGEST_TURN = 1024  # A counter that has come further, and then falls short of its end, has started again.
_GANGLION_PACKETS, _GANGLION_SAMPLES = 100, 2


@dataclass(frozen=True)
class Count:
    """`lost` has the samples that were lost before a row, or None if the counter jumped and cannot say.

    `turn` is the samples in which the counter goes round, and `wraps` are the rows at which it did.
    """

    lost: dict[int, int | None] = field(default_factory=dict)
    turn: int | None = None
    wraps: frozenset[int] = frozenset()
    doubt: str | None = None

    @property
    def counts_packets(self) -> bool:
        """One that never wraps or skips may only number the rows."""
        return bool(self.turn or self.lost)


def count_of(counter: Floats, *, ganglion: bool = False, timed: bool = False) -> Count:
    """With `timed`, timestamps will show whether a counter that went back to its start had a pause there."""
    known, steps = counter[np.isfinite(counter)], np.diff(counter)
    measured = np.isfinite(steps)
    if np.count_nonzero(measured) < 2 or known.min() == known.max():
        return Count()
    usual, span = float(np.median(steps[measured])), float(np.ptp(known))  # A Daisy counts in twos.
    turn: float | None
    if ganglion and np.mean(steps == 0) > 0.25:
        # Two samples share a packet, and packets count in hundreds that depend on the compression.
        skipped = _GANGLION_SAMPLES * np.maximum(steps % _GANGLION_PACKETS - 1, 0)
        turn = _GANGLION_PACKETS * _GANGLION_SAMPLES
    elif usual > 0:
        modulus = _modulus(steps, usual, span, timed)
        skipped = (steps % modulus if modulus else steps) / usual - 1
        turn = modulus and modulus / usual
    else:
        skipped, turn = -np.abs(np.sign(steps)), None
    rows = np.flatnonzero(measured & (np.abs(skipped) > 1e-6))
    if len(rows) > len(counter) / 2:
        return Count(doubt="its packet counter follows no rule, so lost samples cannot be found")
    lost = {
        row + 1: int(samples) if samples > 0 and samples.is_integer() else None
        for row, samples in zip(rows.tolist(), skipped[rows].tolist(), strict=True)
    }
    return Count(lost, round(turn) if turn else None, frozenset((np.flatnonzero(steps < 0) + 1).tolist()))


def _modulus(steps: Floats, usual: float, span: float, timed: bool) -> float | None:
    """Where the counter wraps, if it does."""
    falls, from_end = np.count_nonzero(steps < 0), np.count_nonzero(steps == -span)
    power_of_two = float(2 ** np.ceil(np.log2(span + 1)))
    if from_end and (from_end > 1 or timed or span + usual == power_of_two) and 2 * from_end >= falls:
        return span + usual
    return power_of_two if falls > from_end and span <= _LONGEST_TURN else None
