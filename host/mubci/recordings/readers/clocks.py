"""Finds lost samples, and the true rate, from packet counters and timestamps."""

import math

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.readers.draft import Draft

_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_RATE_TOLERANCE = 0.02
_JITTER_S = 0.2
_CATCH_UP_S = 2.0


def check_counter(draft: Draft, counter: Floats, *, ganglion: bool = False) -> None:
    """Put a gap wherever the counter does not take its usual step."""
    known, steps = counter[np.isfinite(counter)], np.diff(counter)
    if np.count_nonzero(np.isfinite(steps)) < 2 or known.min() == known.max():
        return
    if ganglion:
        # A packet holds two samples, and packets count in hundreds that depend on the compression.
        regular = steps % 100 <= 1
    else:
        usual, span = np.median(steps[np.isfinite(steps)]), np.ptp(known)  # A Daisy counts in twos.
        regular = (steps == usual) | (steps % 2 ** np.ceil(np.log2(span + 1)) == usual)
        if np.count_nonzero(steps == -span) > 1 and span >= 99:  # It wraps, but not at a power of two.
            regular |= steps == -span
    gaps = np.flatnonzero(~regular & np.isfinite(steps)) + 1
    if len(gaps) > len(counter) / 2:
        draft.warnings.append("its packet counter follows no rule, so lost samples cannot be found")
    elif len(gaps):
        _add_gaps(draft, gaps.tolist(), "its packet counter has")


def check_times(draft: Draft, times_s: Floats, *, counted: bool = False) -> None:
    """Put a gap wherever time jumps for good, and warn if it passes at another rate than the samples.

    Where a packet counter has `counted` the short gaps, only long ones are looked for.
    """
    timing = _timing(times_s, counted)
    if timing is None:
        return
    measured_hz, gaps, doubt = timing
    if abs(measured_hz / draft.rate_hz - 1) > _RATE_TOLERANCE + doubt:
        draft.warnings.append(
            f"its timestamps show a rate of {measured_hz:.4g} Hz, and it is read at {draft.rate_hz:g} Hz; "
            "check the rate"
        )
    known = set(draft.gaps)
    if gaps := [gap for gap in gaps if gap not in known]:
        _add_gaps(draft, gaps, "its timestamps have")


def rate_from(times_s: Floats) -> float | None:
    """The rate that timestamps show, rounded as far as they leave open. None if they are too rough."""
    timing = _timing(times_s)
    if timing is None or timing[2] > _RATE_TOLERANCE:
        return None
    measured_hz, _, doubt = timing
    for rate_hz in (*_USUAL_RATES_HZ, round(measured_hz)):
        if abs(rate_hz / measured_hz - 1) < 0.004 + doubt:
            return float(rate_hz)
    return round(measured_hz, 3)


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


def _timing(times_s: Floats, counted: bool = False) -> tuple[float, list[int], float] | None:
    """The rate, the gaps, and the share by which jitter may have moved the rate."""
    known = np.flatnonzero(np.isfinite(times_s))
    if len(times_s) / 2 < len(known) < len(times_s):
        times_s = np.interp(np.arange(len(times_s)), known, times_s[known])
    steps = np.diff(times_s)
    # A spreadsheet rounds long timestamps until hardly any differ.
    if (
        len(steps) < 2
        or not np.isfinite(steps).all()
        or np.count_nonzero(steps > 0) <= max(1, len(steps) / 500)
    ):
        return None
    period_s = float(np.median(steps))
    errors = np.abs(steps - period_s)
    if np.mean(errors < 0.45 * period_s) > 0.95 and np.mean(np.abs(steps) < 0.55 * period_s) < 0.001:
        jitter_s = float(errors[errors < 0.45 * period_s].max())
        threshold_s = _JITTER_S if counted else 0.6 * period_s
    else:
        jitter_s = threshold_s = _JITTER_S
        period_s = (
            float(np.mean(steps[np.abs(steps) < _CATCH_UP_S])) if (np.abs(steps) < _CATCH_UP_S).any() else 0
        )
    if period_s <= 0:
        return None
    # A host stamps samples late and in bursts. A stall is no gap if the samples after it catch up.
    reach = max(1, min(round(_CATCH_UP_S / period_s), 4096))
    jumps = np.flatnonzero(errors > threshold_s) + 1
    gaps: list[int] = []
    for index, at in enumerate(jumps.tolist()):
        start = max(at - reach, gaps[-1] if gaps else 0)
        stop = at + reach
        if index + 1 < len(jumps) and steps[jumps[index + 1] - 1] < -threshold_s:
            stop = min(stop, max(int(jumps[index + 1]), at + 2))  # Time then starts again.
        lag = times_s[start:stop] - period_s * np.arange(len(times_s[start:stop]))
        if abs(lag[at - start :].min() - lag[: at - start].min()) > threshold_s:
            gaps.append(at)
    lost = np.array(gaps, int) - 1
    elapsed_s = float(steps.sum() - steps[lost].sum())
    if elapsed_s <= 0:
        return None
    return (
        (len(steps) - len(gaps)) / elapsed_s,
        gaps,
        min(jitter_s, float(np.delete(errors, lost).max())) / elapsed_s,
    )


def _add_gaps(draft: Draft, gaps: list[int], evidence: str) -> None:
    draft.gaps += gaps
    draft.warnings.append(
        f"{evidence} {len(gaps):,} gap{'s' * (len(gaps) > 1)}, the first at {gaps[0] / draft.rate_hz:.1f} s; "
        "a trial that spans a gap is dropped"
    )
