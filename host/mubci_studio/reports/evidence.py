"""What is in the cued trials, and how it goes with a decoder's outputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal, stats

from mubci.arrays import Floats
from mubci.decoder import Layout
from mubci.evaluation.scores import Scores
from mubci.recordings.recording import channel_key
from mubci.recordings.streams import Stream
from mubci_studio.electrodes import place_of


@dataclass(frozen=True)
class Band:
    """With no `range_hz` it is the mean voltage in a trial, less that just before."""

    name: str
    range_hz: tuple[int, int] | None
    source: str

    @property
    def is_rhythm(self) -> bool:
        return self.source == "cortex"


BANDS = (
    Band("Voltage shift", None, "gaze"),
    Band("Slow", (1, 4), "blinks or movement"),
    Band("Mu", (8, 13), "cortex"),
    Band("Beta", (14, 28), "cortex"),
    Band("Fast", (32, 45), "jaw or neck"),
)
MIN_FOR_LOCAL_REFERENCE = 6
_NEIGHBOURS = 8
_TOP_HZ = 45
_MIN_TRIALS = 12
_FALSE_ALARMS = 0.01
_RIVAL = 0.7  # Of the strongest correlation.
_OVER_MOTOR_CORTEX = re.compile(r"(fc|c|cp|fcc|ccp)([1-6]h?|z)")


@dataclass(frozen=True, eq=False)
class Trials:
    """`spectra_db` is (trials, channels, `hz`), and `ranks` (trials, bands, channels), from 0 to 1.

    The spectra and the rhythms are against a local reference. Eyes and jaw reach far, and are as recorded.
    """

    layout: Layout
    labels: tuple[str, ...]
    hz: Floats
    spectra_db: Floats
    ranks: Floats

    @classmethod
    def of(cls, streams: Sequence[Stream], layout: Layout) -> "Trials | None":
        """In the order in which they are scored. None if there are too few to show anything."""
        cued = [(stream, trial) for stream in streams for trial in stream.trials]
        if len(cued) < _MIN_TRIALS:
            return None
        rate, local = layout.rate_hz, _local_reference(layout.channels)
        hz, spectra, features = np.arange(1.0, _TOP_HZ + 1), [], []
        for stream, trial in cued:
            start = trial.end - layout.window
            window = stream.samples_uv[:, start : trial.end]
            before = max(0, min(start, trial.cue) - rate // 2)
            shift = window.mean(axis=1) - stream.samples_uv[:, before : before + rate // 2].mean(axis=1)
            both = signal.detrend(np.stack([window, local @ window]))
            density = signal.welch(both, rate, nperseg=min(rate, layout.window), nfft=rate)[1]
            spectra.append(density[1, :, 1 : _TOP_HZ + 1])
            features.append(
                [
                    density[int(band.is_rhythm), :, band.range_hz[0] : band.range_hz[1] + 1].mean(axis=1)
                    if band.range_hz
                    else shift
                    for band in BANDS
                ]
            )
        ranks = (stats.rankdata(np.array(features), axis=0) - 0.5) / len(cued)
        labels = tuple(trial.label for _, trial in cued)
        return cls(layout, labels, hz, 10 * np.log10(np.array(spectra) + 1e-6), ranks)

    def joined(self, other: "Trials") -> "Trials":
        """Each person's trials keep the ranks that they have among themselves."""
        return replace(
            self,
            labels=self.labels + other.labels,
            spectra_db=np.vstack([self.spectra_db, other.spectra_db]),
            ranks=np.vstack([self.ranks, other.ranks]),
        )

    def spectra_by_class(self) -> dict[str, Floats]:
        """Each class's median, as (channels, `hz`)."""
        labels = np.array(self.labels)
        cued = [label for label in self.layout.answers if label in self.labels]
        return {label: np.median(self.spectra_db[labels == label], axis=0) for label in cued}


@dataclass(frozen=True, eq=False)
class Patterns:
    """Rank correlations of each band and channel with each output, as (outputs, bands, channels).

    These are forward patterns in the sense of Haufe et al. (2014), which unlike weights can be read as
    places. Chance puts any of them beyond `threshold` in about one report in a hundred.
    """

    outputs: tuple[str, ...]
    channels: tuple[str, ...]
    correlations: Floats
    threshold: float

    @classmethod
    def of(cls, trials: Trials, scores: Scores) -> "Patterns":
        """From the probabilities if `scores` has them, and otherwise from the answers."""
        assert scores.truth == trials.labels
        classes = trials.layout.answers
        shares = scores.probabilities
        if shares is None:
            shares = np.equal.outer(scores.predictions, classes).astype(float)
        shares = shares / (shares.sum(axis=1, keepdims=True) + 1e-300)
        shown = (
            classes[:1] if len(classes) == 2 else classes
        )  # The second of two is the first's mirror image.
        outputs = _unit(stats.rankdata(shares[:, : len(shown)], axis=0))
        correlations = np.einsum("to,tbc->obc", outputs, _unit(trials.ranks))
        freedom = len(shares) - 2
        t = stats.t.isf(_FALSE_ALARMS / 2 / correlations.size, freedom)
        return cls(shown, trials.layout.channels, correlations, float(t / np.sqrt(t**2 + freedom)))

    def reading(self) -> tuple[str, str]:
        """A tone (`good`, `warn` or `soft`), and what the maps suggest."""
        strengths = np.abs(self.correlations).max(axis=0)
        if strengths.max() < self.threshold:
            return "soft", "No channel or band follows the decoder's output more than chance would."

        def strongest(rhythm: bool) -> tuple[float, str, str]:
            rows = [row for row, band in enumerate(BANDS) if band.is_rhythm == rhythm]
            row, column = np.unravel_index(strengths[rows].argmax(), strengths[rows].shape)
            band, channel = BANDS[rows[row]], self.channels[column]
            what = f"{band.name.lower()} power" if band.range_hz else "a voltage shift"
            suspect = "" if rhythm else f", which can come from {band.source}"
            return strengths[rows[row], column], channel, f"{what} at {channel}{suspect}"

        (rhythm, channel, of_rhythm), (other, _, of_other) = strongest(True), strongest(False)
        if other >= max(self.threshold, _RIVAL * rhythm):
            return "warn", f"The output follows {of_other}. Rule that out before you credit imagery."
        if _OVER_MOTOR_CORTEX.fullmatch(channel_key(channel)):
            return "good", f"The output follows {of_rhythm} most, over the motor cortex, as imagery would."
        return (
            "warn",
            f"The output follows {of_rhythm} most, which is not known to lie over the motor cortex.",
        )


def _local_reference(channels: Sequence[str]) -> Floats:
    """Takes the mean of its nearest neighbours from each channel, or of all others if a place is unknown.

    Against a far reference, what all electrodes share hides the rhythms of a patch of cortex.
    """
    count, places = len(channels), [place_of(channel) for channel in channels]
    if count < MIN_FOR_LOCAL_REFERENCE:
        return np.eye(count)
    near = ~np.eye(count, dtype=bool)
    if all(places):
        apart = np.linalg.norm(np.array(places)[:, None] - np.array(places), axis=2)
        near &= apart.argsort(axis=1).argsort(axis=1) <= _NEIGHBOURS
    return np.asarray(np.eye(count) - near / near.sum(axis=1, keepdims=True))


def _unit(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / (np.linalg.norm(centred, axis=0) + 1e-9))
