"""The live view's slider, which trades false commands for true ones on a running board."""

from typing import Any

from mubci.errors import InputError
from mubci.live.source import Source
from mubci.models.model import Model
from mubci.training.thresholds import curve_rates


class Sensitivity:
    """`per_minute` is the rate of false activations that the board's threshold is for, if that is known.

    What each rate gives comes from the model's cross-validation. A board does not hold that.
    """

    def __init__(self, source: Source, model: Model | None, per_minute: float | None) -> None:
        self.per_minute, self._source = per_minute, source
        detector = model and model.program.detector
        rates = detector.evidence.rates if detector else curve_rates(1.0)
        control = model.provenance.control if model else None
        expected = {point.asked_per_minute: point.to_json() for point in (control.curve if control else ())}
        self._points = [expected.get(rate, {"asked_per_minute": rate}) for rate in rates.tolist()]
        self._tunable = bool(detector)

    def set(self, per_minute: object) -> None:
        if not isinstance(per_minute, int | float):
            raise InputError("the sensitivity is not a number.", "Load the page again.")
        self.per_minute = self._source.set_false_activations(per_minute) or per_minute

    def state(self, has_evidence: bool) -> dict[str, Any] | None:
        return (
            {"per_minute": self.per_minute, "points": self._points} if has_evidence or self._tunable else None
        )
