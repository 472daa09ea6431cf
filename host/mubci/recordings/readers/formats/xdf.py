"""XDF, as LabRecorder writes it, through pyxdf."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.recordings.readers.channels import inputs_of, is_eeg, listed
from mubci.recordings.readers.clocks import check_times, onsets_s
from mubci.recordings.readers.draft import Draft, library_reading
from mubci.recordings.readers.formats.text.headsets import UNICORN_COLUMNS
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.markers import trigger_events
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named, uv_per
from mubci.recordings.recording import Event, event_name

_TRIGGERS = ("marker", "markers", "trigger", "stim", "trg")


class _Errors(logging.Handler):
    """pyxdf logs damage, and reads on."""

    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.levelno >= logging.ERROR


def read_xdf(path: Path, options: ReadOptions) -> Draft:
    import pyxdf

    check_size(path, 1, path.stat().st_size // 8)
    logger, errors = logging.getLogger("pyxdf"), _Errors()
    logger.addHandler(errors)
    propagate, logger.propagate = logger.propagate, False
    try:
        with library_reading(path, "XDF"), path.open("rb") as file:
            # Smoothed timestamps would hide short gaps.
            streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
            draft = _draft([stream for stream in streams if len(stream["time_stamps"])], path, options)
    finally:
        logger.removeHandler(errors)
        logger.propagate = propagate
    if errors.seen:
        draft.warnings.append("it is damaged or cut short; what is whole is read")
    return draft


def _draft(streams: list[dict[str, Any]], path: Path, options: ReadOptions) -> Draft:
    eeg = _eeg_stream(streams, path, options)
    rate_hz = options.rate_of(path, _rate_hz(eeg) or None)
    columns, times_s = eeg["time_series"].T, eeg["time_stamps"]
    described = (_child(_child(eeg["info"], "desc"), "channels") or {}).get("channel", [])
    if len(described) != len(columns):
        described = [{}] * len(columns)
    names, kinds, units = ([_child(one, key) or "" for one in described] for key in ("label", "type", "unit"))
    if not any(names) and _is_a_unicorn(columns):
        kinds = list(UNICORN_COLUMNS)
    triggers = [row for row in range(len(columns)) if {names[row].lower(), kinds[row].lower()} & {*_TRIGGERS}]
    rows = [
        row
        for row in range(len(columns))
        if row not in triggers and is_eeg(names[row]) and is_eeg(kinds[row])
    ]
    draft = Draft(
        columns[rows].astype(np.float64), rate_hz, [names[row] for row in rows] if any(names) else None
    )
    draft.inputs = inputs_of(
        [name if is_eeg(kind) else kind for name, kind in zip(names, kinds, strict=True)], rows
    )
    if rows and (unit := unit_named(units[rows[0]])):
        draft.unit = unit
        draft.samples *= [[uv_per(unit_named(units[row]) or unit) / uv_per(unit)] for row in rows]
    check_times(draft, times_s)
    for row in triggers:
        draft.events += trigger_events(columns[row].astype(np.float64), rate_hz)
    markers = [
        (name, time_s)
        for stream in streams
        if _is_text(stream)
        or (stream is not eeg and (_child(stream["info"], "type") or "").lower() in _TRIGGERS)
        for time_s, values in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if (name := event_name(values[0])) and not (name == "0" and _rate_hz(stream))
    ]
    if markers and not any(times_s[0] <= time_s <= times_s[-1] for _, time_s in markers):
        draft.warnings.append(
            f"no marker lies in the signal, so the streams' clocks differ: the EEG starts at "
            f"{times_s[0]:.0f} s, and the markers at {markers[0][1]:.0f} s. "
            "Give the cues' true times with --events"
        )
    placed_s = onsets_s(draft, times_s, [time_s for _, time_s in markers])
    draft.events += [Event(name, onset_s) for (name, _), onset_s in zip(markers, placed_s, strict=True)]
    return draft


def _eeg_stream(streams: list[dict[str, Any]], path: Path, options: ReadOptions) -> dict[str, Any]:
    signals = [stream for stream in streams if not _is_text(stream)]
    if options.xdf_stream:
        options.heed("xdf_stream")
        chosen = [stream for stream in signals if _child(stream["info"], "name") == options.xdf_stream]
    else:
        chosen = [s for s in signals if (_child(s["info"], "type") or "").lower() in ("eeg", "exg")]
        chosen = chosen or [stream for stream in signals if _rate_hz(stream)]
    if len(chosen) != 1:
        names = listed([str(_child(stream["info"], "name")) for stream in signals]) or "none"
        raise InputError(
            f"{path} has {len(chosen)} streams that could be the EEG (streams with a signal: {names}).",
            "Choose one with --xdf-stream NAME."
            if signals
            else "Record again, with the EEG stream selected.",
        )
    return chosen[0]


def _is_a_unicorn(columns: Floats) -> bool:
    """Its LSL program names none of its channels."""
    if len(columns) != len(UNICORN_COLUMNS) or columns.shape[1] < 2:
        return False
    return bool(np.median(np.diff(columns[UNICORN_COLUMNS.index("Counter")])) == 1)


def _is_text(stream: dict[str, Any]) -> bool:
    return bool(_child(stream["info"], "channel_format") == "string")


def _rate_hz(stream: dict[str, Any]) -> float:
    return float(_child(stream["info"], "nominal_srate") or 0)


def _child(element: Any, tag: str) -> Any:
    """pyxdf gives an XML element as a dictionary of lists, and an empty one as None."""
    return ((element or {}).get(tag) or [None])[0]
