"""Where a model came from, and what cross-validation found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from mubci.models.figures import ControlFigures, Estimate, Figures
from mubci.recordings.gains import FULL_GAIN, GAINS


@dataclass(frozen=True, kw_only=True)
class TrainedOn(Figures):
    """A recording's file name and fingerprint."""

    name: str = ""
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Provenance(Figures):
    """`gain` is the highest with room for the recordings' offsets, or None if none has.

    A model that does not say has always been run at gain 24, and on a Cyton's upside-down counts.
    """

    seed: int = 0
    mains_hz: int | None = None
    false_activations_per_minute: float | None = None
    upside_down: bool = True
    gain: int | None = FULL_GAIN
    trials: int = 0
    estimate: Estimate | None = None
    control: ControlFigures | None = None
    recordings: Sequence[TrainedOn] = ()
    libraries: Mapping[str, str] = field(default_factory=dict)

    @property
    def most_gain(self) -> int:
        """The highest that a board should run at."""
        return next((gain for gain in GAINS if gain == self.gain), FULL_GAIN)

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "control": self.control and self.control.to_json()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        estimate, control = stored.get("estimate"), stored.get("control")
        parts = {
            "estimate": estimate and Estimate.from_json(estimate),
            "control": control and ControlFigures.from_json(control),
            "recordings": list(map(TrainedOn.from_json, stored.get("recordings", ()))),
        }
        return super().from_json({**stored, **parts})
