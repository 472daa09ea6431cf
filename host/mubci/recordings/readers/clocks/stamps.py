"""What timestamps say about the rate and about lost samples.

An exact clock stamps each sample when it was taken, so a long step is a loss. A rough one stamps samples as
they reach a computer: late, in chunks, and then catching up. There only a delay that lasts is a loss.
"""

import math
from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.readers.clocks.counters import Count

_LEAST_JITTER_S, _USUAL_JITTER_S, _MOST_JITTER_S = 0.05, 0.2, 0.5
_CATCH_UP_S = 2.0


@dataclass(frozen=True)
class Timing:
    """`doubt` is the share by which jitter may have moved the rate.

    `jumps` has, for a row, the samples' worth of time that passed before it and that no counter accounts for.
    """

    rate_hz: float
    doubt: float
    rough: bool
    jumps: dict[int, float]


def in_seconds(times: Floats) -> Floats:
    """Timestamps in s, ms, µs or ns. Only one of these gives a rate from 20 Hz to 20 kHz."""
    known = times[np.isfinite(times)][:10_000]
    steps = np.diff(known)
    if not (steps > 0).any():
        return times
    if known[0] > 1e9:  # Unix time.
        return times / float(1000 ** (math.log10(known[0] / 1e9) // 3))
    step = np.median(steps) if np.mean(steps > 0) > 0.9 else np.mean(np.maximum(steps, 0))
    thousands: int = min(3, max(0, math.ceil(math.log10(step / 0.0501) / 3)))
    return times / float(1000**thousands)


def timing_of(times_s: Floats, count: Count | None = None) -> Timing | None:
    """None if the stamps say nothing."""
    known = np.flatnonzero(np.isfinite(times_s))
    if len(times_s) / 2 < len(known) < len(times_s):
        times_s = np.interp(np.arange(len(times_s)), known, times_s[known])
    steps_s = np.diff(times_s)
    # A spreadsheet rounds long timestamps until hardly any differ.
    if (
        len(steps_s) < 2
        or not np.isfinite(steps_s).all()
        or np.count_nonzero(steps_s > 0) <= max(1, len(steps_s) / 2000)
    ):
        return None
    strides = np.ones(len(steps_s))  # The samples from each row to the next.
    for row, lost in count.lost.items() if count else ():
        strides[row - 1] += lost or 0
    counted = bool(count and count.counts_packets)
    return _exact(steps_s, strides, counted) or _rough(steps_s, strides)


def _exact(steps_s: Floats, strides: Floats, counted: bool) -> Timing | None:
    period_s = float(np.median(steps_s))
    errors_s = steps_s - strides * period_s
    regular = np.abs(errors_s) < 0.45 * period_s
    if np.mean(regular) < (0.95 if _is_a_tick(period_s) else 0.6):
        return None
    odd_s, elapsed_s = errors_s[~regular], float(steps_s[regular].sum())
    small_s = odd_s[np.abs(odd_s) < _USUAL_JITTER_S]
    catches_up = -small_s[small_s < 0].sum() > 0.2 * small_s[small_s > 0].sum()
    in_bursts = odd_s[(odd_s > 0) & (odd_s < _CATCH_UP_S)].sum() > 3 * elapsed_s
    if catches_up or in_bursts:
        return None
    rate_hz = float(strides[regular].sum()) / elapsed_s
    least_s = _LEAST_JITTER_S if counted else 0.6 * period_s
    jumps = {
        at + 1: float(steps_s[at] * rate_hz - strides[at])
        for at in np.flatnonzero(np.abs(errors_s) > least_s).tolist()
    }
    return Timing(rate_hz, float(np.abs(errors_s[regular]).max()) / elapsed_s, False, jumps)


def _is_a_tick(period_s: float) -> bool:
    """Stamps in whole milliseconds step by 1 and 2 at 750 Hz, and nothing is lost."""
    return period_s > 0 and abs(math.log10(period_s) - round(math.log10(period_s))) < 0.001


def _rough(steps_s: Floats, strides: Floats) -> Timing | None:
    sizes_s = np.abs(steps_s)
    rank = min(len(steps_s), max(3, len(steps_s) // 2000))
    chunk_s = float(np.partition(sizes_s, -rank)[-rank])
    usual = (sizes_s <= 3 * chunk_s) & (sizes_s < _CATCH_UP_S) & (steps_s > -_MOST_JITTER_S)
    period_s = float(steps_s[usual].sum() / max(1.0, strides[usual].sum()))
    times_s, samples = (np.concatenate([[0], np.cumsum(values)]) for values in (steps_s, strides))
    jumps_s: dict[int, float] = {}
    for attempt in range(2):  # The jumps bias the first guess at the period.
        if period_s <= 0:
            return None
        earlier, jumps_s = jumps_s, _lasting_jumps(times_s - period_s * samples, period_s)
        if attempt == 0 or earlier.keys() != jumps_s.keys():
            period_s = _slope(samples, times_s, list(jumps_s))
    if period_s <= 0:
        return None
    errors_s = np.delete(np.abs(steps_s - strides * period_s), np.array(list(jumps_s), int) - 1)
    doubt = min(_USUAL_JITTER_S, float(errors_s.max(initial=0))) / (2 * period_s * float(samples[-1]))
    return Timing(1 / period_s, doubt, True, {row: jump_s / period_s for row, jump_s in jumps_s.items()})


def _lasting_jumps(lags_s: Floats, period_s: float) -> dict[int, float]:
    """Where the least lag changes for good, and by how much. A stall is none if later samples catch up."""
    reach = max(1, min(round(_CATCH_UP_S / period_s), 4096))
    least_s, changes_s = _least_jump_s(lags_s, reach), np.diff(lags_s)
    rows = (np.flatnonzero(np.abs(changes_s) > least_s) + 1).tolist()
    jumps_s: dict[int, float] = {}
    latest = 0
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        stop = row + reach
        if following and changes_s[following - 1] < -max(least_s, _MOST_JITTER_S):
            stop = min(stop, max(following, row + 2))  # Time then starts again.
        jump_s = float(lags_s[row:stop].min() - lags_s[max(row - reach, latest) : row].min())
        near_an_end = not reach <= row <= len(lags_s) - reach  # It may not have had time to catch up.
        if abs(jump_s) > least_s * (1 + near_an_end) and jump_s * changes_s[row - 1] > 0:
            if jumps_s and row - latest < 2 and abs(jump_s + jumps_s[latest]) < least_s:
                del jumps_s[latest]  # One stray stamp.
                latest = max(jumps_s, default=0)
            else:
                jumps_s[row], latest = jump_s, row
    return jumps_s


def _least_jump_s(lags_s: Floats, reach: int) -> float:
    """The smallest that stands out from this clock's jitter."""
    blocks = lags_s[: len(lags_s) // reach * reach].reshape(-1, reach)
    if len(blocks) < 4:
        return _USUAL_JITTER_S
    floors_s = blocks.min(axis=1)
    within_s = 4 * np.percentile(blocks.max(axis=1) - floors_s, 75)
    between_s = 8 * np.median(np.abs(np.diff(floors_s)))
    return float(max(np.clip(within_s, _LEAST_JITTER_S, _USUAL_JITTER_S), min(between_s, _MOST_JITTER_S)))


def _slope(samples: Floats, times_s: Floats, cuts: list[int]) -> float:
    """Of parallel lines, one through each piece."""
    starts = np.array([0, *cuts])
    lengths = np.diff(starts, append=len(samples))
    centred = samples - np.repeat(np.add.reduceat(samples, starts) / lengths, lengths)
    return float(centred @ times_s) / max(1.0, float(centred @ centred))
