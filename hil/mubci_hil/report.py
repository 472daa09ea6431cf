"""What the harness measured, and the verdict on it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mubci.checks import Check
from mubci.evaluation.scores import Scores
from mubci.link.board import BoardInfo, Timings
from mubci.link.protocol import ADS1299_CHANNELS, ADS1299_RATE_HZ, Ticks
from mubci.program.image import Image
from mubci.program.kinds import Kind
from mubci_convert.boards import Board
from mubci_convert.tflite import micro
from mubci_hil.guest import Load, allowance
from mubci_hil.parity import MICRO, SCIPY, TWIN, Mismatch

QUEUE_WORDS = 675
"""The size of the firmware's queue of samples, in firmware/app/acquisition.c."""
_UNTIMED = "this board does not measure time"
_NETWORKS = (Kind.NETWORK, Kind.HOOK)


@dataclass
class Report:
    """The outcome of `run_hil`. Its public parts are `passed`, `checks` and `to_json`."""

    place: str
    board: Board
    info: BoardInfo
    image: Image
    micro_available: bool
    min_accuracy: float | None
    max_latency_ms: float | None
    altered_stages: list[str] = field(default_factory=list)
    twin_only: bool = False  # There was no model file, which the other references need.
    decisions: int = 0
    float_agreements: int = 0
    mismatched: list[list[Mismatch]] = field(default_factory=list)
    references: set[str] = field(default_factory=set)
    feature_error: float | None = None
    scores: Scores | None = None
    timings: Timings = field(default_factory=Timings)
    load: Load | None = None  # Only the core alone has it.

    @property
    def passed(self) -> bool:
        return all(check.status != "failed" for check in self.checks)

    @property
    def emulated(self) -> bool:
        """A firmware of the user's own that has no counter does not say."""
        return self.info.ticks != Ticks.CYCLES and (self.timed or not self.info.own_firmware)

    @property
    def timed(self) -> bool:
        """Whether there are `costs`."""
        return self.info.ticks != Ticks.UNTIMED

    @property
    def clock_hz(self) -> int:
        """For an emulator's instructions, that of the CPU which it stands for."""
        return self.board.clock_hz if self.emulated and not self.info.own_firmware else self.info.clock_hz

    @property
    def core_alone(self) -> bool:
        """Whether the core ran without the rest of the firmware."""
        return self.load is not None

    @property
    def ram_bytes(self) -> int:
        return self.info.static_ram_bytes + self.image.arena_bytes

    @property
    def checks(self) -> list[Check]:
        altered = f"the parameters of {', '.join(self.altered_stages)} differ"
        checks = [
            Check.of(
                "model on the board", not self.altered_stages, altered if self.altered_stages else "same CRC"
            ),
            self._parity("board = twin", TWIN, "every stage, bit for bit"),
            self._network_check(),
            self._feature_check(),
            self._stack_check(),
        ]
        if self.twin_only:
            kept = ("board = twin", "stack")
            checks = [c if c.name in kept else Check(c.name, "skipped", "it needs the MODEL") for c in checks]
        checks += self._budget_checks()
        if self.min_accuracy is not None and self.scores is not None:
            detail = f"{self.scores.accuracy:.3f}, and at least {self.min_accuracy:g} was asked for"
            checks.append(Check.of("accuracy", self.scores.accuracy >= self.min_accuracy, detail))
        if self.max_latency_ms is not None and not self.timed:
            checks.append(Check("latency", "failed", f"it was asked for, and {_UNTIMED}"))
        elif self.max_latency_ms is not None:
            waited_ms = 1000 * (self.timings.latency_periods - 1) / self.image.layout.rate_hz
            worst_ms = max(waited_ms, self.milliseconds(max(self.timings.latencies)))
            detail = f"{worst_ms:.2f} ms at worst, and at most {self.max_latency_ms:g} was asked for"
            if self.emulated:
                detail += f" (a lower bound: instructions at one a cycle and {self.clock_hz / 1e6:g} MHz)"
            checks.append(Check.of("latency", worst_ms <= self.max_latency_ms, detail))
        return checks

    @property
    def first_mismatch(self) -> Mismatch | None:
        """At the earliest stage that ever differed: a small fault may reach that stage's output late."""
        return min((found[0] for found in self.mismatched), key=lambda m: m.position, default=None)

    def milliseconds(self, ticks: float) -> float:
        return 1000 * ticks / self.clock_hz

    def costs(self) -> dict[str, Any]:
        """In instructions if the board is emulated, and otherwise in cycles."""
        timings, seconds = self.timings, self.timings.samples / self.image.layout.rate_hz
        by_kind: dict[Kind, int] = {}
        for position, stage in enumerate(self.image.stages):
            by_kind[stage.kind] = by_kind.get(stage.kind, 0) + timings.stages[position]
        return {
            "network": round(sum(by_kind.get(kind, 0) for kind in _NETWORKS) / self.decisions),
            "per_second": round(timings.total / seconds),
            "latency": max(timings.latencies),
            "latency_percentiles": {str(p): round(np.percentile(timings.latencies, p)) for p in (50, 95, 99)},
            "latency_sample_periods": timings.latency_periods or 1,
            "worst_sample": timings.worst_sample,
            "per_second_by_stage": {kind.title: round(ticks / seconds) for kind, ticks in by_kind.items()},
        }

    def to_json(self) -> dict[str, Any]:
        first, scores = self.first_mismatch, self.scores
        return {
            "passed": self.passed,
            "board": self.info.name,
            "emulated": self.emulated,
            "decisions": self.decisions,
            "mismatches": len(self.mismatched),
            "first_mismatch": first
            and {"stage": first.stage, "sample": first.sample, "detail": first.detail},
            "checks": [check.to_json() for check in self.checks],
            "feature_error": self.feature_error,
            "float_agreement": None if self.twin_only else self.float_agreements / self.decisions,
            "trials": len(scores.truth) if scores else 0,
            "accuracy": scores and scores.accuracy,
            "kappa": scores and scores.kappa,
            "predictions": scores.predictions if scores else (),
            "flash_bytes": self.info.flash_bytes,
            "ram_bytes": self.ram_bytes,
            "stack_used_bytes": self.info.stack_used_bytes,
            "clock_hz": self.info.clock_hz,
            **({self.info.ticks.name.lower(): self.costs()} if self.timed else {}),
        }

    def _stack_check(self) -> Check:
        used, size = self.info.stack_used_bytes, self.info.stack_bytes
        if not size:
            return Check("stack", "skipped", "the board does not measure it")
        return Check.of("stack", used < size, f"{used:,} of {size:,} bytes at its high-water mark")

    @property
    def _queue_samples(self) -> int:
        """How many, at the model's rate, can wait while the board decides."""
        layout = self.image.layout
        chips = -(-max(layout.inputs) // ADS1299_CHANNELS)
        return (QUEUE_WORDS // (1 + chips * ADS1299_CHANNELS) - 1) * layout.rate_hz // ADS1299_RATE_HZ

    def _real_time_check(self) -> Check:
        if not self.timed:
            return Check("real time", "skipped", _UNTIMED)
        timings, layout = self.timings, self.image.layout
        per_sample = (timings.total - sum(timings.latencies)) / timings.samples
        per_sample += sum(timings.latencies) / len(timings.latencies) / layout.hop
        busy = self.milliseconds(per_sample) * layout.rate_hz / 1000
        longest_ms = self.milliseconds(timings.worst_sample)
        detail = f"{busy:.0%} of the CPU's time, and "
        if self.info.own_firmware:
            queue_ms = math.inf
            waiting = math.ceil(longest_ms * layout.rate_hz / 1000)
            detail += f"your firmware has to queue {waiting} samples for {longest_ms:.0f} ms"
        else:
            queue_ms = 1000 * self._queue_samples / layout.rate_hz
            detail += f"{longest_ms:.0f} of the queue's {queue_ms:.0f} ms"
        detail += ", at one instruction a cycle" * self.emulated
        if longest_ms > queue_ms:
            detail += "; train a smaller model"
        elif busy > 1:
            detail += "; train with a longer --hop"
        return Check.of("real time", busy <= 1 and longest_ms <= queue_ms, detail)

    def _budget_checks(self) -> list[Check]:
        if self.load is None:
            return [self._real_time_check()]
        board, layout = self.board, self.image.layout
        allowed = allowance(board, layout.rate_hz)
        budgets = [
            ("flash", self.info.flash_bytes, board.flash_bytes, "bytes"),
            ("RAM", self.ram_bytes, board.ram_bytes, "bytes"),
        ]
        if board.port == "cyton":
            budgets.append(("sample period", self.timings.worst_sample, allowed, "instructions"))
        else:
            budgets.append(("mean sample", self.load.mean, allowed, "instructions"))
            budgets.append(("queue", self.load.most_waiting, self._queue_samples, "samples waiting"))
        return [
            Check.of(f"{name} budget", used <= limit, f"{used:,} of {limit:,} {unit}")
            for name, used, limit, unit in budgets
        ]

    def _network_check(self) -> Check:
        name = "network = TFLite Micro"
        if all(stage.kind not in _NETWORKS for stage in self.image.stages):
            return Check(name, "skipped", "the model has no network")
        if not self.micro_available:
            return Check(name, "skipped", micro.UNAVAILABLE)
        return self._parity(name, MICRO, "bit for bit")

    def _feature_check(self) -> Check:
        name = "features = SciPy"
        if SCIPY not in self.references:
            return Check(name, "skipped", "no window had a good signal")
        if self.feature_error is None:
            return self._parity(name, SCIPY, "within each stage's tolerance")
        return self._parity(name, SCIPY, f"at most {self.feature_error:.1e} apart, once scaled")

    def _parity(self, name: str, against: str, detail: str) -> Check:
        found = [
            mismatch
            for mismatches in self.mismatched
            for mismatch in mismatches
            if mismatch.against == against
        ]
        if found:
            first = min(found, key=lambda mismatch: mismatch.position)
            detail = (
                f"{len(found)} of {self.decisions} decisions differ, first in the stage {first.stage} "
                f"at sample {first.sample}: {first.detail}"
            )
        return Check.of(name, not found, detail)
