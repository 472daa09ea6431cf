"""What the harness measured, and the verdict on it."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from mubci.checks import Check
from mubci.evaluation.control import Control
from mubci.evaluation.scores import Scores
from mubci.link.board import BoardInfo, Timings
from mubci.link.protocol import ADS1299_CHANNELS, ADS1299_RATE_HZ, Ticks
from mubci.models.figures import ControlFigures
from mubci.program.image import Image
from mubci_convert.boards import Board
from mubci_convert.tflite import micro
from mubci_hil.baseline import JSON_VERSION, Baseline, Change, Run, Source
from mubci_hil.costs import NETWORKS, Costs
from mubci_hil.delay import Step, steps_of
from mubci_hil.guest import Load, allowance
from mubci_hil.limits import Figure, Limits
from mubci_hil.live import Live
from mubci_hil.parity import MICRO, SCIPY, TWIN, Mismatch

QUEUE_WORDS = 675
"""The size of the firmware's queue of samples, in firmware/app/acquisition.c."""
_UNTIMED = "this board does not measure time"
_FIRMWARE, _CORE, _MODEL = "the firmware", "the core", "the model"


@dataclass
class Report:
    """The outcome of `run_hil`. Its public parts are `passed`, `checks` and `to_json`."""

    place: str
    board: Board
    info: BoardInfo
    image: Image
    micro_available: bool
    limits: Limits = field(default_factory=Limits)
    recordings: list[Source] = field(default_factory=list)
    baseline: Baseline | None = None
    altered_stages: list[str] = field(default_factory=list)
    twin_only: bool = False  # There was no model file, which the other references need.
    decisions: int = 0
    float_agreements: int = 0
    mismatched: list[list[Mismatch]] = field(default_factory=list)
    references: set[str] = field(default_factory=set)
    feature_error: float | None = None
    scores: Scores | None = None
    control: Control | None = None
    asked_per_minute: float | None = None
    live: Live | None = None
    why_not_live: str | None = None  # It was asked for, and could not be measured.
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
    def memory_of(self) -> str:
        """What the figures of memory include. Only an STM32F405's firmware knows its own size."""
        if self.core_alone:
            return _CORE
        return _FIRMWARE if self.info.stack_bytes else _MODEL

    @property
    def control_figures(self) -> ControlFigures | None:
        return self.control.figures(self.asked_per_minute) if self.control else None

    @property
    def changes(self) -> list[Change]:
        return self.baseline.changes(Run.from_json(self._measured())) if self.baseline else []

    @property
    def steps(self) -> list[Step]:
        """From imagery to action."""
        control = self.control_figures
        computing_ms = self.latency_ms(self.costs().latency_percentiles["50"]) if self.timed else None
        delay_s = control.time_to_detection_s if control else None
        return steps_of(self.image.layout, delay_s, computing_ms, self.live, emulated=self.emulated)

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
        checks += self.live.checks if self.live else []
        if self.why_not_live:
            checks.append(Check("live", "failed", f"it cannot be measured: {self.why_not_live}"))
        return [*checks, *self.limits.checks(self._figures()), *(change.check for change in self.changes)]

    @property
    def first_mismatch(self) -> Mismatch | None:
        """At the earliest stage that ever differed: a small fault may reach that stage's output late."""
        return min((found[0] for found in self.mismatched), key=lambda m: m.position, default=None)

    def milliseconds(self, ticks: float) -> float:
        return 1000 * ticks / self.clock_hz

    def latency_ms(self, ticks: float) -> float:
        """A decision that is spread over sample periods takes those, however little work it is."""
        waited_ms = 1000 * (self.timings.latency_periods - 1) / self.image.layout.rate_hz
        return max(waited_ms, self.milliseconds(ticks))

    def costs(self) -> Costs:
        """In instructions if the board is emulated, and otherwise in cycles."""
        return Costs.of(self.timings, self.image)

    def to_json(self) -> dict[str, Any]:
        baseline = self.baseline and {
            "name": self.baseline.name,
            "tolerance": self.baseline.tolerance,
            "changes": [change.to_json() for change in self.changes],
        }
        return {
            "version": JSON_VERSION,
            "passed": self.passed,
            **self._measured(),
            "limits": self.limits.asked,
            "baseline": baseline,
            "checks": [check.to_json() for check in self.checks],
        }

    def _measured(self) -> dict[str, Any]:
        first, scores, control = self.first_mismatch, self.scores, None
        if self.control and (figures := self.control_figures):
            control = {**figures.to_json(), "answers": [asdict(answer) for answer in self.control.answers]}
            del control["curve"]
        return {
            "control": control,
            "board": self.info.name,
            "emulated": self.emulated,
            "recordings": [source.to_json() for source in self.recordings],
            "decisions": self.decisions,
            "mismatches": len(self.mismatched),
            "first_mismatch": first
            and {"stage": first.stage, "sample": first.sample, "detail": first.detail},
            "feature_error": self.feature_error,
            "float_agreement": None if self.twin_only else self.float_agreements / self.decisions,
            "trials": len(scores.truth) if scores else 0,
            "accuracy": scores and scores.accuracy,
            "kappa": scores and scores.kappa,
            "truth": scores.truth if scores else (),
            "predictions": scores.predictions if scores else (),
            "flash_bytes": self.info.flash_bytes,
            "ram_bytes": self.ram_bytes,
            "memory_of": self.memory_of,
            "stack_used_bytes": self.info.stack_used_bytes,
            "clock_hz": self.info.clock_hz,
            **({self.info.ticks.name.lower(): self.costs().to_json()} if self.timed else {}),
            "live": self.live and self.live.to_json(),
            "steps": [step.to_json() for step in self.steps],
        }

    def _figures(self) -> dict[str, Figure]:
        """What each of the `Limits` applies to."""
        control = self.control_figures
        accuracy = self.scores.accuracy if self.scores else None

        def of_control(name: str, lack: str) -> Figure:
            if control is None:
                return Figure(None, "it takes a MODEL and a FILE of continuous signal")
            value = getattr(control, name)
            return Figure(value, lack if value is None else "")

        def of_memory(size: int) -> Figure:
            if self.memory_of == _MODEL:
                return Figure(None, "this firmware knows only the model's memory, and not its own")
            return Figure(size, "the core and the model alone" if self.core_alone else "")

        return {
            "min_detected": of_control("detection_rate", "there are no cues"),
            "max_wrong": of_control("wrong_command_rate", "there are no cues"),
            "max_false": of_control("false_activations_per_minute", "there is no rest"),
            "max_delay_s": of_control("time_to_detection_s", "no cue gave its command"),
            "min_accuracy": Figure(accuracy, "" if self.scores else "there are no cued trials"),
            "max_latency_ms": self._latency(),
            "max_ram": of_memory(self.ram_bytes),
            "max_flash": of_memory(self.info.flash_bytes),
        }

    def _latency(self) -> Figure:
        if self.why_not_live or not self.timed:
            return Figure(None, self.why_not_live or _UNTIMED)
        bound = (
            f"; a lower bound, from instructions at one a cycle and {self.clock_hz / 1e6:g} MHz"
            * self.emulated
        )
        if self.live:
            return Figure(self.live.to_pin_ms.max, f"sample to pin{bound}")
        return Figure(self.latency_ms(self.costs().latency), f"the decoder alone{bound}")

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
        busy = self.costs().per_second / self.clock_hz
        longest_ms = self.milliseconds(timings.worst_sample)
        detail = f"{busy:.1%} of the CPU's time, and "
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
        if all(stage.kind not in NETWORKS for stage in self.image.stages):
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
