"""Cues from a separate table, such as BIDS's events.tsv."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mubci.errors import InputError
from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.bids import sidecar
from mubci.recordings.readers.formats.text.dialect import dialect_of
from mubci.recordings.readers.formats.text.lines import first_lines
from mubci.recordings.readers.formats.text.table import read_table
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.recording import Event, event_name

_ONSETS = ("onset", "onset_s", "time", "sample")
_NAMES = ("trial_type", "label", "class", "event", "marker", "description", "value", "type")


def add_event_table(draft: Draft, recording: Path | None, options: ReadOptions) -> None:
    """Replace the draft's events by those of the table that the user gives, or that BIDS puts beside it."""
    if options.events is not None:
        path = Path(options.events)
    elif (beside := sidecar(recording, "events.tsv")) and not draft.trial_samples:
        path = beside
        if len([line for line in first_lines(path) if line.strip()]) < 2:
            return
    else:
        return
    if draft.trial_samples:
        raise InputError(
            f"{recording or 'the recording'} is cut into trials, so the times in {path} have no place in it.",
            "Give each trial's class with --labels.",
        )
    draft.events, draft.rejected = _events(path, draft), set()
    _close_up(draft)
    length_s = draft.samples.shape[1] / draft.rate_hz
    if outside := sum(not 0 <= event.onset_s <= length_s for event in draft.events):
        draft.warnings.append(
            f"{outside} events in {path.name} lie outside its {length_s:g} s; "
            "onsets are seconds from its first sample"
        )


def _close_up(draft: Draft) -> None:
    """A table's times run on while samples are lost, and a draft's count only the rows that are there."""
    if draft.losses and draft.events:
        rows, counts = np.array(sorted(draft.losses.items())).T
        lost = np.cumsum([0, *counts])
        for index, event in enumerate(draft.events):
            sample = event.onset_s * draft.rate_hz
            passed = int(np.searchsorted(rows + lost[1:], sample + 0.5))
            row = min(sample - lost[passed], rows[passed] - 0.51 if passed < len(rows) else np.inf)
            draft.events[index] = replace(event, onset_s=float(row) / draft.rate_hz)


def _events(path: Path, draft: Draft) -> list[Event]:
    remedy = "Give a table with the columns onset (in seconds) and trial_type, and optionally duration."
    lines = first_lines(path)
    if not any(character.isdigit() for line in lines for character in line):
        raise InputError(f"{path} holds no events.", remedy)
    dialect = dialect_of(lines, path)
    header = [name.lower().replace(" ", "_") for name in dialect.header or ()]
    onset = next((name for name in _ONSETS if name in header), None)
    names = [header.index(name) for name in _NAMES if name in header]
    if onset is None or not names:
        raise InputError(
            f"{path} lacks a column of onsets or of names (it has {listed(header) or 'no header'}).", remedy
        )
    numbers = [header.index(name) for name in (onset, "duration") if name in header]
    table = read_table(path, dialect, numbers, names)
    draft.warnings += [f"{path.name}: {warning}" for warning in table.warnings]
    events = []
    for row in table.values.T:
        codes = row[len(numbers) :]
        if np.isfinite(row[0]) and not np.isnan(codes).all():
            name = event_name(table.texts[int(codes[~np.isnan(codes)][0])])
            duration_s = float(np.nan_to_num(row[1])) if len(numbers) > 1 else 0.0
            events.append(
                Event(name, float(row[0]) / (draft.rate_hz if onset == "sample" else 1), duration_s)
            )
    if len(events) < table.values.shape[1]:
        draft.warnings.append(
            f"{table.values.shape[1] - len(events)} rows of {path.name} have no onset or no name"
        )
    return events
