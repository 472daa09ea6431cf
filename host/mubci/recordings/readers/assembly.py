"""Makes a recording of a draft: names, microvolts, warnings, and stretches with no gap and no NaN."""

import unicodedata
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mubci.errors import InputError
from mubci.recordings.gains import FULL_GAIN
from mubci.recordings.readers.bridging import bridge_short_gaps, describe_losses, open_short_losses
from mubci.recordings.readers.channels import listed, name_channels
from mubci.recordings.readers.data_sets import apply_conventions, origin_of
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.limits import MAX_STRETCHES, check_size
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.plausibility import doubts_about, is_plausible
from mubci.recordings.readers.trial_pattern import apply_trial_pattern
from mubci.recordings.readers.units import unit_named, uv_per
from mubci.recordings.recording import NOT_A_CUE, UNLABELLED, Event, Recording, Stretch, channel_key

_MAX_UV = 1e30  # Its square is still a number.
_NOWHERE_S = -1e6  # The onset of a cue with no signal around it: no window fits, so it counts as dropped.


def assemble(draft: Draft, source: str, options: ReadOptions) -> Recording:
    if not draft.samples.size:
        raise InputError(f"{source} holds no EEG samples.", "Check that it is the right file, and whole.")
    check_size(source, len(draft.samples), draft.samples.shape[1], options.rate_of(source, draft.rate_hz))
    if options.rate_hz and not np.isclose(options.rate_hz, draft.rate_hz):
        draft.warnings.append(f"it says that its rate is {draft.rate_hz:g} Hz, so --rate is not applied")
    if unplaced := [e for e in draft.events if not abs(e.onset_s) + abs(e.duration_s) < 1e12]:
        raise InputError(f"{source} has an event {unplaced[0].name} with no usable time.", "Export it again.")
    name = Path(source).name
    apply_conventions(draft, name)
    if options.events is None:  # A user's own table is taken as it is.
        apply_trial_pattern(draft)
    _check_spellings(draft)
    channels = name_channels(draft, source, options)
    _to_microvolts(draft, options)
    if options.tmin_s is not None and not draft.events:  # The file is one trial.
        options.heed("tmin_s")
        draft.events, draft.meanings[UNLABELLED] = [Event(UNLABELLED, -options.tmin_s)], NOT_A_CUE
    open_short_losses(draft)
    channels, valid = _check_channels(draft, channels, options)
    if not valid.any():
        raise InputError(
            f"{source} has no sample with a number in every channel.",
            "Choose channels that have a signal with `mubci train --channels`, or export it again.",
        )
    bridged, skipped = bridge_short_gaps(draft, valid), sum(draft.losses.values()) + draft.unplaced_losses
    draft.warnings += describe_losses(draft, valid, bridged)
    needed = {channel_key(name) for name in options.needed or channels}
    used = [index for index, name in enumerate(channels) if channel_key(name) in needed]
    draft.warnings += doubts_about([channels[i] for i in used], [draft.samples[i] for i in used])
    rejected = set() if options.keep_rejected else draft.rejected
    if rejected:
        draft.warnings.append(
            f"{len(rejected)} trials that it marks as rejected are left out; --keep-rejected keeps them"
        )
    stretches = _cut(draft, valid, rejected, source)
    subject, session, run = origin_of(name)
    return Recording(
        channels=tuple(channels),
        rate_hz=draft.rate_hz,
        stretches=stretches,
        source=source,
        meanings=draft.meanings,
        subject=subject,
        session=session,
        run=None if stretches[0].run else run,
        warnings=tuple(dict.fromkeys(draft.warnings)),
        missing_samples=int(np.count_nonzero(~valid)) + bridged + skipped,
        bridged_samples=bridged,
        skipped_samples=skipped,
        from_board=draft.from_board,
        upside_down=draft.upside_down,
        rejected=tuple(draft.events[index].name for index in sorted(rejected)),
        inputs=tuple(draft.inputs) if draft.inputs else None,
    )


def _check_spellings(draft: Draft) -> None:
    spellings: dict[str, list[str]] = {}
    for name in sorted({event.name for event in draft.events}):
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" ."), []).append(name)
    draft.warnings += [
        f"the events {listed(names)} are spelled almost alike; "
        "`mubci train --classes` can give them to one class"
        for names in spellings.values()
        if len(names) > 1
    ]


def _to_microvolts(draft: Draft, options: ReadOptions) -> None:
    unit, given = draft.unit, unit_named(options.unit or "") or ("counts" if options.gain else None)
    if unit is None:
        unit = given or "uV"
        if given is None:
            draft.warnings.append("it names no unit, so µV is assumed; --unit says which it is")
    elif given not in (None, unit):
        if options.unit and given and not is_plausible(draft.samples, uv_per(unit, options.gain)):
            draft.warnings.append(f"its own unit, {unit}, is implausible, so it is read in {given}")
            unit = given
        else:
            draft.warnings.append(f"it says that its unit is {unit}, so --unit and --gain are not applied")
    if unit == "counts" and options.gain is None:
        draft.warnings.append(f"it names no gain, so {FULL_GAIN} is assumed; --gain says which it is")
    if unit != "uV":
        with np.errstate(all="ignore"):
            draft.samples *= uv_per(unit, options.gain)


def _check_channels(
    draft: Draft, channels: list[str], options: ReadOptions
) -> tuple[list[str], NDArray[np.bool_]]:
    """Leave out channels whose NaN would cost trials for nothing. Gives the rest, and the whole samples."""
    needed = {channel_key(name) for name in options.needed or channels}
    finite_counts = []
    for row in draft.samples:
        finite = np.abs(row) < _MAX_UV
        row[~finite] = np.nan
        finite_counts.append(np.count_nonzero(finite))
    valid = np.full(draft.samples.shape[1], any(finite_counts))
    # A column that is nearly empty is no channel, unless the user says so.
    fewest = 0 if options.needed else max(finite_counts) / 10
    for name, row, count in zip(channels, draft.samples, finite_counts, strict=True):
        if channel_key(name) in needed and count > fewest:
            valid &= ~np.isnan(row)
    kept = [
        index
        for index, row in enumerate(draft.samples)
        if finite_counts[index] == len(row) or not (np.isnan(row) & valid).any()
    ]
    if len(kept) < len(channels):
        left_out = [name for index, name in enumerate(channels) if index not in kept]
        draft.warnings.append(f"channel {listed(left_out)} holds NaN or nothing, and is left out")
        draft.keep(kept)
        channels = [channels[index] for index in kept]
    return channels, valid


def _cut(draft: Draft, valid: NDArray[np.bool_], rejected: set[int], source: str) -> tuple[Stretch, ...]:
    """Cut at gaps into pieces, and these at NaN into stretches. An event never leaves its piece."""
    length, rate_hz = len(valid), draft.rate_hz
    run_starts = sorted({0, *(start for start in draft.run_starts if 0 < start < length)})
    pieces, gaps = draft.piece_starts(), set(draft.gaps) - {0, *run_starts}
    edges = np.union1d([*pieces, length], np.flatnonzero(valid[1:] != valid[:-1]) + 1)
    whole = valid[edges[:-1]]
    if np.count_nonzero(whole) > MAX_STRETCHES:
        raise InputError(
            f"{source} falls into more than {MAX_STRETCHES:,} stretches between gaps and missing values.",
            "Choose channels that have every sample with `mubci train --channels`, or record again.",
        )
    starts, stops = edges[:-1][whole].tolist(), edges[1:][whole].tolist()
    piece_of = [bisect_right(pieces, start) for start in starts]
    events: list[list[Event]] = [[] for _ in starts]
    for index, event in enumerate(draft.events):
        if index in rejected:
            continue
        sample = round(event.onset_s * rate_hz)
        if draft.trial_samples:
            first = index * draft.trial_samples
            sample = min(max(sample, first), first + draft.trial_samples - 1)
        piece, following = bisect_right(pieces, max(sample, 0)), bisect_right(stops, sample)
        near = [at for at in (following, following - 1) if 0 <= at < len(starts) and piece_of[at] == piece]
        if near:
            events[near[0]].append(
                replace(event, onset_s=round(event.onset_s - starts[near[0]] / rate_hz, 9))
            )
        else:
            events[0].append(replace(event, onset_s=_NOWHERE_S))
    runs = [bisect_right(run_starts, start) for start in starts]
    return tuple(
        Stretch(
            draft.samples[:, start:stop],
            tuple(sorted(own, key=lambda event: event.onset_s)),
            str(run) if runs[0] != runs[-1] else None,
            start in gaps or (start > 0 and not valid[start - 1]),
        )
        for start, stop, own, run in zip(starts, stops, events, runs, strict=True)
    )
