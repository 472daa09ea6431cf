"""What a user can say about a file that the file does not say itself."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from mubci.errors import InputError
from mubci.recordings.gains import gain_code
from mubci.recordings.readers.limits import MAX_RATE_HZ, MIN_RATE_HZ
from mubci.recordings.readers.units import unit_named

FilePath: TypeAlias = str | os.PathLike[str]

_ONLY_FOR = {
    "marker_column": ("--marker-column", "a table, an SD-card file or a BCI2000 file"),
    "axes": ("--axes", "an array or a table"),
    "tmin_s": ("--tmin", "an array of trials, or a file that is one trial"),
    "brainflow_board": ("--brainflow-board", "a BrainFlow file"),
    "xdf_stream": ("--xdf-stream", "an XDF file"),
    "test_trials": ("--test-trials", "a recording whose labels come from --labels"),
    "rename": ("--rename", "a channel that has one of its old names"),
}
"""The options that only some files have a use for: each one's flag, and those files."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `mubci.read`. Each but `needed` is a flag. See docs/reference/recordings.md.

    `needed` names the channels that will be used. NaN in any other then costs that channel, and no trial.
    """

    rate_hz: float | None = None
    unit: str | None = None
    gain: int | None = None
    channel_names: Sequence[str] | None = None
    rename: Mapping[str, str] | None = None
    axes: Sequence[str] | None = None
    tmin_s: float | None = None
    marker_column: str | None = None
    brainflow_board: str | None = None
    xdf_stream: str | None = None
    events: FilePath | None = None
    labels: FilePath | None = None
    test_trials: bool = False
    keep_rejected: bool = False
    needed: Sequence[str] | None = None
    _heeded: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"a rate of {self.rate_hz:g} Hz is out of range.",
                f"Give --rate from {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz.",
            )
        if self.unit is not None and unit_named(self.unit) is None:
            raise InputError(f"{self.unit} is not a known unit.", "Give --unit uV, mV, V, nV or counts.")
        if self.gain is not None:
            gain_code(self.gain)

    def heed(self, option: str) -> None:
        """A reader says so when a file has a use for this option."""
        self._heeded.add(option)

    def rate_of(self, source: object, stated_hz: float | None) -> float:
        """The file's own rate, or else the user's."""
        rate_hz = self.rate_hz if stated_hz is None else stated_hz
        if rate_hz is None:
            raise InputError(f"{source} does not say its sampling rate.", "Give it in Hz, as in --rate 250.")
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{source} has a rate of {rate_hz:g} Hz, "
                f"and mubci reads {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz.",
                "Correct the file, or export it again.",
            )
        return float(rate_hz)


def refuse_unheeded(options: Sequence[ReadOptions]) -> None:
    """Call it once the files are read. Among several formats, an option need serve only one."""
    for option, (flag, use) in _ONLY_FOR.items():
        given = any(getattr(each, option) for each in options)
        if given and not any(option in each._heeded for each in options):
            raise InputError(f"{flag} is only for {use}, and there is none here.", "Leave it out.")
