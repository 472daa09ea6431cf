"""MNE's Raw and Epochs objects, whether a user or one of MNE's readers made them."""

import re
from collections import Counter
from typing import Any

import numpy as np

from mubci.errors import InputError
from mubci.recordings.readers.channels import TRAIN_WITHOUT, inputs_of, is_eeg, listed
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.markers import trigger_events
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.recording import NOT_A_CUE, Event, event_name

_LOST = ("bad_acq_skip", "bad_lost")  # As MNE and `mubci stream` mark what they filled in.
_EDGE = "edge boundary"  # Alone, as `record` puts it around a break, it tells of no loss.
_GAP = re.compile(r"(bad |edge )?boundary|new segment/.*|" + "|".join(_LOST), re.IGNORECASE)


def draft_of(instance: Any, source: str, options: ReadOptions) -> Draft:
    import mne

    if isinstance(instance, mne.io.BaseRaw):
        return draft_of_raw(instance, source, options)
    if isinstance(instance, mne.BaseEpochs):
        return _draft_of_epochs(instance, source)
    raise InputError(
        f"a {type(instance).__name__} is not a recording.", "Give a file's path, or MNE's Raw or Epochs."
    )


def eeg_rows(instance: Any, source: str) -> list[int]:
    kinds = instance.get_channel_types()
    rows = [row for row, name in enumerate(instance.ch_names) if kinds[row] == "eeg" and is_eeg(name)]
    if not rows and "csd" in kinds:
        raise InputError(
            f"{source} holds current source densities (CSD), and a board measures voltages.",
            "Give the recording as it was before compute_current_source_density.",
        )
    if not rows:
        typed = [f"{name} of type {kind}" for name, kind in zip(instance.ch_names, kinds, strict=True)]
        raise InputError(
            f"{source} has no EEG channel (it has {listed(typed)}).",
            "Check that it is the right file, and that its channels' types are set.",
        )
    return rows


def draft_of_raw(raw: Any, source: str, options: ReadOptions) -> Draft:
    rows, rate_hz = eeg_rows(raw, source), float(raw.info["sfreq"])
    check_size(source, len(rows), int(raw.n_times), rate_hz)
    samples = np.asarray(raw.get_data(rows, verbose="error"), np.float64)
    draft = Draft(samples, rate_hz, [raw.ch_names[row] for row in rows], "V")
    draft.inputs = inputs_of(raw.ch_names, rows)
    notes = raw.annotations
    draft.events = [
        Event(event_name(name), float(onset_s - raw.first_time), float(duration_s))
        for name, onset_s, duration_s in zip(notes.description, notes.onset, notes.duration, strict=True)
    ]
    add_triggers(draft, raw)
    apply_marks(draft, options)
    _note_bad_channels(draft, raw)
    return draft


def add_triggers(draft: Draft, raw: Any) -> None:
    """Add the trigger channel's events, but for those that an annotation repeats."""
    triggers = [
        name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"
    ]
    if not triggers:
        return
    # Where each bit has a channel of its own, one more holds their sum.
    name = next((name for name in triggers if name in ("STI101", "STI 014")), triggers[0])
    values = np.rint(raw.get_data([raw.ch_names.index(name)], verbose="error")[0])
    if name.lower() == "status":
        values %= 2**16  # BioSemi keeps the amplifier's state in the bits above.
    noted = {round(event.onset_s * draft.rate_hz) for event in draft.events if not _is_mark(event)}
    found = trigger_events(values, draft.rate_hz)
    draft.events += [event for event in found if round(event.onset_s * draft.rate_hz) not in noted]


def apply_marks(draft: Draft, options: ReadOptions) -> None:
    """Turn annotations of joins into gaps, and spans called BAD into missing samples, as MNE means them."""
    marks = [event for event in draft.events if _is_mark(event)]
    draft.events = [event for event in draft.events if not _GAP.fullmatch(event.name)]
    bad, edges, onsets = 0, set(), Counter(mark.onset_s for mark in marks)
    spans = [(mark, *_span(mark, draft.rate_hz)) for mark in marks]
    # What is marked as lost at the very end only fills up the file's last record.
    for mark, start, stop in sorted(spans, key=lambda span: -span[1]):
        if mark.name.lower() in _LOST and 0 < start < draft.samples.shape[1] <= stop:
            draft.samples = draft.samples[:, :start]
    for mark, start, stop in spans:
        if mark.name.lower() in _LOST and stop > start:
            draft.samples[:, start:stop] = np.nan
        elif _GAP.fullmatch(mark.name):
            if mark.name.lower() == _EDGE and onsets[mark.onset_s] == 1:
                edges.add(start)
            draft.gaps.append(start)
        else:
            draft.meanings[mark.name] = NOT_A_CUE
            if not options.keep_rejected:
                draft.samples[:, start : max(start + 1, stop)] = np.nan
                draft.gaps.append(start)  # However short it is, it is not to be bridged.
                edges.add(start)
                bad += 1
    if gaps := {gap for gap in draft.gaps if gap > 0} - edges:
        draft.warnings.append(f"it marks {len(gaps)} gaps; a trial that spans one is dropped")
    if bad:
        draft.warnings.append(
            f"{bad} spans that it marks as bad count as missing; --keep-rejected keeps them"
        )


def _span(mark: Event, rate_hz: float) -> tuple[int, int]:
    # EEGLAB's boundary lies half a sample before the first sample after it.
    start = max(0, int(np.ceil(mark.onset_s * rate_hz - 0.25)))
    return start, round((mark.onset_s + mark.duration_s) * rate_hz)


def _is_mark(event: Event) -> bool:
    return bool(_GAP.fullmatch(event.name) or re.match(r"bad([ _]|$)", event.name, re.IGNORECASE))


def _draft_of_epochs(epochs: Any, source: str) -> Draft:
    rows, rate_hz, length = eeg_rows(epochs, source), float(epochs.info["sfreq"]), len(epochs.times)
    check_size(source, len(rows), len(epochs.events) * length, rate_hz)
    epochs = epochs if epochs.preload else epochs.copy()  # Loading drops bad epochs from the object.
    trials = epochs.get_data(rows, verbose="error")
    names = {code: event_name(name) for name, code in epochs.event_id.items()}
    draft = Draft(
        np.array(trials.transpose(1, 0, 2), np.float64, order="C").reshape(len(rows), -1),
        rate_hz,
        [epochs.ch_names[row] for row in rows],
        "V",
        [
            Event(names[code], index * length / rate_hz - float(epochs.tmin))
            for index, code in enumerate(epochs.events[:, 2])
        ],
        trial_samples=length,
        inputs=inputs_of(epochs.ch_names, rows),
    )
    _note_bad_channels(draft, epochs)
    return draft


def _note_bad_channels(draft: Draft, instance: Any) -> None:
    if bad := [name for name in instance.info["bads"] if name in (draft.channels or ())]:
        draft.warnings.append(f"channel {listed(bad)} is marked as bad; {TRAIN_WITHOUT}")
