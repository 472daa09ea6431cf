"""The one type that every reader returns."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import IDLE
from mubci.decoder import REST as REST  # The meaning of an event that starts a period with no task.
from mubci.errors import InputError

NOT_A_CUE = "not a cue"
"""The meaning of an event that is known to name no class, such as a beep or the start of a trial."""
UNLABELLED = "unlabelled"
"""The name of a cue whose class is in a separate file, or in the file's name."""
INTERRUPTED = "BAD_interrupted"
"""Spans a trial that was cut short, from its cue on."""
DECODED = "decoded/"
"""Starts the name of an event that tells what a decoder did, and is no cue."""
SIMULATED_PATIENT = "simulated X X simulated_EEG"
"""The patient in the header of a file that was recorded from the simulated person."""
ON_INPUT = "electrode on input "
"""A signal's transducer in an EDF or BDF header is this and the board's input, counted from 1."""

_TYPE_PREFIX = re.compile(r"^EEG[ .:_-]+(?=[a-z])", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"[+-]?\d+[.,]0*|[+-]?\d\.\d+[eE]\+?0?\d")


@dataclass(frozen=True)
class Event:
    """A cue or marker. `onset_s` counts from its stretch's first sample, and may lie outside it."""

    name: str
    onset_s: float
    duration_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Samples with no gap and no NaN among them, (channels, samples), and the events that belong to them.

    `run` is set where one file holds several runs, and is None where `Recording.run` says it all.
    `after_gap` is set where signal was lost or is unusable just before it.
    """

    samples_uv: Floats
    events: tuple[Event, ...] = ()
    run: str | None = None
    after_gap: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG as it was recorded: one stretch if it is continuous, and more if it has gaps or was cut up.

    `meanings` gives the class behind an event's name where the data set defines one, as `left` for
    PhysioNet's `T1` in run 4. `warnings` holds what the reader doubts.

    If the file holds several runs, `run` is None, each stretch has its own `run`, and `runs()` gives a
    recording for each. `rejected` names the cues that the file holds and the stretches leave out.

    `missing_samples` counts all that were lost or are unusable. Of these, `bridged_samples` lie in short gaps
    and are filled in, so the stretches hold them. `skipped_samples` lie in gaps that stay and have no rows.

    `from_board` is set where the channels are known to be a board's inputs. `upside_down` is set for a
    Cyton's own files, which hold the reference minus the electrode.

    `inputs` gives each channel's input on the board, counted from 1. It is None where the file says nothing
    of that and no electrode before the last was left out, so that the channels' order is all there is.
    """

    channels: tuple[str, ...]
    rate_hz: float
    stretches: tuple[Stretch, ...]
    source: str = "the recording"
    meanings: Mapping[str, str] = field(default_factory=dict)
    subject: str | None = None
    session: str | None = None
    run: str | None = None
    warnings: tuple[str, ...] = ()
    missing_samples: int = 0
    rejected: tuple[str, ...] = ()
    inputs: tuple[int, ...] | None = None
    bridged_samples: int = 0
    skipped_samples: int = 0
    upside_down: bool = False
    from_board: bool = False

    @property
    def samples(self) -> int:
        return sum(stretch.samples_uv.shape[1] for stretch in self.stretches)

    def event_counts(self) -> dict[str, int]:
        counts = Counter(event.name for stretch in self.stretches for event in stretch.events)
        return dict(sorted(counts.items()))

    def runs(self) -> list["Recording"]:
        """A recording for each run, in order. They share this one's samples."""
        by_run: dict[str | None, list[Stretch]] = {}
        for stretch in self.stretches:
            by_run.setdefault(stretch.run or self.run, []).append(stretch)
        return [replace(self, stretches=tuple(stretches), run=run) for run, stretches in by_run.items()]

    def rows_of(self, channels: Sequence[str]) -> list[int]:
        """Where each of these channels is, whatever its case and padding."""
        keys = [channel_key(name) for name in self.channels]
        if missing := lacking(self.channels, channels):
            raise InputError(
                f"{self.source} lacks channel {', '.join(missing)} "
                f"(it has {', '.join(map(unpadded, self.channels))}).",
                "Name its channels with --channel-names or --rename OLD=NEW, "
                "or choose others with `mubci train --channels`.",
            )
        for name in channels:
            if keys.count(channel_key(name)) > 1:
                raise InputError(
                    f"{self.source} has more than one channel called {name}.",
                    "Give each channel a name of its own with --channel-names.",
                )
        return rows_among(self.channels, channels)


def fingerprint(recording: Recording) -> str:
    """A hash of the signal, which stays the same when its file is renamed."""
    digest = hashlib.sha256()
    for stretch in recording.stretches:
        digest.update(np.ascontiguousarray(stretch.samples_uv, "<f8").data)
    return digest.hexdigest()


def unpadded(channel: str) -> str:
    """A channel's name without the dots and spaces that fixed-width headers add."""
    return channel.strip(" .\t\0")


def untyped(channel: str) -> str:
    """A channel's name without the signal type before it: `C3` for `EEG:C3`."""
    return _TYPE_PREFIX.sub("", channel)


def channel_key(channel: str) -> str:
    """Equal for two names of the same channel."""
    return untyped(unpadded(channel)).casefold().removeprefix("raw_")


def spellings(event: str, recording: Recording) -> tuple[str | None, ...]:
    """What an event answers to: its name, its meaning, and `S1` for BrainVision's `Stimulus/S  1`."""
    return event, recording.meanings.get(event), event.rpartition("/")[2].replace(" ", "")


def is_rest(event: str) -> bool:
    """Whether people mean rest by this name."""
    return event.casefold() in (REST, IDLE)


def lacking(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The wanted channels that are not among these."""
    keys = set(map(channel_key, names))
    return [name for name in wanted if channel_key(name) not in keys]


def rows_among(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Where each wanted channel is among these, which lack none."""
    keys = [channel_key(name) for name in names]
    return [keys.index(channel_key(name)) for name in wanted]


def event_name(marker: object) -> str:
    """A marker as a name. A whole number has one spelling, whether it was written `1` or `1.000`."""
    text = unicodedata.normalize("NFC", str(marker).replace("\0", "").strip())
    if _WHOLE_NUMBER.fullmatch(text) and (value := float(text.replace(",", "."))).is_integer():
        return str(int(value))
    return text
