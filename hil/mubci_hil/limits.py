"""The limits that a user sets on what `hil` measures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mubci.checks import Check
from mubci.errors import InputError


@dataclass(frozen=True)
class Figure:
    """`remark` says why there is no `value`, or else what to know of it."""

    value: float | None
    remark: str = ""


class _Rule(NamedTuple):
    check: str
    form: str
    is_share: bool = False


_RULES = {
    "min_detected": _Rule("detected", "{:.3f} of the cues", is_share=True),
    "max_wrong": _Rule("wrong", "{:.3f} of the cues", is_share=True),
    "max_false": _Rule("false commands", "{:.2f} a minute"),
    "max_delay_s": _Rule("delay", "{:.2f} s"),
    "min_accuracy": _Rule("accuracy", "{:.3f}", is_share=True),
    "max_latency_ms": _Rule("latency", "{:.2f} ms at worst"),
    "max_ram": _Rule("RAM", "{:,.0f} bytes"),
    "max_flash": _Rule("flash", "{:,.0f} bytes"),
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each is the flag of the same name. None is no limit."""

    min_detected: float | None = None
    max_wrong: float | None = None
    max_false: float | None = None
    max_delay_s: float | None = None
    min_accuracy: float | None = None
    max_latency_ms: float | None = None
    max_ram: float | None = None
    max_flash: float | None = None

    def __post_init__(self) -> None:
        for name, limit in self.asked.items():
            flag = "--" + name.replace("_", "-")
            if _RULES[name].is_share and not 0 <= limit <= 1:
                raise InputError(f"{flag} cannot be {limit:g}.", f"Give a share, as in {flag} 0.8.")
            if not 0 <= limit < float("inf"):
                raise InputError(f"{flag} cannot be {limit:g}.", "Give a number of 0 or more.")

    @property
    def asked(self) -> dict[str, float]:
        return {name: limit for name, limit in vars(self).items() if limit is not None}

    def checks(self, figures: Mapping[str, Figure]) -> list[Check]:
        """`figures` go by the limits' names. A limit whose figure was not measured fails."""
        return [_check(name, limit, figures[name]) for name, limit in self.asked.items()]


def _check(name: str, limit: float, figure: Figure) -> Check:
    rule, is_least = _RULES[name], name.startswith("min")
    asked = f"at {'least' if is_least else 'most'} {limit:,.10g} was asked for"
    if figure.value is None:
        return Check(rule.check, "failed", f"{asked}, and it cannot be checked: {figure.remark}")
    detail = f"{rule.form.format(figure.value)}, and {asked}" + (
        f" ({figure.remark})" if figure.remark else ""
    )
    return Check.of(rule.check, figure.value >= limit if is_least else figure.value <= limit, detail)
