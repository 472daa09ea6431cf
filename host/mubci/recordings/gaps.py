"""Bridges the short gaps that lost packets leave, in the same way for files and for live signal.

A straight line would cut through mains hum, which can be a hundred times the EEG, and leave a spike in
every band. So each channel is continued by linear prediction from its last second, and bent to meet the
sample after the gap.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mubci.arrays import Floats

LONGEST_BRIDGE_S = 0.05

_ORDER, _HISTORY, _LEAST_HISTORY = 16, 256, 64
_RIDGE = 1e-7


def longest_bridge(rate_hz: float) -> int:
    """The most samples in a row that are bridged."""
    return int(LONGEST_BRIDGE_S * rate_hz)


class Bridge:
    """Takes a signal block by block, and fills in what was lost between the blocks.

    `bridged` counts the samples that it made up, and `gaps` the places.
    """

    def __init__(self, rate_hz: float) -> None:
        self.longest = longest_bridge(rate_hz)
        self.bridged = self.gaps = 0
        self.restart()

    def restart(self) -> None:
        """Note a gap that stays one."""
        self._history: Floats | None = None
        self._weights: Floats | None = None
        self._since_fit = 0

    def spans(self, lost: int) -> bool:
        """Whether a gap of this many samples, after what it has taken, would be bridged."""
        return lost == 0 or (self._history is not None and lost <= self.longest)

    def take(self, samples_uv: Floats, lost: int = 0) -> Floats:
        """(channels, samples) that came after `lost` samples → the same, led by the samples that bridge them.

        If the gap is one that it does not span, the block comes back as it is.
        """
        if not samples_uv.shape[1]:
            return samples_uv
        if not self.spans(lost):
            self.restart()
        elif lost:
            samples_uv = np.hstack([self._between(lost, samples_uv[:, 0]), samples_uv])
            self.bridged += lost
            self.gaps += 1
        latest = samples_uv[:, -_HISTORY:]
        self._history = latest.copy() if self._history is None else np.hstack([self._history, latest])
        self._history = self._history[:, -_HISTORY:]
        self._since_fit += samples_uv.shape[1]
        return samples_uv

    def _between(self, lost: int, after: Floats) -> Floats:
        """The most likely samples, given each channel's predictor and the sample after them."""
        assert self._history is not None
        history, channels = self._history, len(after)
        if history.shape[1] < _LEAST_HISTORY:
            return np.linspace(history[:, -1], after, lost + 2, axis=1)[:, 1:-1]
        if self._weights is None or self._since_fit >= _HISTORY:
            self._weights, self._since_fit = _predictor(np.diff(history)), 0
        # The first row forecasts the steps, and the second is how one surprise would carry on through them.
        steps = np.zeros((2, channels, _ORDER + lost + 1))
        steps[0, :, :_ORDER], steps[1, :, _ORDER] = np.diff(history[:, -_ORDER - 1 :]), 1
        for at in range(lost + 1):
            steps[..., _ORDER + at] += (steps[..., at : at + _ORDER] * self._weights).sum(axis=2)
        forecast, response = steps[..., _ORDER:].cumsum(axis=2)
        forecast += history[:, -1:]
        shared = np.array(
            [(response[:, : at + 1] * response[:, lost - at :]).sum(1) for at in range(lost + 1)]
        )
        filled = forecast + (shared / shared[-1]).T * (after - forecast[:, -1])[:, None]
        # A predictor that has just met a step can run away.
        low, high = np.minimum(history.min(axis=1), after), np.maximum(history.max(axis=1), after)
        return np.asarray(np.clip(filled[:, :-1], low[:, None], high[:, None]))


def _predictor(steps: Floats) -> Floats:
    """For each channel, the least-squares weights that give a value from the ones before it."""
    rows = np.ascontiguousarray(sliding_window_view(np.nan_to_num(steps), _ORDER + 1, axis=1))
    products = rows.mT @ rows
    ridge = _RIDGE * np.einsum("cii->c", products)[:, None, None] + 1e-12
    return np.linalg.solve(products[:, :-1, :-1] + ridge * np.eye(_ORDER), products[:, :-1, -1:])[..., 0]


def bridge(samples_uv: Floats, rate_hz: float) -> Floats:
    """A copy of (channels, samples) with its short gaps filled. A sample is lost where any channel is NaN.

    Longer gaps, and those at either end, stay as they are. So does every value that was measured.
    """
    filled, running = np.array(samples_uv, np.float64), Bridge(rate_hz)
    edges = np.flatnonzero(np.diff(~np.isnan(filled).any(axis=0), prepend=False, append=False)).tolist()
    for before, start, stop in zip([0, *edges[1::2]], edges[::2], edges[1::2], strict=False):
        whole = running.take(filled[:, start:stop], start - before)
        if whole.shape[1] > stop - start:
            gap = filled[:, before:start]
            np.copyto(gap, whole[:, : start - before], where=np.isnan(gap))
    return filled
