"""OpenViBE's CSV: `Time:512Hz`, `Epoch`, the channels, then each event's id, date and duration."""

import re
from pathlib import Path

import numpy as np

from mubci.errors import InputError
from mubci.recordings.readers.channels import inputs_of, is_eeg
from mubci.recordings.readers.clocks import check_times
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.dialect import Dialect
from mubci.recordings.readers.formats.text.lines import decoded
from mubci.recordings.readers.formats.text.table import read_table
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.plausibility import volts_if_tiny
from mubci.recordings.recording import Event, event_name

_TIME = re.compile(r"Time:(\d+)Hz", re.IGNORECASE)
_EVENT_COLUMNS = ("event id", "event date", "event duration")


def recognizes(dialect: Dialect) -> bool:
    return bool(dialect.header and _TIME.fullmatch(dialect.header[0]))


def read_openvibe(path: Path, dialect: Dialect, options: ReadOptions) -> Draft:
    header = dialect.header or []
    lowered = [name.lower() for name in header]
    rate_hz = options.rate_of(path, float(_TIME.sub(r"\1", header[0])))
    eeg = [
        i for i, name in enumerate(lowered) if i and name not in ("epoch", *_EVENT_COLUMNS) and is_eeg(name)
    ]
    eeg = [index for index in eeg if not dialect.is_text(index)]
    notes = [lowered.index(name) for name in _EVENT_COLUMNS if name in lowered]
    if len(notes) not in (0, len(_EVENT_COLUMNS)):
        raise InputError(f"{path} lacks one of Event Id, Event Date and Event Duration.", "Export it again.")
    table = read_table(path, dialect, [0, *eeg], notes, rate_hz)
    times_s, samples, codes = table.values[0], table.values[1 : 1 + len(eeg)], table.values[1 + len(eeg) :]
    draft = Draft(
        samples, rate_hz, [decoded(header[i], table.warnings) for i in eeg], warnings=table.warnings
    )
    draft.inputs = inputs_of(header, eeg)
    check_times(draft, times_s)
    if not options.unit and samples.size:
        volts_if_tiny(draft)
    for row in np.flatnonzero(~np.isnan(codes[0])).tolist() if notes else ():
        # Colons part the events of one row.
        cells = ["" if np.isnan(code) else table.texts[int(code)].replace(",", ".") for code in codes[:, row]]
        try:
            for name, date_s, duration_s in zip(*(cell.split(":") for cell in cells), strict=True):
                onset_s = row / rate_hz + float(date_s) - float(times_s[row])
                draft.events.append(Event(event_name(name), onset_s, float(duration_s)))
        except ValueError as error:
            raise InputError(
                f"{path} has events at {times_s[row]:g} s whose ids, "
                f"dates and durations do not match: {', '.join(cells)}.",
                "Export it again. A spreadsheet takes such cells for times of day.",
            ) from error
    return draft
