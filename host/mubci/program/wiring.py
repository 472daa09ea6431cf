"""Notices leads that are plugged in otherwise than in training, from how the channels correlate.

Electrodes that lie close together correlate strongly, in everybody and on every day. So if another order of
the channels fits the training correlations far better than the present one, the leads are in that order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mubci.arrays import Floats, Indices
from mubci.decoder import Layout
from mubci.program.band import RIDGE, band_blocks, dead_seconds, typical_shares
from mubci.program.stages.repair import LOOKS, ONE, USUAL, Repair
from mubci.recordings.counts import to_counts

LISTENING_S = 25

_FEWEST_BLOCKS, _FEWEST_CHANNELS = 10, 3
_EXPLAINED = 0.65  # The most that another order may leave of the mismatch, with the cost of its moves.
_MOVING_ALL = 0.3  # The cost of moving every lead. Of two orders that fit alike, the simpler one wins.
_LEAST_GAIN = 0.15  # In squared log correlation: a mismatch smaller than this comes and goes by itself.
_UNLIKE = 0.8  # Of the mismatch that leads in a random order have.
_NOTED_SCALE = 2.0
_STARTS, _SEARCH_WORK = 40, 2**26


@dataclass(frozen=True)
class Wiring:
    """`matches` is None if too little of the signal was good to tell.

    `found_on` gives, for each channel that seems to be elsewhere, the channel in whose place it is. `scale`
    is the median channel's amplitude over that in training.
    """

    layout: Layout
    matches: bool | None
    found_on: tuple[tuple[str, str], ...] = ()
    scale: float | None = None

    @property
    def inputs(self) -> tuple[int, ...]:
        """The input that each channel seems to be on."""
        wired, moved = dict(zip(self.layout.channels, self.layout.inputs, strict=True)), dict(self.found_on)
        return tuple(wired[moved.get(name, name)] for name in wired)

    def to_json(self) -> dict[str, Any]:
        return {
            "matches": self.matches,
            "found_on": dict(self.found_on),
            "inputs": self.inputs,
            "scale": self.scale,
        }

    @property
    def rescaled(self) -> str | None:
        """What to tell the user if the scale is far from training's."""
        if self.scale is None or (times := max(self.scale, 1 / self.scale)) < _NOTED_SCALE:
            return None
        return (
            f"all channels are about {times:.0f} times {'larger' if self.scale > 1 else 'smaller'} than in "
            "training, so check the gain and the unit"
        )

    def __str__(self) -> str:
        if self.matches is None:
            return "the wiring could not be checked, because too little of the signal was good"
        if self.matches:
            return "the wiring matches the training recordings"
        wired = dict(zip(self.layout.channels, self.layout.inputs, strict=True))
        start = "the signal does not match the training recordings"
        if not self.found_on:
            return f"{start}, and no swap of leads explains it; check the reference and the cap's position"
        if len(self.found_on) == 2:
            first, second = (f"{name} (input {wired[name]})" for name, _ in self.found_on)
            return f"{start}: {first} and {second} seem to be swapped"
        places = ", ".join(
            f"{name} on {wired[other]} instead of {wired[name]}" for name, other in self.found_on
        )
        return f"{start}: the leads seem to be in another order, with {places}"


class WiringCheck:
    """Feed it the first samples of a session, in the model's order. It answers once, after `LISTENING_S`."""

    def __init__(self, repair: Repair, layout: Layout) -> None:
        self._repair, self._layout = repair, layout
        precision = (np.eye(len(layout.channels)) - repair.weights / ONE) / repair.spread_uv[:, None] ** 2
        self._trained = np.linalg.pinv((precision + precision.T) / 2, hermitian=True)
        self._stretches: list[list[Floats]] = [[]]
        self._left = LISTENING_S * layout.rate_hz

    @property
    def listening(self) -> bool:
        return self._left > 0

    def restart(self) -> None:
        """Note a gap in the signal."""
        if self._stretches[-1]:
            self._stretches.append([])

    def feed(self, samples_uv: Floats) -> Wiring | None:
        if not self.listening:
            return None
        self._stretches[-1].append(samples_uv[:, : self._left].copy())
        self._left -= samples_uv.shape[1]
        return None if self.listening else self._verdict()

    def _verdict(self) -> Wiring:
        layout, stretches = self._layout, [np.hstack(blocks) for blocks in self._stretches]
        live = np.flatnonzero(dead_seconds(np.hstack(stretches), layout.rate_hz).mean(axis=0) < 0.5)
        if not len(live):
            return Wiring(layout, None)
        blocks = np.concatenate([band_blocks(stretch[live], layout.rate_hz) for stretch in stretches])
        if len(blocks) < _FEWEST_BLOCKS:
            return Wiring(layout, None)
        covariances = blocks @ blocks.mT / blocks.shape[2]
        covariance = np.tensordot(typical_shares(covariances), covariances, 1)
        return replace(self._order(covariance, live), scale=self._scale(stretches, live))

    def _scale(self, stretches: list[Floats], live: Indices) -> float | None:
        """By the measure that a board follows. The training covariance is of rest, which is stronger."""
        repair, length = self._repair, LOOKS * len(self._repair.taps)
        whole = np.hstack([stretch[:, : stretch.shape[1] // length * length] for stretch in stretches])
        if not whole.size:
            return None
        power, _ = repair.sums(repair.looks_at(to_counts(whole).astype(np.int64)))
        return float(np.sqrt(np.median((np.median(power, axis=1) / (USUAL * repair.power))[live]))) or None

    def _order(self, covariance: Floats, live: Indices) -> Wiring:
        layout = self._layout
        if len(live) < _FEWEST_CHANNELS:
            return Wiring(layout, None)
        now = _log_correlations(covariance + RIDGE * np.diag(np.diag(covariance)))
        then = _log_correlations(self._trained[np.ix_(live, live)])

        def mismatch(order: Indices) -> float:
            return float(((now[np.ix_(order, order)] - then) ** 2).sum() / 2)

        straight = np.arange(len(live))
        present = mismatch(straight) + 1e-12

        def cost(order: Indices) -> float:
            return mismatch(order) / present + _MOVING_ALL * float(np.mean(order != straight))

        best = min(_better_orders(now, then), key=cost)
        if cost(best) < _EXPLAINED and present - mismatch(best) > _LEAST_GAIN:
            names = [layout.channels[channel] for channel in live]
            return Wiring(
                layout, False, tuple((names[at], names[to]) for at, to in enumerate(best) if at != to)
            )
        pairs = len(live) * (len(live) - 1)
        at_random = ((now**2).sum() + (then**2).sum() - 2 * now.sum() * then.sum() / pairs) / 2
        return Wiring(layout, bool(present < max(_UNLIKE * at_random, len(live) * _LEAST_GAIN)))


def _log_correlations(covariance: Floats) -> Floats:
    """The matrix logarithm, without its diagonal. It shows neighbours more clearly than correlations do."""
    scale = np.maximum(np.diag(covariance), 1e-12) ** -0.5
    values, vectors = np.linalg.eigh(covariance * scale * scale[:, None])
    logarithm = vectors * np.log(np.maximum(values, RIDGE / 2)) @ vectors.T
    return np.asarray(logarithm - np.diag(np.diag(logarithm)))


def _better_orders(now: Floats, then: Floats) -> Iterator[Indices]:
    """Each step of a descent by the best single swap: from the present order, and from random ones."""
    count, chance = len(now), np.random.default_rng(0)
    for start in range(max(1, min(_STARTS, _SEARCH_WORK // count**4))):
        order = chance.permutation(count) if start else np.arange(count)
        while True:
            yield order.copy()
            moved = now[np.ix_(order, order)]
            products = moved @ then
            gains = products + products.T - np.add.outer(*[np.diag(products)] * 2) + 2 * moved * then
            first, second = np.unravel_index(gains.argmax(), gains.shape)
            if gains[first, second] < 1e-9:
                break
            order[[first, second]] = order[[second, first]]
