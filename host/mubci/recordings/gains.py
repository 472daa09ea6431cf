"""The ADS1299's gains. A lower one has room for a larger offset, and a little more noise."""

from mubci.errors import InputError

GAINS = (1, 2, 4, 6, 8, 12, 24)
"""In the order of their codes."""
FULL_GAIN = GAINS[-1]
RAILED_SHARE = 0.99
"""From this share of its range on, a channel counts as railed."""

_REFERENCE_UV = 4.5e6
_FILLED_SHARE = 0.9  # The rest is for the offset to drift in.


def range_uv(gain: int) -> float:
    """How far either side of zero a channel can measure."""
    return _REFERENCE_UV / gain


def gain_for(offset_uv: float) -> int | None:
    """The highest gain that has room for an offset of this size, or None if none has."""
    return max((gain for gain in GAINS if offset_uv <= _FILLED_SHARE * range_uv(gain)), default=None)


def gain_code(gain: int) -> int:
    if gain not in GAINS:
        raise InputError(f"the ADS1299 has no gain of {gain}.", f"Choose from {', '.join(map(str, GAINS))}.")
    return GAINS.index(gain)
