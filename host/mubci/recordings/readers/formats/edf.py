"""EDF, BDF and GDF. MNE reads the samples; units, gaps and annotations need a second look at the file."""

import re
from bisect import bisect_right
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.recordings.readers.channels import inputs_of, is_eeg, listed
from mubci.recordings.readers.data_sets import GRAZ_LABELS, GRAZ_NEW_RUN
from mubci.recordings.readers.draft import Draft, library_reading
from mubci.recordings.readers.formats.mne_objects import add_triggers, apply_marks, eeg_rows
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named, uv_per
from mubci.recordings.recording import ON_INPUT, SIMULATED_PATIENT, Event, event_name

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TRIGGERS = ("status", "trigger")
_NO_UNIT = ("", "?", "n/a", "none", "a.u.", "au")
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 0: "", 512: ""}
_TIMED_NOTES = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14\0")


@dataclass(frozen=True)
class _Header:
    """Of EDF or BDF. `lengths` are each signal's samples in a record, and `records` those that are whole."""

    labels: list[str]
    transducers: list[str]
    units: list[str]
    lengths: list[int]
    sample_bytes: int
    record_s: float
    promised: int
    records: int
    continuous: bool


def read_edf(path: Path, options: ReadOptions) -> Draft:
    """EDF or BDF, with or without the plus."""
    import mne

    bdf = read_bytes(path, 1) == b"\xff"
    with library_reading(path, "BDF" if bdf else "EDF"), path.open("rb") as file:
        header = _header(path, 3 if bdf else 2)
        signals = [row for row, label in enumerate(header.labels) if label not in _ANNOTATIONS]
        eeg = _voltages(
            [row for row in signals if header.labels[row].lower() not in _TRIGGERS],
            header.labels,
            header.units,
        )
        if not eeg or not header.records:
            raise InputError(f"{path} holds no EEG samples.", "Check that it is the right file, and whole.")
        length = max(header.lengths[row] for row in eeg)
        check_size(path, len(eeg), header.records * length, length / (header.record_s or 1))
        # MNE would resample the EEG to the rate of the fastest signal, whatever that is.
        wanted = {header.labels[row] for row in eeg}
        rows = [
            row for row in signals if header.labels[row] in wanted or header.labels[row].lower() in _TRIGGERS
        ]
        raw = (mne.io.read_raw_bdf if bdf else mne.io.read_raw_edf)(
            file,
            include=[header.labels[row] for row in rows],
            preload=True,
            encoding="latin1",
            verbose="error",
        )
        draft = _draft(raw, [rows.index(row) for row in eeg], [header.units[row] for row in eeg])
        draft.channels = [header.labels[row] for row in eeg]
        draft.inputs = _stated_inputs(header, eeg) or inputs_of(header.labels, eeg)
        _add_annotations(draft, path, header)
        add_triggers(draft, raw)
        apply_marks(draft, options)
    draft.from_board = read_bytes(path, 168).rstrip().endswith(b" X X mubci")
    if SIMULATED_PATIENT.encode() in read_bytes(path, 88):
        draft.warnings.append("its EEG is simulated, so scores on it say nothing about people")
    else:  # A release that does not write the inputs keeps a Cyton's counts as they come.
        draft.upside_down = draft.from_board and _stated_inputs(header, eeg) is None
    if header.promised != header.records:
        promise = f"promises {header.promised:,} records" if header.promised > 0 else "was never finished"
        draft.warnings.append(
            f"its header {promise}; the {header.records:,} whole records in the file are read"
        )
    if slower := [header.labels[row] for row in eeg if header.lengths[row] < length]:
        draft.warnings.append(f"channel {listed(slower)} has a lower rate than the rest, and is resampled")
    return draft


def read_gdf(path: Path, options: ReadOptions) -> Draft:
    import mne

    with library_reading(path, "GDF"), path.open("rb") as file:
        units = _gdf_units(path)
        raw = mne.io.read_raw_gdf(file, preload=True, verbose="error")
        rows = _voltages(eeg_rows(raw, str(path)), raw.ch_names, units)
        draft = _draft(raw, rows, [units[row] for row in rows])
        draft.channels, draft.inputs = [raw.ch_names[row] for row in rows], inputs_of(raw.ch_names, rows)
        # GDF's integers have no NaN. The missing values between runs are the minimum, in every channel.
        extras = raw._raw_extras[0]
        floors = (extras["physical_min"] + extras["cal"] / 2) * extras["units"]
        missing = np.logical_and.reduce([raw.get_data([row])[0] < floors[row] for row in rows])
        draft.samples[:, missing] = np.nan
        draft.events = [
            Event(event_name(note["description"]), float(note["onset"]), float(note["duration"]))
            for note in raw.annotations
        ]
        add_triggers(draft, raw)
    draft.run_starts = [round(e.onset_s * draft.rate_hz) for e in draft.events if e.name == GRAZ_NEW_RUN]
    draft.label_names = GRAZ_LABELS
    return draft


def _stated_inputs(header: _Header, eeg: list[int]) -> list[int] | None:
    found = [re.fullmatch(ON_INPUT + r"([1-9]\d{0,2})", header.transducers[row]) for row in eeg]
    inputs = [int(number[1]) for number in found if number]
    return inputs if len(set(inputs)) == len(eeg) else None


def _voltages(rows: list[int], labels: list[str], units: list[str]) -> list[int]:
    """Those of `rows` that may be EEG. Beside signals in volts, one with no unit is something else."""
    rows = [row for row in rows if is_eeg(labels[row])]
    return [row for row in rows if unit_named(units[row])] or [
        row for row in rows if units[row].lower() in _NO_UNIT
    ]


def _draft(raw: Any, rows: list[int], units: list[str]) -> Draft:
    """The samples in the first row's unit. MNE takes units that it misses, as GDF's µV, for volts."""
    samples = raw.get_data(rows)
    scales = 1 / raw._raw_extras[0]["units"][rows]
    if unit := unit_named(units[0]):
        scales *= [uv_per(unit_named(own) or unit) / uv_per(unit) for own in units]
    samples *= scales[:, None]
    return Draft(samples, float(raw.info["sfreq"]), unit=unit)


def _fields(block: bytes, start: int, width: int, count: int) -> list[str]:
    """A field of every signal. It follows the fields that take `start` bytes for each signal."""
    if len(block) < (start + width) * count:
        raise ValueError("its header is cut short")
    offsets = range(start * count, (start + width) * count, width)
    return [block[at : at + width].strip().decode("latin-1") for at in offsets]


def _header(path: Path, sample_bytes: int) -> _Header:
    fixed = read_bytes(path, 256).replace(b"\0", b" ")
    count = int(_fields(fixed, 252, 4, 1)[0])
    check_size(path, count - 1, 0)
    block = read_bytes(path, 256 * (count + 1))[256:]
    lengths = [int(field.strip("\0")) for field in _fields(block, 216, 8, count)]
    return _Header(
        labels=_fields(block, 0, 16, count),
        transducers=_fields(block, 16, 80, count),
        units=[unit.strip("\0") for unit in _fields(block, 96, 8, count)],
        lengths=lengths,
        sample_bytes=sample_bytes,
        record_s=float(fixed[244:252]),
        promised=int(fixed[236:244]),
        records=max(0, path.stat().st_size - 256 * (count + 1)) // (sum(lengths) * sample_bytes),
        continuous=fixed[195:197] != b"+D",
    )


def _add_annotations(draft: Draft, path: Path, header: _Header) -> None:
    """MNE treats a discontinuous file as continuous, and drops the annotations that then come too late."""
    edges = np.cumsum([0, *header.lengths]) * header.sample_bytes
    spans = [edges[row : row + 2] for row, label in enumerate(header.labels) if label in _ANNOTATIONS]
    starts_s: list[float] = []
    events = []
    with path.open("rb") as file:
        for record in range(header.records if spans else 0):
            content = b""
            for start, stop in spans:
                file.seek(256 * (len(header.labels) + 1) + record * edges[-1] + start)
                content += file.read(stop - start) + b"\0"
            found = _TIMED_NOTES.findall(content)
            # A record's first annotation is empty, and says when the record starts.
            starts_s.append(
                float(found[0][0]) if found else starts_s[-1] + header.record_s if starts_s else 0.0
            )
            events += [
                Event(event_name(_text(name)), float(onset_s), float(duration_s or 0))
                for onset_s, duration_s, names in found
                for name in names.split(b"\x14")
                if name
            ]
    if header.continuous:
        draft.events = [replace(event, onset_s=event.onset_s - starts_s[0]) for event in events]
        return
    length = draft.samples.shape[1] // header.records
    jumps = np.abs(np.diff(starts_s) - header.record_s) > 0.5 / draft.rate_hz
    draft.gaps += ((np.flatnonzero(jumps) + 1) * length).tolist()
    for event in events:
        record = max(0, bisect_right(starts_s, event.onset_s) - 1)
        within_s = min(event.onset_s - starts_s[record], header.record_s - 1 / draft.rate_hz)
        draft.events.append(replace(event, onset_s=record * header.record_s + within_s))


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _gdf_units(path: Path) -> list[str]:
    fixed = read_bytes(path, 256)
    count = int.from_bytes(fixed[252:254], "little")
    check_size(path, count, path.stat().st_size // (8 * max(count, 1)))
    block = read_bytes(path, 256 * (count + 1))[256:]
    if float(fixed[4:8]) < 1.9:
        return [unit.strip("\0 ") for unit in _fields(block, 96, 8, count)]
    return [
        _GDF_UNITS.get(code, "other") for code in np.frombuffer(block, "<u2", count, 102 * count).tolist()
    ]
