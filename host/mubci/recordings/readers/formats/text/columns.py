"""Makes a draft of a table whose columns' roles are known."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.clocks import note_losses
from mubci.recordings.readers.clocks.counters import count_of
from mubci.recordings.readers.clocks.rates import rate_from
from mubci.recordings.readers.clocks.stamps import Timing, in_seconds, timing_of
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.dialect import Dialect
from mubci.recordings.readers.formats.text.roles import holds_time_of_day
from mubci.recordings.readers.formats.text.table import read_table
from mubci.recordings.readers.formats.text.times_of_day import across_hours
from mubci.recordings.readers.markers import held_events, without_idle_zero
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.recording import Event, event_name

_SLOWEST_EEG_HZ = 20


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Each role's column, from 0, and what the format says. `zero_row` drops a first row of zeros.

    `filled`, `likely_hz` and `if_slow` are a headset's.
    """

    eeg: list[int]
    names: list[str] | None = None
    counter: int | None = None
    time: int | None = None
    marker: int | None = None
    trial: int | None = None
    run: int | None = None
    filled: int | None = None
    rate_hz: float | None = None
    likely_hz: float | None = None
    if_slow: str | None = None
    unit: str | None = None
    ganglion: bool = False
    zero_row: bool = False


def chosen_marker(dialect: Dialect, path: Path, options: ReadOptions) -> int | None:
    """The column that `--marker-column` gives, by its name or by its number from 1."""
    if options.marker_column is None:
        return None
    options.heed("marker_column")
    wanted, names = str(options.marker_column), dialect.header or []
    found = [index for index, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) == 1:
        return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= dialect.width:
        return int(wanted) - 1
    raise InputError(
        f"{path} has {len(found)} columns called {wanted} (it has {listed(names) or 'no header'}).",
        f"Give --marker-column a column's name, or its number from 1 to {dialect.width}.",
    )


def draft_of_columns(path: Path, dialect: Dialect, columns: Columns, options: ReadOptions) -> Draft:
    clock = columns.time if columns.time is not None and holds_time_of_day(dialect, columns.time) else None
    clocks = {
        role: column
        for role, column in (("counter", columns.counter), ("time", columns.time), ("filled", columns.filled))
        if column is not None
        and (column == clock or not dialect.is_text(column))
        and column != columns.marker
    }
    if "time" not in clocks:
        clock = None
        options.rate_of(path, columns.rate_hz or columns.likely_hz)  # Refuse before the long work.
    roles = (("marker", columns.marker), ("trial", columns.trial), ("run", columns.run))
    labels = {role: column for role, column in roles if column is not None}
    table = read_table(
        path,
        dialect,
        [*columns.eeg, *clocks.values()],
        list(labels.values()),
        columns.rate_hz or options.rate_hz,
        clock,
    )
    values, count = table.values, len(columns.eeg)
    if columns.zero_row and not np.nan_to_num(values[: count + len(clocks), :1]).any():
        values = values[:, 1:]
    notes: list[tuple[int, int]] = []
    if "marker" in labels:
        values, notes = _without_event_rows(values, count, count + len(clocks))
    if not values.size:
        raise InputError(f"{path} holds no EEG samples.", "Check that it is the right file, and whole.")
    found = dict(zip([*clocks, *labels], values[count:], strict=True))
    if "filled" in found:
        values[:count, found["filled"] > 0] = np.nan
    name = dialect.header[columns.time] if dialect.header and columns.time is not None else ""
    times_s = _times_s(found.get("time"), name) if clock is None else across_hours(found["time"])
    counted = (
        count_of(found["counter"], ganglion=columns.ganglion, timed=times_s is not None)
        if "counter" in found
        else None
    )
    timing = None if times_s is None else timing_of(times_s, counted)
    rate_hz = _rate_hz(path, columns, timing, values[:count], options, table.warnings)
    draft = Draft(values[:count], rate_hz, columns.names, columns.unit, warnings=table.warnings)
    note_losses(draft, counted, timing)
    trial_starts, draft.run_starts = (_changes(found.get(role)) for role in ("trial", "run"))
    if times_s is None:  # Nothing says that one part follows on the other.
        draft.gaps += trial_starts
    if not clocks and table.joins:
        draft.gaps += table.joins
        draft.warnings.append("its header is repeated, so it is read as several recordings end to end")
    if "marker" in found:
        draft.events = _events(found["marker"], table.texts, draft, trial_starts)
        if trial_starts and times_s is not None:  # Each trial's time may count from its cue.
            early_s = [
                min(0.0, float(times_s[round(event.onset_s * draft.rate_hz)])) for event in draft.events
            ]
            draft.events = [
                replace(event, onset_s=event.onset_s - lead_s, duration_s=max(0.0, event.duration_s + lead_s))
                for event, lead_s in zip(draft.events, early_s, strict=True)
            ]
    draft.events += [Event(event_name(table.texts[code]), row / rate_hz) for row, code in notes]
    return draft


def _rate_hz(
    path: Path,
    columns: Columns,
    timing: Timing | None,
    samples: Floats,
    options: ReadOptions,
    warnings: list[str],
) -> float:
    """The file's own, or else the user's, or else that of its timestamps or of its headset."""
    if columns.if_slow and timing and timing.rate_hz < _SLOWEST_EEG_HZ:
        raise InputError(
            f"{path} has one row every {1 / timing.rate_hz:.2g} s, and a decoder needs every sample.",
            columns.if_slow,
        )
    if columns.rate_hz or options.rate_hz:
        return options.rate_of(path, columns.rate_hz)
    if timing and (rate_hz := rate_from(timing, samples, columns.likely_hz, warnings)):
        warnings.append(f"its rate, {rate_hz:g} Hz, is taken from its timestamps; --rate says otherwise")
    elif rate_hz := columns.likely_hz:
        warnings.append(
            f"it names no rate, so this headset's {rate_hz:g} Hz is assumed; --rate says otherwise"
        )
    return options.rate_of(path, rate_hz)


def _without_event_rows(values: Floats, channels: int, marker: int) -> tuple[Floats, list[tuple[int, int]]]:
    """Some programs give each event a row of its own. Gives the others, and each event's sample and text."""
    marked = np.flatnonzero(~np.isnan(values[marker]))
    if (
        not len(marked)
        or not np.isnan(values[0, marked]).all()
        or not np.isnan(values[:channels, marked]).all()
    ):
        return values, []
    notes = [(row - index, int(values[marker, row])) for index, row in enumerate(marked.tolist())]
    length = values.shape[1] - len(marked)
    for row in values:
        row[:length] = np.delete(row, marked)
    return values[:, :length], notes


def _times_s(times: Floats | None, name: str) -> Floats | None:
    if times is None:
        return None
    if name.lower().rstrip(")] ").endswith(("ms", "msec", "millis", "milliseconds")):
        return times / 1000
    return None if np.all(np.diff(times[:100]) == 1) else in_seconds(times)  # Steps of 1 only count rows.


def _changes(codes: Floats | None) -> list[int]:
    return [] if codes is None else (np.flatnonzero(np.diff(np.nan_to_num(codes, nan=-1))) + 1).tolist()


def _events(codes: Floats, texts: list[str], draft: Draft, trial_starts: list[int]) -> list[Event]:
    names = [event_name(text) for text in texts]
    first: dict[str, int] = {}
    # `1` and `1.0` are one label. The last entry serves empty cells.
    merged = np.array([*(first.setdefault(name, code) for code, name in enumerate(names)), np.nan])
    codes = merged[np.nan_to_num(codes, nan=-1).astype(np.intp)]
    events = without_idle_zero(held_events(codes, draft.rate_hz, lambda code: names[int(code)], trial_starts))
    held = [event for event in events if event.duration_s >= 0.5 and event.name.lower() not in ("0", "rest")]
    if held and not trial_starts:
        shortest_s = min(event.duration_s for event in held[:-1] or held)
        ratios = np.array([event.duration_s / shortest_s for event in held])
        if ratios.max() > 1.9 and np.allclose(ratios[:-1], np.rint(ratios[:-1]), atol=0.02):
            draft.warnings.append(
                f"some labels last a multiple of {shortest_s:g} s and count as one trial each; "
                "a column called trial would tell neighbours of one class apart"
            )
    return events
