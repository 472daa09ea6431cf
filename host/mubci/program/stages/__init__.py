"""The stages of a program, and what each means in float64.

A stream stage maps (channels, samples) to (channels, samples) as the signal arrives. The first other
stage receives the latest window, and the rest map a vector to a vector, once for each decision.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mubci.arrays import Floats, Indices
from mubci.deferred import signal, special

Step = Callable[[Floats], Floats]

STAGE_TYPES: dict[str, type["Stage"]] = {}
"""Each stage by the `kind` under which model files store it."""


@dataclass(frozen=True)
class Tolerance:
    """How far a board may be from float64: `absolute`, plus the share `relative` of the float64 value."""

    absolute: float
    relative: float = 0.0


@dataclass(frozen=True, eq=False)
class Stage:
    """Fields are numbers, arrays, stages or tuples of these, so that a model file can hold them.

    `mubci hil` holds a board's output to the stage's `tolerance`, if it has one. In a `discrete` stage a
    last bit can flip a choice, so from there on float64 is no measure, and no tolerance applies.
    """

    kind: ClassVar[str]
    streams: ClassVar[bool] = False
    tolerance: ClassVar[Tolerance | None] = None
    discrete: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        STAGE_TYPES[cls.kind] = cls

    def start(self) -> Step:
        """A function that runs the stage from its initial state."""
        return self.apply

    def apply(self, values: Floats) -> Floats:
        """The output of a stage that has no state."""
        raise NotImplementedError

    def lead(self, window: int) -> int:
        """How many samples before the window's end a board begins on this stage."""
        return 0

    def kept(self, samples: int) -> int:
        """How many of its first `samples` a stream stage passes on."""
        return samples


@dataclass(frozen=True, eq=False)
class Biquads(Stage):
    """`sosfilt(sos, x - x[0])`: as if the first sample had always been there, so offsets do not ring."""

    kind = "biquads"
    streams = True
    sos: Floats

    def start(self) -> Step:
        first: Floats | None = None
        state = np.empty(0)

        def step(samples: Floats) -> Floats:
            nonlocal first, state
            if first is None:
                first = samples[..., :1].copy()
                state = np.zeros((len(self.sos), *samples.shape[:-1], 2))
            filtered, state = signal.sosfilt(self.sos, samples - first, zi=state)
            return np.asarray(filtered, np.float64)

        return step


@dataclass(frozen=True, eq=False)
class Project(Stage):
    """A spatial filter, (sources, channels), on every `decimation`-th sample from the first."""

    kind = "project"
    streams = True
    matrix: Floats
    decimation: int

    def start(self) -> Step:
        skip = 0

        def step(samples: Floats) -> Floats:
            nonlocal skip
            kept = samples[..., skip :: self.decimation]
            skip = (skip - samples.shape[-1]) % self.decimation
            return self.matrix @ kept

        return step

    def kept(self, samples: int) -> int:
        return -(-samples // self.decimation)


@dataclass(frozen=True, eq=False)
class BandPower(Stage):
    """Mean Welch density in µV²/Hz: (channels, samples) → channels × bands, channel by channel.

    Hann segments start every `step` samples and are padded to `fft_size`. Each row of `bins` is a
    band's first bin and one past its last.
    """

    kind = "band_power"
    tolerance = Tolerance(1e-9, relative=1e-3)
    rate_hz: float
    segment: int
    step: int
    fft_size: int
    bins: Indices

    def apply(self, values: Floats) -> Floats:
        _, density = signal.welch(
            values, self.rate_hz, "hann", self.segment, self.segment - self.step, self.fft_size, detrend=False
        )
        powers = np.stack([density[..., first:end].mean(axis=-1) for first, end in self.bins], axis=-1)
        return np.asarray(powers.reshape(*values.shape[:-2], -1), np.float64)

    def lead(self, window: int) -> int:
        return window - self.segment


@dataclass(frozen=True, eq=False)
class Log(Stage):
    """The natural logarithm. `floor` keeps a flat channel finite."""

    kind = "log"
    tolerance = Tolerance(1e-3)
    floor: float

    def apply(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, self.floor))


@dataclass(frozen=True, eq=False)
class Standardize(Stage):
    kind = "standardize"
    tolerance = Tolerance(1e-2)
    mean: Floats
    deviation: Floats

    def apply(self, values: Floats) -> Floats:
        return (values - self.mean) / self.deviation


@dataclass(frozen=True, eq=False)
class Dense(Stage):
    """One layer of a network. `weights` is (inputs, outputs)."""

    kind = "dense"
    weights: Floats
    bias: Floats
    relu: bool

    def apply(self, values: Floats) -> Floats:
        sums = values @ self.weights + self.bias
        return np.maximum(sums, 0) if self.relu else sums


@dataclass(frozen=True, eq=False)
class Network(Stage):
    """A stack of MLPs: every member sees the features, and the head turns their outputs into logits."""

    kind = "network"
    discrete = True
    members: tuple[tuple[Dense, ...], ...]
    head: tuple[Dense, ...]

    def apply(self, values: Floats) -> Floats:
        return run_stages(self.head, np.concatenate([run_stages(m, values) for m in self.members], axis=-1))

    @property
    def parameters(self) -> int:
        return sum(
            layer.weights.size + layer.bias.size for mlp in (*self.members, self.head) for layer in mlp
        )


@dataclass(frozen=True, eq=False)
class Softmax(Stage):
    """Logits to probabilities. Training sets the gains, which calibrate them.

    With `rest`, the last logit is that of "not at rest", and its probability scales the classes'.
    """

    kind = "softmax"
    rest: bool = False
    gain: float = 1.0
    rest_gain: float = 1.0

    def apply(self, values: Floats) -> Floats:
        classes = special.softmax(self.gain * (values[..., :-1] if self.rest else values), axis=-1)
        return np.asarray(classes * (special.expit(self.rest_gain * values[..., -1:]) if self.rest else 1))


def run_stages(stages: Iterable[Stage], values: Floats) -> Floats:
    """Pass values through stages, each from its initial state. Leading axes are a batch."""
    for stage in stages:
        values = stage.start()(values)
    return values
