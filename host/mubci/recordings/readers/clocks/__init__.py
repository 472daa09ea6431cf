"""Finds lost samples, and the true rate, from packet counters and timestamps."""

from collections.abc import Sequence

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.readers.clocks.counters import Count
from mubci.recordings.readers.clocks.rates import compare_rates
from mubci.recordings.readers.clocks.stamps import Timing, timing_of
from mubci.recordings.readers.draft import Draft

_LONGEST_LOSS_S = 10  # What takes longer is a pause, and no sample is missing in it.


def note_losses(draft: Draft, count: Count | None, timing: Timing | None) -> None:
    """Note where samples were lost, and how many. The clock tells how often the counter went round."""
    lost = dict(count.lost) if count else {}
    if count and count.doubt:
        draft.warnings.append(count.doubt)
    if timing:
        compare_rates(draft, timing)
        turn = count.turn if count else None
        for row, jump in timing.jumps.items():
            # Where the counter runs on, only whole turns can be lost. The rest of a jump is the clock's own.
            if count and turn and (row in count.lost or row not in count.wraps):
                jump = turn * round(jump / turn)
            if not jump:
                continue
            counted = lost.get(row, 0)
            lost[row] = counted + round(jump) if counted is not None and jump > 0 else None
    for row, samples in lost.items():
        if samples and samples <= _LONGEST_LOSS_S * draft.rate_hz:
            draft.losses[row] = samples
        else:
            draft.gaps.append(row)
    if breaks := sorted(lost.keys() - draft.losses.keys()):
        evidence = "its packet counter has" if count and breaks[0] in count.lost else "its timestamps have"
        draft.warnings.append(
            f"{evidence} {len(breaks):,} gap{'s' * (len(breaks) > 1)}, "
            f"the first at {breaks[0] / draft.rate_hz:.1f} s; a trial that spans a gap is dropped"
        )


def check_times(draft: Draft, times_s: Floats) -> None:
    """As `note_losses`, for a file that has timestamps and no counter."""
    note_losses(draft, None, timing_of(times_s))


def onsets_s(draft: Draft, times_s: Floats, moments_s: Sequence[float] | Floats) -> list[float]:
    """Where moments of the samples' clock fall in the draft, once its losses are noted.

    A moment in a gap stays with the sample before, so that its trial is dropped.
    """
    pieces = np.split(times_s, sorted({*draft.gaps, *draft.losses}))
    clock_s = np.maximum.accumulate(np.concatenate([_straightened(piece) for piece in pieces]))
    moments = np.asarray(moments_s, np.float64)
    before = np.maximum(0, np.searchsorted(clock_s, moments + 0.5 / draft.rate_hz) - 1)
    after_s = moments - clock_s[before]
    after_s = np.where(before == len(clock_s) - 1, after_s, np.minimum(after_s, 0.49 / draft.rate_hz))
    return list((before / draft.rate_hz + after_s).tolist())


def _straightened(times_s: Floats) -> Floats:
    """When each sample was taken: a straight line through stamps that jitter."""
    if len(times_s) < 3:
        return times_s
    index = np.arange(len(times_s))
    return np.asarray(np.polyval(np.polyfit(index, times_s - times_s[0], 1), index) + times_s[0])
