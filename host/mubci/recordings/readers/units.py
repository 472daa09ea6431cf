"""The units that samples come in."""

from mubci.recordings.counts import UV_PER_COUNT
from mubci.recordings.gains import FULL_GAIN

_UV_PER_UNIT = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_SPELLINGS = {
    "nV": ("nv", "nanovolt"),
    # The last two are the micro sign in UTF-8 and in Shift JIS, read as Latin-1.
    "uV": ("uv", "µv", "microvolt", "microv", "Âµv", "\x83\xcav"),
    "mV": ("mv", "millivolt"),
    "V": ("v", "volt"),
    "counts": ("count",),
}
_UNITS = {spelling.casefold(): unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


def unit_named(text: str) -> str | None:
    """`nV`, `uV`, `mV`, `V` or `counts` for any usual spelling, and None for what is no voltage."""
    return _UNITS.get(text.strip(" \0").casefold().removesuffix("s"))


def uv_per(unit: str, gain: int | None = None) -> float:
    """Counts are the ADS1299's."""
    return UV_PER_COUNT * FULL_GAIN / (gain or FULL_GAIN) if unit == "counts" else _UV_PER_UNIT[unit]
