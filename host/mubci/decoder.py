"""The one interface to a decoder: samples in, decisions out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.errors import InputError

IDLE, BAD_SIGNAL = "idle", "bad signal"
LABEL_CODES = {IDLE: 254, BAD_SIGNAL: 255}
"""The labels that are no class, and their numbers on a board."""
REST = "rest"
"""A period with no task. It is no label, but a classifier with one class has to tell that class from it."""
MIN_FALSE_ACTIVATIONS = 0.1
"""A minute: the lowest rate on every detector's curve."""
MAX_INPUTS = 256
MAX_WITHOUT, NO_CHANNEL = 2, 255
"""How many failed channels a decoder may do without, and a board's number for none."""


class Fault(IntEnum):
    """Why a window is a bad signal. The highest that applies is reported."""

    NONE = 0
    SETTLING = 1
    ARTEFACT = 2
    FLAT = 3
    RAILED = 4
    NO_HEAD = 5
    NO_NETWORK = 6

    @property
    def title(self) -> str:
        return self.name.lower().replace("_", " ")


_SENT_AS_SETTLING = {(Fault.SETTLING.value, 1): Fault.NO_HEAD, (Fault.SETTLING.value, 2): Fault.NO_NETWORK}
"""The fault and the channel as which a board sends the later faults, so that every host can read them."""


def answers_among(classes: tuple[str, ...]) -> tuple[str, ...]:
    """What a cued trial can be: one of the classes, or beside a single class also rest."""
    return (*classes, REST) if len(classes) == 1 else classes


@dataclass(frozen=True)
class Layout:
    """What a decoder takes, what it answers and when. Lengths are in samples.

    `lead` is how long before a decision a decoder starts to work on it, and so how much notice it
    needs of a change in its timing. `inputs` says for each channel which of a board's inputs it is wired
    to, counted from 1. Left out, they are the first inputs in order.
    """

    classes: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: int
    window: int
    hop: int
    lead: int = 0
    inputs: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.on_first_inputs:
            object.__setattr__(self, "inputs", tuple(range(1, len(self.channels) + 1)))

    @property
    def on_first_inputs(self) -> bool:
        return all(number == at for at, number in enumerate(self.inputs, 1))

    @property
    def answers(self) -> tuple[str, ...]:
        return answers_among(self.classes)

    def countdown_after_align(self, samples: int, age: int) -> int:
        """Samples to the next decision, if one must fall in `samples` and `age` came since a restart."""
        soonest = max(self.lead + 1, self.window - age)
        if samples < soonest:
            raise InputError(
                f"the decoder cannot decide in {samples} samples: it needs {soonest}.", "Align it earlier."
            )
        return soonest + (samples - soonest) % self.hop

    def label_of(self, code: int) -> str:
        """The label that a board's number stands for."""
        return (
            next((label for label in LABEL_CODES if LABEL_CODES[label] == code), None) or self.classes[code]
        )

    def code_of(self, label: str) -> int:
        """The inverse of `label_of`."""
        return LABEL_CODES[label] if label in LABEL_CODES else self.classes.index(label)

    def check_block(self, samples_uv: Floats) -> None:
        if samples_uv.ndim != 2 or len(samples_uv) != len(self.channels):
            raise InputError(
                f"the decoder takes ({len(self.channels)} channels, samples), not {samples_uv.shape}.",
                f"Give it one row for each of {', '.join(self.channels)}.",
            )


@dataclass(frozen=True)
class Gate:
    """A class becomes the label once it has reached `threshold` in `dwell` decisions in a row.

    It is the detector's evidence that has to, or the confidence if there is no detector. A command
    ends after `max_hold` decisions, unless that is 0, and cannot start again until its evidence has fallen.
    """

    threshold: float = 0.0
    dwell: int = 1
    max_hold: int = 0


@dataclass(frozen=True, eq=False)
class Decision:
    """The answer for the window that ends with the `sample`-th sample since the last reset.

    `label` is what to act on: a class, `idle` or `bad signal`. `best` is the most probable class,
    however unsure, and `confidence` its probability. What `probabilities` lack of 1 is the probability
    of rest. A bad signal has a confidence of 0, a `fault` and, if that is `artefact`, `flat` or `railed`,
    the `channel` that shows it. `outputs` holds each stage's output by position, if the decoder traces.

    With a detector, there is `evidence` for each class. A command starts when that reaches `threshold`, or
    somewhat more for a class that is not `best`. It lasts until the evidence has fallen well below.

    `without` names the channels that have failed, and that the decoder is going on without. A live
    decision is `late` if it was held up on its way, as by a suspended program. Do not act on such a one.
    Its `host_time_s` is when the window's last sample was taken, as `time.time` would have given it.
    """

    sample: int
    label: str
    best: str
    confidence: float
    probabilities: Floats
    fault: str | None = None
    channel: str | None = None
    outputs: Mapping[int, NDArray[Any]] = field(default_factory=dict, repr=False)
    evidence: Floats | None = None
    threshold: float | None = None
    without: tuple[str, ...] = ()
    late: bool = False
    host_time_s: float | None = None

    @property
    def spoilt(self) -> bool:
        """Whether the signal itself is at fault. A decoder that is only settling still has a best guess."""
        return self.fault not in (None, Fault.SETTLING.title)

    @property
    def choice(self) -> str:
        """The answer to a cue: the most probable class, unless the signal is `spoilt`.

        A single class has to be more probable than rest.
        """
        if self.spoilt:
            return BAD_SIGNAL
        return REST if len(self.probabilities) == 1 and self.probabilities[0] < 0.5 else self.best

    @classmethod
    def from_codes(
        cls,
        layout: Layout,
        codes: Sequence[int],
        confidence: float,
        probabilities: Floats,
        outputs: Mapping[int, NDArray[Any]],
        evidence: Floats | None = None,
        threshold: float | None = None,
        without: Sequence[int] = (),
    ) -> "Decision":
        """From the numbers of the C core: sample, label, best, fault and channel."""
        sample, label, best, fault, channel = codes
        cause = _SENT_AS_SETTLING.get((fault, channel)) or Fault(fault)
        why = cause.title if cause else None
        where = layout.channels[channel] if Fault.SETTLING < cause < Fault.NO_HEAD else None
        names = layout.label_of(label), layout.classes[best]
        threshold = None if evidence is None else threshold
        failed = tuple(layout.channels[index] for index in without if index != NO_CHANNEL)
        return cls(
            sample, *names, confidence, probabilities, why, where, outputs, evidence, threshold, failed
        )


class Decoder(Protocol):
    """Causal and blind to labels. The float reference, the twin and any board implement it."""

    @property
    def layout(self) -> Layout: ...

    def feed(self, samples_uv: Floats) -> list[Decision]:
        """Take (channels, samples), in blocks of any length, and decide every hop once a window is full."""

    def align(self, samples: int) -> None:
        """Shift the decisions so that one falls when `samples` more have been fed."""

    def restart(self) -> None:
        """Note a gap in the signal: filters and window start again."""

    def reset(self) -> None:
        """Forget everything that was fed, and what was adapted to."""

    def freeze(self, frozen: bool = True) -> None:
        """Stop adapting, or go on. A reset leaves this as it is."""


@runtime_checkable
class Tunable(Protocol):
    """A decoder whose sensitivity can be changed, if its model has a detector."""

    def set_false_activations(self, per_minute: float) -> float:
        """Take the model's highest stored rate that is not above this, and return that rate."""


def check_tolerated(per_minute: float) -> None:
    if not per_minute >= MIN_FALSE_ACTIVATIONS:
        raise InputError(
            f"a model's thresholds start at {MIN_FALSE_ACTIVATIONS:g} false activations a minute, "
            f"and {per_minute:g} is fewer.",
            f"Give --false-activations {MIN_FALSE_ACTIVATIONS:g} or more.",
        )


NO_MAX_HOLD = (
    "this model puts no limit on how long a command lasts, so a stuck one could stay on for minutes. "
    "Train it again with this mubci, and with --max-hold 30 if it is never idle"
)


def no_detector() -> InputError:
    """For one who asks a model without a detector to change its sensitivity."""
    return InputError(
        "this model has no detector, so its rate of false activations cannot be changed.",
        "Train it again with this mubci, on recordings that have rest, and without --no-idle.",
    )
