"""Warns of channels that do not look like EEG."""

from collections.abc import Iterable, Sequence

import numpy as np

from mubci.arrays import Floats
from mubci.recordings.counts import RAIL_UV, foreign_offsets
from mubci.recordings.readers.channels import TRAIN_WITHOUT, listed
from mubci.recordings.readers.draft import Draft

_PLAUSIBLE_UV = (0.1, 5000.0)
_BLOCK = 250
_MAX_BLOCKS = 200
_MIN_SAMPLES = 20


def is_plausible(rows: Iterable[Floats], uv_per_unit: float) -> bool:
    amplitude = _amplitude(rows)
    return amplitude is None or _PLAUSIBLE_UV[0] <= amplitude * uv_per_unit <= _PLAUSIBLE_UV[1]


def volts_if_tiny(draft: Draft) -> None:
    """For a program that passes on whatever its amplifier's driver gives, volts or microvolts."""
    if not is_plausible(draft.samples, 1.0) and is_plausible(draft.samples, 1e6):
        draft.unit = "V"
        draft.warnings.append("it names no unit, and its amplitude is that of volts; --unit says which it is")


def doubts_about(names: Sequence[str], rows_uv: Sequence[Floats]) -> list[str]:
    """One warning for each kind of fault, with the channels that have it."""
    faults: dict[str, list[str]] = {}
    signals = []
    for name, row in zip(names, rows_uv, strict=True):
        known = row[np.isfinite(row)]
        fault = _fault(known)
        if fault == _BEYOND and (offset_uv := foreign_offsets(known[None]).item()):
            fault = _fault(known - offset_uv) or _OFFSET
        if fault:
            faults.setdefault(fault, []).append(name)
        if fault in (None, _BEYOND, _OFFSET):
            signals.append(row)
    doubts = [fault.format(listed(channels)) for fault, channels in faults.items()]
    if not is_plausible(signals, 1.0):
        doubts.append(
            f"an amplitude of {_amplitude(signals):.3g} µV is implausible for EEG, which has about 1 to 100; "
            "check --unit and --gain"
        )
    return doubts


_COUNTER = "channel {} looks like a counter or a clock, not EEG; " + TRAIN_WITHOUT
_BEYOND = f"channel {{}} is beyond the converter's range (±{RAIL_UV:,.0f} µV) and is clipped; check --unit"
_OFFSET = (
    f"channel {{}} has an offset beyond the converter's range (±{RAIL_UV:,.0f} µV), "
    "as at a gain below 24 or from another amplifier; it is removed before decoding"
)
_RAILED = "channel {} is railed, at least in part; check the electrode, or " + TRAIN_WITHOUT
_FLAT = "channel {} is flat for all or most of the time; " + TRAIN_WITHOUT


def _fault(row: Floats) -> str | None:
    if len(row) < _MIN_SAMPLES:
        return None
    steps = np.diff(row[: _BLOCK * _MAX_BLOCKS])
    usual = np.median(steps)
    if usual > 0 and max(np.mean(np.abs(steps - usual) < 1e-3 * usual), np.mean(steps >= 0)) > 0.95:
        return _COUNTER
    low, high = row.min(), row.max()
    peak = max(-low, high)
    if peak > 1.001 * RAIL_UV:
        return _BEYOND
    if peak > 0.9999 * RAIL_UV:
        return _RAILED
    held = row[1:] == row[:-1]
    if held.mean() > 0.9:
        return _FLAT
    # Another converter's rails are not known, but a signal does not dwell at its extremes.
    if np.mean(held & ((row[1:] == low) | (row[1:] == high))) > 0.02:
        return _RAILED
    return _FLAT if held.mean() > 0.5 else None


def _amplitude(rows: Iterable[Floats]) -> float | None:
    """The usual standard deviation within short blocks, which offsets, drift and artefacts leave alone."""
    amplitudes = []
    for row in rows:
        length = min(_BLOCK, len(row))
        blocks = row[: len(row) // length * length].reshape(-1, length)
        with np.errstate(all="ignore"):
            spreads = blocks[:: 1 + len(blocks) // _MAX_BLOCKS].std(axis=1)
        if (spreads > 0).any():
            amplitudes.append(np.median(spreads[spreads > 0]))
    return float(np.median(amplitudes)) if amplitudes else None
