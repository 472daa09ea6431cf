"""The rate at which samples were taken. Where some were lost, it is above the rate at which they came."""

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.mains import MAINS_HZ, prominences
from mubci.recordings.readers.clocks.stamps import Timing
from mubci.recordings.readers.draft import Draft

_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_CRYSTAL, _TOLERANCE = 0.004, 0.02
_MOST_LOST = 0.2
_CLEAR_LINE = 3.0


def rate_from(timing: Timing, samples: Floats, likely_hz: float | None, warnings: list[str]) -> float | None:
    """The rate that timestamps show, rounded as far as they leave open. None if they are too rough.

    `likely_hz` is the rate that this kind of device has.
    """
    measured_hz = timing.rate_hz
    if likely_hz and abs(measured_hz / likely_hz - 1) < (0.1 if timing.rough else _CRYSTAL) + timing.doubt:
        return likely_hz
    if timing.doubt > _TOLERANCE:
        return None
    nearest_hz = min(_USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
    off = abs(nearest_hz / measured_hz - 1)
    if off < _CRYSTAL + timing.doubt:
        return float(nearest_hz)
    if timing.rough:
        above = [hz for hz in _USUAL_RATES_HZ if 0 < 1 - measured_hz / hz < _MOST_LOST]
        if shown_hz := _shown_by_mains(samples, [measured_hz, *above]):
            nearest_hz, off = round(shown_hz), 0
        if off < _TOLERANCE:
            return float(nearest_hz)
        if above:
            warnings.append(
                f"{measured_hz:.0f} Hz is an unusual rate, and {above[0]} Hz with "
                f"{1 - measured_hz / above[0]:.1%} of the samples lost is likely; "
                f"if so, give --rate {above[0]}"
            )
    whole_hz = round(measured_hz)
    return float(
        whole_hz if abs(whole_hz / measured_hz - 1) < _CRYSTAL + timing.doubt else round(measured_hz, 3)
    )


def _shown_by_mains(samples: Floats, rates_hz: list[float]) -> float | None:
    """The rate that puts a clear line at 50 or 60 Hz."""
    start = np.nan_to_num(samples[:32, :60_000], posinf=0, neginf=0)
    heights = {
        rate_hz: max(float(np.median(prominences([start], rate_hz, hz) or [0])) for hz in MAINS_HZ)
        for rate_hz in rates_hz
    }
    best_hz = max(heights, key=heights.__getitem__)
    return best_hz if heights[best_hz] > _CLEAR_LINE else None


def compare_rates(draft: Draft, timing: Timing) -> None:
    """Warn if time passes at another rate than the draft's samples."""
    short = 1 - timing.rate_hz / draft.rate_hz
    shown = f"its timestamps show a rate of {timing.rate_hz:.4g} Hz, and it is read at {draft.rate_hz:g} Hz"
    if abs(short) <= _TOLERANCE + timing.doubt:
        return
    if timing.rough and 0 < short < _MOST_LOST:
        draft.unplaced_losses = round(draft.samples.shape[1] * short / (1 - short))
        draft.warnings.append(
            f"{shown}, so {short:.1%} of its samples were lost; the stamps are too rough to say where"
        )
    else:
        draft.warnings.append(f"{shown}; check the rate")
