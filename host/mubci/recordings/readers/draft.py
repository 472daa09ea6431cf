"""What a reader finds in a file, before options, checks and cutting make a recording of it."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.recordings.recording import UNLABELLED as UNLABELLED
from mubci.recordings.recording import Event


class NotARecordingError(InputError):
    """The file is something else. In a folder of recordings, it is passed over."""


@dataclass(eq=False)
class Draft:
    """`samples` is (channels, samples) in `unit`, may hold NaN, and is the draft's own to change.

    Times count rows of the file, from the first, as if none were lost. `channels` and `unit` are None where
    the file does not say. `gaps` are the samples that do not follow on the one before, and `run_starts`
    those that begin a run. If `trial_samples` is set, the samples are trials of that length end to end,
    and each has one event. `rejected` holds indices into `events`. `label_names` gives the event for
    each value in a separate file of labels. `inputs`, `from_board` and `upside_down` are as a
    recording's.

    `losses` has the number of samples that were lost before a row, where that is known. `unplaced_losses`
    counts those that were lost at places that are not known.
    """

    samples: Floats
    rate_hz: float
    channels: list[str] | None = None
    unit: str | None = None
    events: list[Event] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)
    run_starts: list[int] = field(default_factory=list)
    trial_samples: int | None = None
    rejected: set[int] = field(default_factory=set)
    meanings: dict[str, str] = field(default_factory=dict)
    label_names: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    inputs: list[int] | None = None
    losses: dict[int, int] = field(default_factory=dict)
    unplaced_losses: int = 0
    upside_down: bool = False
    from_board: bool = False

    def piece_starts(self) -> list[int]:
        """The first sample, and each that starts a run or a cut-out trial or that follows a gap."""
        length = self.samples.shape[1]
        starts = {*self.run_starts, *self.gaps, *range(0, length, self.trial_samples or length)}
        return sorted(start for start in starts if 0 <= start < length)

    def keep(self, rows: list[int]) -> None:
        """Leave out the other channels. These stay on their inputs."""
        if self.inputs or rows != list(range(len(rows))):
            self.inputs = [self.inputs[row] if self.inputs else row + 1 for row in rows]
        self.samples = self.samples[rows]
        self.channels = self.channels and [self.channels[row] for row in rows]


@contextmanager
def library_reading(source: object, kind: str) -> Iterator[list[warnings.WarningMessage]]:
    """Collect a library's warnings, and turn its failures, which come in many types, into one error."""
    try:
        with warnings.catch_warnings(record=True) as doubts, redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            yield doubts
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise InputError(
            f"{source} needs another file, which is missing ({error}).",
            "Keep a recording's files in one folder, under their original names.",
        ) from error
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or "its parts do not agree"
        raise InputError(
            f"{source} is a damaged {kind} file ({reason}).", "Copy or export it again."
        ) from error
