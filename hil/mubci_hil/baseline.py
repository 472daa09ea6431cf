"""Compares a run of `hil` with an earlier one, by the JSON of both."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import stats

from mubci.checks import Check
from mubci.comparison.statistics import mcnemar, wilcoxon
from mubci.errors import InputError
from mubci.evaluation.control import Answer
from mubci.evaluation.scores import SIGNIFICANCE, Scores
from mubci.files import read_bytes
from mubci.models.figures import Figures

JSON_VERSION = 1
USUAL_TOLERANCE = 0.05

_REMAKE = "Make it with `mubci hil MODEL FILE... --json > OLD.json`."


@dataclass(frozen=True, kw_only=True)
class Source(Figures):
    """A recording, by the hash of its signal."""

    name: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Change(Figures):
    """A figure in both runs, where it was measured. `p_value` is that of a test for any difference."""

    name: str
    before: float | None
    after: float | None
    status: Literal["passed", "failed", "skipped"]
    detail: str
    p_value: float | None = None

    @property
    def check(self) -> Check:
        return Check(f"baseline: {self.name}", self.status, self.detail)


@dataclass(frozen=True)
class _Cost:
    """Two can be compared if they have the same `unit`."""

    value: float
    unit: str


@dataclass(frozen=True)
class Run:
    """As much of `hil`'s JSON as is compared. `false_commands` is None without rest."""

    board: str
    recordings: list[Source]
    answers: list[Answer]
    false_commands: int | None
    rest_minutes: float
    scores: Scores
    costs: dict[str, _Cost]

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> "Run":
        control, live = found["control"] or {}, found["live"]
        costs = {
            name: _Cost(float(found[key]), f"bytes for {found['memory_of']}")
            for name, key in (("RAM", "ram_bytes"), ("flash", "flash_bytes"))
        }
        for unit in {"instructions", "cycles"} & found.keys():
            costs["decoding"] = _Cost(float(found[unit]["per_second"]), f"{unit} a second")
            costs["latency"] = _Cost(float(found[unit]["latency_percentiles"]["95"]), f"{unit} at p95")
        if live:
            unit = "emulated µs at p95" if live["emulated"] else "µs at p95"
            costs["sample to pin"] = _Cost(1e3 * live["to_pin_ms"]["p95"], unit)
        minutes = float(control.get("rest_minutes", 0))
        scores = Scores(tuple(found["truth"]), tuple(found["predictions"]))
        if len(scores.truth) != len(scores.predictions):
            raise ValueError("its trials and predictions differ in number")
        return cls(
            str(found["board"]),
            [Source(**source) for source in found["recordings"]],
            [Answer(**answer) for answer in control.get("answers", ())],
            int(control["false_activations"]) if minutes else None,
            minutes,
            scores,
            costs,
        )


@dataclass(frozen=True)
class Baseline:
    """Time and memory may grow by the share `tolerance`."""

    name: str
    run: Run
    tolerance: float

    @classmethod
    def of(cls, source: str | os.PathLike[str] | Mapping[str, Any], tolerance: float) -> "Baseline":
        """From a file that `hil --json` wrote, or from `Report.to_json`."""
        if not 0 <= tolerance <= 1:
            raise InputError(f"--tolerance cannot be {tolerance:g}.", "Give a share, as in --tolerance 0.05.")
        name = "the baseline" if isinstance(source, Mapping) else os.fspath(source)
        try:
            found = source if isinstance(source, Mapping) else json.loads(read_bytes(Path(source)))
            if "mismatches" in found and "version" not in found:
                raise InputError(f"{name} is from an earlier mubci, and names no recordings.", _REMAKE)
            if "mismatches" in found and found["version"] > JSON_VERSION:
                raise InputError(f"{name} is from a later mubci.", "Upgrade mubci.")
            return cls(name, Run.from_json(found), tolerance)
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            why = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{name} is not what `mubci hil --json` prints: {why}.", _REMAKE) from error

    def check_recordings(self, recordings: Sequence[Source]) -> None:
        """Refuse any but the baseline's own, in its order."""
        if [each.sha256 for each in recordings] != [each.sha256 for each in self.run.recordings]:
            names = ", ".join(str(each.name) for each in self.run.recordings) or "synthetic noise"
            raise InputError(
                f"{self.name} is from other recordings: {names}.",
                "Give the same files in the same order, with the same options, or make a new baseline.",
            )

    def changes(self, new: Run) -> list[Change]:
        return [*self._of_control(new), *self._of_accuracy(new), *self._of_costs(new)]

    def _of_control(self, new: Run) -> list[Change]:
        old, changes = self.run, []
        if [each.cued for each in old.answers] != [each.cued for each in new.answers]:
            changes.append(_incomparable("detected", "the two runs have other cues"))
        elif old.answers:
            right, wrong = ([[hit(each) for each in run.answers] for run in (old, new)] for hit in _HITS)
            changes += [_of_hits("detected", *right), _of_hits("wrong", *wrong, more_is_worse=True)]
            changes.append(_of_delays(old.answers, new.answers))
        if old.false_commands is not None:
            changes.append(_of_false_commands(old, new))
        return changes

    def _of_accuracy(self, new: Run) -> list[Change]:
        before, after = self.run.scores, new.scores
        if before.truth != after.truth:
            return [_incomparable("accuracy", "the two runs have other trials")]
        return [_of_hits("accuracy", before.correct, after.correct)] if before.truth else []

    def _of_costs(self, new: Run) -> list[Change]:
        if new.board != self.run.board:
            return [_incomparable("time and memory", f"the baseline is of the {self.run.board}")]
        changes = []
        for name, before in self.run.costs.items():
            after = new.costs.get(name)
            if after is None or after.unit != before.unit:
                changes.append(_incomparable(name, f"this run has not measured it in {before.unit}"))
                continue
            growth = after.value / max(before.value, 1) - 1
            detail = (
                f"{before.value:,.0f} → {after.value:,.0f} {before.unit}: {growth:+.1%}, "
                f"and {self.tolerance:+.1%} is allowed"
            )
            changes.append(_change(name, before.value, after.value, detail, growth > self.tolerance))
        if "decoding" not in self.run.costs:
            changes.append(
                Change(name="time", before=None, after=None, status="skipped", detail="it has none")
            )
        return changes


_HITS: tuple[Callable[[Answer], bool], ...] = (lambda each: each.right, lambda each: each.wrong)


def _change(
    name: str,
    before: float | None,
    after: float | None,
    detail: str,
    fails: bool,
    p_value: float | None = None,
) -> Change:
    status: Literal["failed", "passed"] = "failed" if fails else "passed"
    return Change(name=name, before=before, after=after, status=status, detail=detail, p_value=p_value)


def _incomparable(name: str, why: str) -> Change:
    return _change(name, None, None, f"it cannot be compared: {why}", fails=True)


def _tested(name: str, before: float, after: float, shown: str, p_value: float, *, worse: bool) -> Change:
    """It fails if it is worse, and luck is an unlikely cause."""
    real = p_value < SIGNIFICANCE
    verdict = ("worse" if worse else "better") if real else "within luck"
    detail = f"{shown}: the same" if before == after else f"{shown}: {verdict} (p = {p_value:.2g})"
    return _change(name, before, after, detail, real and worse, p_value)


def _of_hits(name: str, old: list[bool], new: list[bool], *, more_is_worse: bool = False) -> Change:
    before, after = sum(old) / len(old), sum(new) / len(new)
    shown, worse = f"{before:.3f} → {after:.3f} of {len(old)}", (after > before) == more_is_worse
    return _tested(name, before, after, shown, mcnemar(old, new), worse=worse)


def _of_delays(old: Sequence[Answer], new: Sequence[Answer]) -> Change:
    pairs = [(a.delay_s, b.delay_s) for a, b in zip(old, new, strict=True) if a.right and b.right]
    if not pairs:
        return Change(
            name="delay", before=None, after=None, status="skipped", detail="no cue was detected in both"
        )
    old_s, new_s = np.array(pairs, float).T
    before, after = float(old_s.mean()), float(new_s.mean())
    shown = f"{before:.2f} → {after:.2f} s on average, for the {len(pairs)} cues that both detected"
    return _tested("delay", before, after, shown, wilcoxon(old_s, new_s), worse=after > before)


def _of_false_commands(old: Run, new: Run) -> Change:
    """If nothing has changed, the two runs share the false commands as they do the minutes."""
    if old.false_commands is None or new.false_commands is None:
        return _incomparable("false commands", "this run has no rest")
    before, after = old.false_commands / old.rest_minutes, new.false_commands / new.rest_minutes
    total, share = (
        old.false_commands + new.false_commands,
        new.rest_minutes / (old.rest_minutes + new.rest_minutes),
    )
    p_value = float(stats.binomtest(new.false_commands, total, share).pvalue) if total else 1.0
    return _tested(
        "false commands", before, after, f"{before:.2f} → {after:.2f} a minute", p_value, worse=after > before
    )
