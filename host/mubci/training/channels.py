"""Which channels a model gets, and which of a board's inputs they are on."""

import logging
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from mubci.arrays import Flags
from mubci.decoder import Layout
from mubci.errors import InputError
from mubci.models.inputs import checked_inputs
from mubci.program.band import dead_seconds
from mubci.recordings.recording import Recording, channel_key, unpadded
from mubci.recordings.streams import Stream, Trial
from mubci.training.settings import MAX_CHANNELS, Settings

_log = logging.getLogger(__name__)

_CONVERTER_INPUTS = 8
_DEAD_SHARE = 0.25  # Of the trials. A channel is worth less than that many.
_FEWEST = 6  # Trials, for a sitting to be judged by itself.
# A shorted input changes by less than this in 20 ms, and by less than this share of the median channel.
_FAINT_UV, _FAINT_SHARE = 0.5, 0.1


def chosen_channels(first: Recording, settings: Settings) -> tuple[str, ...]:
    channels = tuple(map(unpadded, settings.channels or first.channels))
    if len(channels) > MAX_CHANNELS:
        raise InputError(
            f"a decoder takes at most {MAX_CHANNELS} channels, not {len(channels)}.",
            "Choose some with --channels.",
        )
    keys = [channel_key(name) for name in channels]
    if repeated := [name for name, key in zip(channels, keys, strict=True) if keys.count(key) > 1]:
        raise InputError(f"channel {repeated[0]} is named twice.", "List each once in --channels.")
    return channels


def inputs_of(
    recordings: Sequence[Recording], channels: Sequence[str], settings: Settings
) -> tuple[int, ...]:
    """Those that are given, or else those of a recording from a board, or else the first file's order.

    Another file's order counts only if the channels keep it and need as many converters as the whole file.
    A few channels out of a large cap, or a list in an order of its own, go on the first inputs.
    """
    if settings.inputs is not None:
        return checked_inputs(channels, settings.inputs)

    def recorded_on(recording: Recording) -> tuple[int, ...]:
        return tuple(
            recording.inputs[row] if recording.inputs else row + 1 for row in recording.rows_of(channels)
        )

    if known := [recording for recording in recordings if recording.from_board]:
        inputs = recorded_on(known[0])
        if other := next((recording for recording in known if recorded_on(recording) != inputs), None):
            _log.warning(
                "%s was wired otherwise than %s, whose inputs the model takes", other.source, known[0].source
            )
        return inputs
    inputs, first = recorded_on(recordings[0]), recordings[0]
    converters = {
        -(-count // _CONVERTER_INPUTS)
        for count in (len(channels), max(first.inputs or [len(first.channels)]))
    }
    return inputs if len(converters) == 1 and inputs == tuple(sorted(inputs)) else ()


def without_dead_channels(layout: Layout, streams: Sequence[Stream]) -> tuple[Layout, list[Stream]]:
    """Leave out each channel that is railed or flat in many of all trials, or in most of one sitting's."""
    sittings: dict[Hashable, list[Flags]] = {}
    for stream in streams:
        # Without a session in their names, any two files may be of different days.
        sitting = stream.session if stream.session[1] else stream.recording
        sittings.setdefault(sitting, []).extend(_dead_in(stream, trial, layout) for trial in stream.trials)
    groups = [([row for rows in sittings.values() for row in rows], _DEAD_SHARE, "trials")]
    groups += [(rows, 0.5, "trials of one sitting") for rows in sittings.values() if len(rows) >= _FEWEST]
    reasons: dict[int, str] = {}
    for rows, share, of in groups:
        # A trial in which all are dead says nothing about any one.
        counts = np.array([row & ~row.all() for row in rows]).sum(axis=0)
        for at in np.flatnonzero(counts > share * len(rows)).tolist():
            reasons.setdefault(at, f"{counts[at]} of {len(rows)} {of}")
    kept = [at for at in range(len(layout.channels)) if at not in reasons]
    if not (kept and reasons):
        return layout, list(streams)
    for at, reason in sorted(reasons.items()):
        _log.warning(
            "left out channel %s (input %d), which is railed or flat in %s",
            *(layout.channels[at], layout.inputs[at], reason),
        )
    channels, inputs = tuple(layout.channels[at] for at in kept), tuple(layout.inputs[at] for at in kept)
    return (
        replace(layout, channels=channels, inputs=inputs),
        [replace(stream, samples_uv=stream.samples_uv[kept]) for stream in streams],
    )


def _dead_in(stream: Stream, trial: Trial, layout: Layout) -> Flags:
    window = stream.samples_uv[:, trial.end - layout.window : trial.end]
    sizes = np.median(np.abs(np.diff(window[:, :: layout.rate_hz // 50])), axis=1)
    faint = sizes < min(_FAINT_UV, _FAINT_SHARE * np.median(sizes))
    return np.asarray(dead_seconds(window, min(layout.window, layout.rate_hz)).any(axis=0) | faint)
