"""Recordings made ready for a recipe, and the settings checked against them."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from mubci.decoder import LABEL_CODES, REST, Layout
from mubci.errors import InputError
from mubci.recipes import check_recipe, make_recipe
from mubci.recipes.fitting import Fitted, fit
from mubci.recordings.mains import detect_mains
from mubci.recordings.recording import Recording
from mubci.recordings.streams import Stream, prepare, require_trials
from mubci.recordings.task import Task, classes_advice, counted, describe_events, describe_sources, task_for
from mubci.training.boards import on_inputs_of
from mubci.training.channels import chosen_channels, inputs_of, without_dead_channels
from mubci.training.detector import has_rest
from mubci.training.settings import MAX_CLASSES, MIN_TRIALS, Settings, checked_window, hop_of, suited_to
from mubci_convert.boards import board_named

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Recordings made ready for a recipe. `settings` has the mains frequency, and `layout` the hop."""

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
        """The classifier alone."""
        return fit(self.new_pipeline(), self.streams, self.layout)

    def dwell(self, usual_s: float) -> int:
        """In decisions."""
        dwell_s = usual_s if self.settings.dwell_s is None else self.settings.dwell_s
        return max(1, round(dwell_s * self.layout.rate_hz / self.layout.hop))


def training_set(
    recordings: Sequence[Recording], settings: Settings, *, every_channel: bool = False
) -> TrainingSet:
    """Check the settings against the recordings, and settle what they leave open.

    Dead channels are left out, unless `every_channel` is needed.
    """
    if not recordings:
        raise InputError("there is nothing to train on.", "Give at least one recording.")
    if board := board_named(settings.board) if settings.board else None:
        settings = replace(suited_to(board, settings), board=board)
    check_recipe(settings.recipe)
    task = task_for(recordings, settings.classes, settings.rest, settings.window_s)
    if taken := sorted({*LABEL_CODES, *[REST] * (len(task.cues) == 1)} & task.cues.keys()):
        raise InputError(
            f"a class cannot be called {taken[0]}: the decoder uses that label itself.",
            "Name the classes with --classes, as in --classes left=T1,right=T2.",
        )
    if not 1 <= len(task.cues) <= MAX_CLASSES:
        raise InputError(
            f"a decoder takes 1 to {MAX_CLASSES} classes, and there are {len(task.cues)} in "
            f"{describe_sources([r.source for r in recordings])} (events: {describe_events(recordings)}).",
            classes_advice(recordings),
        )
    channels, window = chosen_channels(recordings[0], settings), checked_window(settings)
    inputs = inputs_of(recordings, channels, settings)
    layout = Layout(tuple(task.cues), channels, settings.rate_hz, window, hop=window, inputs=inputs)
    streams = prepare(recordings, layout, task)
    require_trials(streams, recordings, task)
    if not every_channel:
        layout, streams = without_dead_channels(layout, streams)
    if board:
        layout = on_inputs_of(board, layout, given=bool(settings.inputs))
    counts = Counter(trial.label for stream in streams for trial in stream.trials)
    if scarce := [
        f"class {label} has {counts[label]}" for label in layout.answers if counts[label] < MIN_TRIALS
    ]:
        raise InputError(
            f"each class needs at least {MIN_TRIALS} trials, and {', '.join(scarce)} "
            f"(events: {describe_events(recordings)}).",
            f"Add recordings. {classes_advice(recordings)}"
            if len(layout.classes) > 1 or counts[REST] >= MIN_TRIALS
            else "A single class is told from rests that are as long as the window. Train with --rest to "
            "name them, with a shorter --window, or with a second class in --classes.",
        )
    layout = replace(layout, hop=hop_of(settings, has_rest=has_rest(streams, layout)))
    _log.info("trials: %s", counted({label: counts[label] for label in layout.answers}))
    mains_hz = settings.mains_hz or detect_mains(recordings, layout.channels)
    if mains_hz is None:
        mains_hz = 50
        if any(
            name.endswith("mains_hz") and hz for name, hz in make_recipe(settings.recipe).get_params().items()
        ):
            _log.info(
                "no mains line shows; the notch is at 50 Hz (in a 60 Hz country, train with --mains 60)"
            )
    return TrainingSet(replace(settings, mains_hz=mains_hz), task, layout, streams)
