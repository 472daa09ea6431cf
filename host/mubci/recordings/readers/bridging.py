"""Gives lost samples their place in a draft, and bridges the short gaps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mubci.arrays import Flags
from mubci.recordings.gaps import LONGEST_BRIDGE_S, bridge, longest_bridge
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.limits import MAX_STRETCHES

_BLOCK, _OVERLAP = 2**15, 512  # A block at a time, so that a long recording is not held twice.


def open_short_losses(draft: Draft) -> None:
    """Insert NaN for each loss that can be bridged. The others become gaps, and stay in `losses`."""
    longest, starts = longest_bridge(draft.rate_hz), {*draft.gaps, *draft.run_starts}
    draft.losses = {row: count for row, count in sorted(draft.losses.items()) if row not in starts}
    short = {row: count for row, count in draft.losses.items() if count <= longest}
    draft.gaps += draft.losses.keys() - short.keys()
    if not short:
        return
    rows, added = np.array(list(short)), np.cumsum([0, *short.values()])

    def moved(row: float) -> int:
        return int(added[np.searchsorted(rows, row, side="right")])

    events = []
    for event in draft.events:
        start, stop = (time_s * draft.rate_hz for time_s in (event.onset_s, event.onset_s + event.duration_s))
        later_s, inside = moved(start + 0.5) / draft.rate_hz, max(0, moved(stop + 0.5) - moved(start + 0.5))
        longer_s = inside / draft.rate_hz
        events.append(replace(event, onset_s=event.onset_s + later_s, duration_s=event.duration_s + longer_s))
    draft.events = events
    draft.gaps, draft.run_starts = (
        [row + moved(row) for row in own] for own in (draft.gaps, draft.run_starts)
    )
    draft.losses = {row + moved(row): count for row, count in draft.losses.items() if row not in short}
    draft.samples = np.insert(draft.samples, np.repeat(rows, list(short.values())), np.nan, axis=1)


def bridge_short_gaps(draft: Draft, valid: Flags) -> int:
    """Fill them in, in the draft and in `valid`. Gives the number of samples. Nothing joins two pieces."""
    if valid.all() or np.count_nonzero(valid[1:] < valid[:-1]) > MAX_STRETCHES:
        return 0
    before, reach = np.count_nonzero(valid), longest_bridge(draft.rate_hz) + 1
    for first, last in pairwise([*draft.piece_starts(), len(valid)]):
        for start in range(first, last, _BLOCK):
            if not valid[start : min(start + _BLOCK, last)].all():
                part = slice(max(first, start - _OVERLAP), min(last, start + _BLOCK + reach))
                draft.samples[:, part] = bridge(draft.samples[:, part], draft.rate_hz)
                valid[part] = ~np.isnan(draft.samples[:, part]).any(axis=0)
    return int(np.count_nonzero(valid) - before)


def describe_losses(draft: Draft, valid: Flags, bridged: int) -> list[str]:
    """Warnings about what was bridged, and about what stays missing."""
    limit, warnings = f"{1000 * LONGEST_BRIDGE_S:g} ms", []
    if bridged:
        warnings.append(
            f"{_samples(bridged)} missing ({bridged / len(valid):.2%}) in gaps of up to {limit}, "
            "which are bridged"
        )
    if draft.losses:
        warnings.append(
            f"{_samples(sum(draft.losses.values()))} missing in {len(draft.losses):,} "
            f"gap{'s' * (len(draft.losses) > 1)} too long to bridge (over {limit}), the first at "
            f"{min(draft.losses) / draft.rate_hz:.1f} s; a trial that spans such a gap is dropped"
        )
    if empty := int(np.count_nonzero(~valid)):
        warnings.append(
            f"{_samples(empty)} missing (NaN) and not bridged, as only gaps of up to {limit} within the "
            "signal are; a trial that holds one is dropped"
        )
    return warnings


def _samples(count: int) -> str:
    return "1 sample is" if count == 1 else f"{count:,} samples are"
