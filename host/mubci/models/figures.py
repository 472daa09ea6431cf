"""Figures that say how well a decoder does. Their fields are the keys of the JSON and of the model file."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, Self

from mubci.deferred import stats

Grade = Literal["good", "weak", "poor"]

_GOOD_DETECTION, _GOOD_WRONG_SHARE, _FEWEST_CUES = 0.5, 0.25, 6
_MUCH_BAD_SIGNAL, _SURE = 0.25, 0.05
_ANSWERING_S = 4.75  # How long a usual cue can be answered for.


@dataclass(frozen=True, kw_only=True)
class Figures:
    """A field with a default is one that stored models may lack."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})


@dataclass(frozen=True, kw_only=True)
class Accuracy(Figures):
    """Of cued trials. `Scores` defines each figure."""

    trials: int
    accuracy: float
    interval: tuple[float, float]
    chance: float
    p_value: float
    above_chance: bool
    below_chance: bool = False
    kappa: float


@dataclass(frozen=True, kw_only=True)
class Estimate(Accuracy):
    """From cross-validation. `split` is what the folds go by."""

    split: str
    folds: int
    confusion: Sequence[Sequence[int]]


@dataclass(frozen=True, kw_only=True)
class ControlPoint(Figures):
    """What one threshold gives. A figure is None if there was nothing to measure it on."""

    asked_per_minute: float | None
    false_activations_per_minute: float | None
    detection_rate: float | None
    wrong_command_rate: float | None
    time_to_detection_s: float | None


@dataclass(frozen=True, kw_only=True)
class ControlFigures(ControlPoint):
    """At the threshold in force, and in `curve` at each of the detector's. `without` has channels' shares.

    `cue_minutes` is the time in which a command would have answered a cue.
    """

    decisions: int
    bad_signal_share: float
    without: Mapping[str, float] = field(default_factory=dict)
    cues: int
    rest_minutes: float
    false_activations: int
    curve: list[ControlPoint]
    classes: int | None = None
    cue_minutes: float | None = None

    @property
    def detected(self) -> int:
        """How many cues gave the right command."""
        return round((self.detection_rate or 0) * self.cues)

    @property
    def can_be_wrong(self) -> bool:
        """A decoder with one class has no other command to give."""
        return self.classes != 1

    @property
    def p_value(self) -> float:
        """How likely as many commands would be right, if their times and classes were random."""
        wrong = round((self.wrong_command_rate or 0) * self.cues)
        cue_minutes = self.cue_minutes or self.cues * _ANSWERING_S / 60
        if not self.detected:
            return 1.0
        right_by_luck = cue_minutes / (cue_minutes + self.rest_minutes) / (self.classes or 1 + bool(wrong))
        return float(
            stats.binom.sf(self.detected - 1, self.detected + wrong + self.false_activations, right_by_luck)
        )

    def rows(self) -> list[tuple[str, str]]:
        """What was measured, in words."""
        rows = []
        if self.cues:
            rows.append(("detected", f"{self.detection_rate:.0%} of {self.cues} cues"))
        if self.cues and self.can_be_wrong:
            rows.append(("wrong", f"{self.wrong_command_rate:.0%}"))
        if self.rest_minutes:
            counted = f"{self.false_activations} in {self.rest_minutes:.1f} minutes of rest"
            rows.append(
                ("false activations", f"{self.false_activations_per_minute:.2f} a minute ({counted})")
            )
        if self.time_to_detection_s is not None:
            rows.append(("delay", f"{self.time_to_detection_s:.1f} s from the cue (median)"))
        rows.append(("bad signal", f"{self.bad_signal_share:.1%} of {self.decisions:,} decisions"))
        if self.without:
            rows.append(("did without", ", ".join(f"{name} in {s:.1%}" for name, s in self.without.items())))
        return rows

    def verdict(self) -> tuple[Grade | None, str]:
        """What the figures mean for a person. There is no grade if there were no cues.

        Control is good if at least half of the cues give the right command, few give a wrong one, and false
        activations are not clearly above twice what was asked. It is poor if as many cues give a wrong
        command as a right one, or if the commands could have come at random.
        """
        right, wrong = self.detection_rate, self.wrong_command_rate
        if right is None or wrong is None or not self.cues:
            return None, "There are no cues, so only false activations could be counted."
        if self.cues < _FEWEST_CUES:
            seen = f"{self.detected} of {self.cues} gave the right command"
            return "weak", f"It takes at least {_FEWEST_CUES} cues to tell, and so far {seen}."
        tolerated = stats.poisson.ppf(0.9, 2 * (self.asked_per_minute or 1.0) * self.rest_minutes)
        restless, by_chance = self.false_activations > tolerated, self.p_value >= _SURE
        unusable = right <= wrong or (by_chance and (restless or right < _GOOD_DETECTION))
        if right < _GOOD_DETECTION and self.bad_signal_share > _MUCH_BAD_SIGNAL:
            return "poor" if unusable else "weak", (
                f"The signal was bad {self.bad_signal_share:.0%} of the time, and only {right:.0%} of "
                "cues gave the right command. Check the electrodes."
            )
        if unusable:
            return "poor", "This model gives no usable commands: it answers cues no better than chance would."
        if right + wrong < _GOOD_DETECTION:
            return "weak", f"This model will mostly be idle: {1 - right - wrong:.0%} of cues give no command."
        if right < _GOOD_DETECTION and wrong <= 1 - right - wrong:
            return "weak", f"This model misses many cues: only {right:.0%} give the right command."
        if wrong > _GOOD_WRONG_SHARE * right:
            return "weak", f"This model is often mistaken: {wrong:.0%} of cues give a wrong command."
        if restless:
            per_minute = self.false_activations_per_minute
            return "weak", f"This model gives too many false commands: {per_minute:.1f} a minute at rest."
        if by_chance:
            return "weak", "This looks usable, but so few cues and so little rest cannot tell it from luck."
        return "good", f"This model works as a control: {right:.0%} of cues give the right command."

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "grade": self.verdict()[0]}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return super().from_json({**stored, "curve": list(map(ControlPoint.from_json, stored["curve"]))})
