"""What a session of `record` builds on: an earlier model, and earlier recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from mubci.errors import InputError
from mubci.models.file import load_model
from mubci.models.model import Model
from mubci.recipes import RECIPES
from mubci.recordings.recording import Recording, lacking
from mubci.training.settings import Settings
from mubci_convert.twin import Twin


@dataclass(frozen=True)
class Background:
    """Either may be left out. It holds only paths, so that another process can make the same."""

    model_file: Path | None = None
    recording_files: tuple[Path, ...] = ()

    @cached_property
    def model(self) -> Model | None:
        model = load_model(self.model_file) if self.model_file else None
        if model and not model.program.detector:
            raise InputError(
                f"{self.model_file} has no detector, so it has no evidence to show as feedback.",
                "Train it again on recordings that have rest, or leave out --model.",
            )
        if model:
            Twin(model)  # Its first use compiles it, which a run could not wait for.
        return model

    @cached_property
    def recordings(self) -> list[Recording]:
        from mubci.recordings.readers import as_recordings

        return list(as_recordings(self.recording_files, None)) if self.recording_files else []

    def check(self, channels: Sequence[str], classes: Sequence[str]) -> None:
        """Refuse a session that could not be decoded by the model, or trained on with the recordings."""
        if model := self.model:
            if set(classes) != set(model.layout.classes):
                raise InputError(
                    f"the model has the classes {', '.join(model.layout.classes)}.",
                    "Record the same ones, or start again without --model.",
                )
            if missing := lacking(channels, model.layout.channels):
                raise InputError(
                    f"the model needs {', '.join(missing)}.", "Give an input each of these names."
                )
        for recording in self.recordings:
            wanted = self.model.layout.channels if self.model else channels
            if missing := lacking(recording.channels, wanted):
                raise InputError(
                    f"{recording.source} lacks channel {', '.join(missing)}.",
                    "Record only the channels that it has, or start again without that file.",
                )

    def to_train_on(self, path: Path) -> tuple[list[Recording], Settings]:
        """Today's file first, since its wiring is the one that counts. The model lends its settings."""
        from mubci.recordings.readers import as_recordings

        (today,) = as_recordings([path])
        settings = Settings(rate_hz=125 if today.rate_hz <= 125 else 250)
        if model := self.model:
            layout, earlier_events = model.layout, model.task.cues if self.recordings else {}
            hop_s, dwell = layout.hop / layout.rate_hz, model.program.gate.dwell
            settings = replace(
                settings,
                recipe=model.recipe if model.recipe in RECIPES else settings.recipe,
                channels=layout.channels,
                classes={name: sorted({name, *earlier_events.get(name, ())}) for name in layout.classes},
                window_s=model.task.window_s,
                hop_s=hop_s,
                dwell_s=dwell * hop_s if dwell > 1 else None,
                max_hold_s=model.program.gate.max_hold * hop_s or None,
                rest=model.task.rest if self.recordings else (),
                false_activations_per_minute=model.provenance.false_activations_per_minute,
            )
        return [today, *self.recordings], settings
