"""BIDS: which files are its recordings, and what the tables beside them say."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.lines import blocks_of
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named
from mubci.recordings.recording import Recording, channel_key

_EEG_TYPES = ("EEG", "", "N/A")


def is_bids(path: Path) -> bool:
    return path.stem.endswith("_eeg")


def sidecar(recording: Path | None, name: str) -> Path | None:
    """The recording's `events.tsv` or `channels.tsv`, if it has one."""
    if recording is None or not is_bids(recording):
        return None
    path = recording.with_name(recording.stem.removesuffix("eeg") + name)
    return path if path.is_file() else None


def apply_channel_table(draft: Draft, recording: Path | None, options: ReadOptions) -> None:
    """Leave out the channels that are not EEG, and those that are bad, unless they are asked for."""
    path = sidecar(recording, "channels.tsv")
    if path is None or not draft.channels:
        return
    lines = "".join(blocks_of(path)).splitlines()
    header, *cells = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter="\t") if row] or [
        []
    ]
    described = [dict(zip(map(str.lower, header), row, strict=False)) for row in cells]
    by_key = {channel_key(row.get("name", "")): row for row in described}
    rows = [by_key.get(channel_key(name), {}) for name in draft.channels]
    renamed = {channel_key(old): new for old, new in (options.rename or {}).items()}
    needed = {channel_key(name) for name in options.needed or ()}
    kept, bad, others = list[int](), list[str](), list[str]()
    for index, (name, row) in enumerate(zip(draft.channels, rows, strict=True)):
        is_bad, is_other = (
            row.get("status", "").lower() == "bad",
            row.get("type", "").upper() not in _EEG_TYPES,
        )
        if channel_key(renamed.get(channel_key(name), name)) in needed or (
            options.keep_rejected and not is_other
        ):
            if is_bad:
                draft.warnings.append(
                    f"channel {name} is marked as bad in {path.name}, and is used all the same"
                )
        elif is_bad or is_other:
            (others if is_other else bad).append(name)
            continue
        kept.append(index)
    if bad:
        draft.warnings.append(
            f"channel {listed(bad)} is marked as bad in {path.name}, and is left out; "
            "--keep-rejected keeps it"
        )
    if others:
        draft.warnings.append(f"channel {listed(others)} is not EEG by {path.name}, and is left out")
    if len(units := {unit_named(rows[index].get("units", "")) for index in kept}) == 1:
        draft.unit = draft.unit or units.pop()
    if len(kept) < len(rows):
        draft.keep(kept)


def with_shared_channels(recordings: Sequence[Recording]) -> list[Recording]:
    """A channel that is left out of one of a subject's runs is left out of them all."""
    runs = [r for r in recordings if r.subject and is_bids(Path(r.source))]
    shared: dict[str | None, set[str]] = {}
    for run in runs:
        shared[run.subject] = shared.get(run.subject, set(run.channels)) & set(run.channels)
    return [_narrowed(r, shared[r.subject]) if r in runs else r for r in recordings]


def _narrowed(recording: Recording, channels: set[str]) -> Recording:
    rows = [row for row, name in enumerate(recording.channels) if name in channels]
    if len(rows) in (0, len(recording.channels)):
        return recording
    others = listed([name for name in recording.channels if name not in channels])
    return replace(
        recording,
        channels=tuple(recording.channels[row] for row in rows),
        stretches=tuple(replace(s, samples_uv=s.samples_uv[rows]) for s in recording.stretches),
        inputs=tuple(recording.inputs[row] if recording.inputs else row + 1 for row in rows),
        warnings=(*recording.warnings, f"channel {others} is left out, since another run lacks it"),
    )
