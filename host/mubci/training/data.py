"""Recordings made ready for a recipe, and the settings checked against them."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from mubci.decoder import LABEL_CODES, Layout
from mubci.errors import InputError
from mubci.recipes import check_recipe, make_recipe
from mubci.recipes.fitting import Fitted, fit
from mubci.recordings.mains import detect_mains
from mubci.recordings.recording import Recording, channel_key, unpadded
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci.recordings.task import Task, cues_from, cues_in, describe_events
from mubci.training.settings import MAX_CHANNELS, MAX_CLASSES, MIN_TRIALS, Settings, checked_timing

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Recordings made ready for a recipe. `settings` has nothing left to detect."""

    settings: Settings
    task: Task
    layout: Layout
    streams: list[Stream]
    pipeline: Any = None  # A user's own, in place of the recipe.

    def new_pipeline(self) -> Any:
        """The recipe's pipeline, or a copy of the user's, unfitted."""
        if self.pipeline is not None:
            return clone(self.pipeline)
        settings, layout = self.settings, self.layout
        assert settings.mains_hz is not None
        return make_recipe(
            settings.recipe,
            layout.rate_hz,
            mains_hz=settings.mains_hz,
            hop_s=layout.hop / layout.rate_hz,
            seed=settings.seed,
            channels=layout.channels,
        )

    def fit(self) -> Fitted:
        return fit(self.new_pipeline(), self.streams, self.layout)


def training_set(recordings: Sequence[Recording], settings: Settings) -> TrainingSet:
    """Check the settings against the recordings, and settle what they leave open."""
    if not recordings:
        raise InputError("there is nothing to train on.", "Give at least one recording.")
    check_recipe(settings.recipe)
    task = Task(cues_from(settings.classes) if settings.classes else cues_in(recordings), settings.window_s)
    if taken := sorted(LABEL_CODES.keys() & task.cues.keys()):
        raise InputError(
            f"a class cannot be called {taken[0]}: the decoder uses that label itself.",
            "Name the classes with --classes, as in --classes left=T1,right=T2.",
        )
    if not 2 <= len(task.cues) <= MAX_CLASSES:
        raise InputError(
            f"a decoder takes 2 to {MAX_CLASSES} classes, and there are {len(task.cues)} in "
            f"{', '.join(r.source for r in recordings)} (events: {describe_events(recordings)}).",
            "Say which event is which class, as in --classes left=T1,right=T2, or add recordings.",
        )
    layout = Layout(
        tuple(task.cues), _channels(recordings[0], settings), settings.rate_hz, *checked_timing(settings)
    )
    streams = prepare(recordings, layout, task)
    require_trials(streams, recordings, task)
    counts = Counter(trial.label for stream in streams for trial in stream.trials)
    if scarce := [f"{label} has {counts[label]}" for label in layout.classes if counts[label] < MIN_TRIALS]:
        raise InputError(
            f"each class needs at least {MIN_TRIALS} trials, and {', '.join(scarce)} "
            f"(events: {describe_events(recordings)}).",
            "Add recordings, or correct --classes.",
        )
    _log.info("trials: %s", ", ".join(f"{counts[label]} {label}" for label in layout.classes))
    mains_hz = settings.mains_hz or detect_mains(recordings, layout.channels)
    if mains_hz is None:
        mains_hz = 50
        if any(
            name.endswith("mains_hz") and hz for name, hz in make_recipe(settings.recipe).get_params().items()
        ):
            _log.info("no mains line shows; the notch is at 50 Hz (in a 60 Hz country, give --mains 60)")
    return TrainingSet(replace(settings, mains_hz=mains_hz), task, layout, streams)


def _channels(first: Recording, settings: Settings) -> tuple[str, ...]:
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
