"""Stages that work on sources sample by sample, and the one that ends a stream in a vector."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mubci.arrays import Floats
from mubci.deferred import signal
from mubci.program.stages import Stage, Step, Tolerance

MAX_COPIES = 128


@dataclass(frozen=True, eq=False)
class Copies(Stage):
    """(signals, samples) → (`count` × signals, samples): all the signals, and then all of them again."""

    kind = "copies"
    streams = True
    count: int

    def apply(self, values: Floats) -> Floats:
        if not 1 <= self.count <= MAX_COPIES:
            raise ValueError(f"a board makes 1 to {MAX_COPIES} copies of its signals")
        return np.tile(values, (self.count, 1))


@dataclass(frozen=True, eq=False)
class Cascades(Stage):
    """`sosfilt` with a cascade for each signal. `sos` is (signals, sections, 6)."""

    kind = "cascades"
    streams = True
    sos: Floats

    def start(self) -> Step:
        states: list[Floats] = []

        def step(samples: Floats) -> Floats:
            if not states:
                states.extend(np.zeros((len(sos), *samples.shape[:-2], 2)) for sos in self.sos)
            filtered = np.empty(samples.shape)
            for row, sos in enumerate(self.sos):
                filtered[..., row, :], states[row] = signal.sosfilt(sos, samples[..., row, :], zi=states[row])
            return filtered

        return step


@dataclass(frozen=True, eq=False)
class Autoregression(Stage):
    """(signals, samples) of about unit variance → (signals × order, samples): coefficients by LMS.

    With y the last `order` samples and e the error of their prediction, the coefficients start at 0 and
    become `retention` × a + `step` × e y / (`order` + |y|²). A step under 2 cannot diverge.
    """

    kind = "autoregression"
    streams = True
    order: int
    step: float
    retention: float

    def start(self) -> Step:
        past = coefficients = np.empty(0)

        def step(samples: Floats) -> Floats:
            nonlocal past, coefficients
            if not past.size:
                past = coefficients = np.zeros((*samples.shape[:-1], self.order))
            joined = np.concatenate([past, samples], axis=-1)
            past = joined[..., -self.order :]
            recent = np.lib.stride_tricks.sliding_window_view(joined[..., :-1], self.order, axis=-1)
            recent = np.moveaxis(recent[..., ::-1], -2, 0)
            gains = self.step * recent / (self.order + (recent**2).sum(axis=-1, keepdims=True))
            course = np.empty(recent.shape)
            for at, (value, y) in enumerate(zip(np.moveaxis(samples, -1, 0), recent, strict=True)):
                error = value - np.vecdot(coefficients, y)
                course[at] = coefficients = self.retention * coefficients + gains[at] * error[..., None]
            return np.moveaxis(course, 0, -1).reshape(*samples.shape[:-2], -1, samples.shape[-1])

        return step


class Summary(IntEnum):
    """`POWER` is the mean square, and `SHARE` a signal's part of all the signals' power.

    `SAMPLES` is (samples, signals) flattened, and `TRACES` is (signals, samples) flattened.
    """

    SAMPLES = 0
    MEAN = 1
    POWER = 2
    VARIANCE = 3
    SHARE = 4
    TRACES = 5


@dataclass(frozen=True, eq=False)
class Window(Stage):
    """(signals, samples) → a `Summary` of the `latest` samples, or of all if that is 0."""

    kind = "window"
    tolerance = Tolerance(2e-3, relative=1e-3)
    summary: int
    latest: int = 0

    def apply(self, values: Floats) -> Floats:
        values = values[..., -self.latest :]
        match Summary(self.summary):
            case Summary.SAMPLES:
                found = values.mT.reshape(*values.shape[:-2], -1)
            case Summary.TRACES:
                found = values.reshape(*values.shape[:-2], -1)
            case Summary.MEAN:
                found = values.mean(axis=-1)
            case Summary.VARIANCE:
                found = values.var(axis=-1)
            case Summary.POWER:
                found = (values**2).mean(axis=-1)
            case Summary.SHARE:
                powers = (values**2).mean(axis=-1)
                found = powers / (powers.sum(axis=-1, keepdims=True) + 1e-30)
        return np.asarray(found)
