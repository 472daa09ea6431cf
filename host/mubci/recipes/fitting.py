"""Fits a recipe's pipeline to streams, as a board will see them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mubci.arrays import Floats, Indices
from mubci.decoder import Fault, Layout
from mubci.errors import InputError
from mubci.program import Program
from mubci.program.stages import Dense, Network, Softmax, Stage
from mubci.program.stages.graph import Graph
from mubci.program.stages.quality import Monitor, Quality
from mubci.program.stages.votes import Branches
from mubci.recipes.ensembles.recentred import Timeline
from mubci.recipes.from_estimators import stages_of
from mubci.recordings.replay import decision_ends
from mubci.recordings.streams import Stream, share_before

MIN_GOOD_TRIALS = 2

_BATCH = 256
_RANGE_WINDOWS = 256
_MOSTLY = 0.7


@dataclass(frozen=True, eq=False)
class Fitted:
    """A float program, and examples of each network's inputs, from which int8 takes its ranges.

    `bad_trials` counts the trials that were left out, by fault and channel.
    """

    program: Program
    calibration: tuple[Floats, ...]
    bad_trials: Counter[str]


class _Windows:
    """The streams after the stream steps so far, and where in them the decisions fall."""

    def __init__(self, streams: Sequence[Stream], layout: Layout) -> None:
        self.signals = [stream.samples_uv for stream in streams]
        self.ends = [decision_ends(stream, layout) for stream in streams]
        self._length = layout.window

    def run(self, step: Any) -> None:
        self.signals = [step.transform(signal[None])[0] for signal in self.signals]
        for stage in stages_of(step):
            self._length = stage.kept(self._length)
            self.ends = [np.array([stage.kept(end) for end in ends], np.int64) for ends in self.ends]

    def __iter__(self) -> Iterator[Floats]:
        for signal, ends in zip(self.signals, self.ends, strict=True):
            yield from (signal[:, end - self._length : end] for end in ends)

    def chosen(self, numbers: Iterable[int]) -> Floats:
        every = list(self)
        return np.array([every[number] for number in numbers])

    def of_trials(self, timeline: Timeline) -> Floats:
        return self.chosen(np.flatnonzero(timeline.codes >= 0).tolist())

    def through(self, steps: Any) -> Floats:
        """Every window's features, a batch at a time: the windows overlap, and would not fit in memory."""
        windows = iter(self)
        return np.vstack(
            [steps.transform(np.array(batch)) for batch in iter(lambda: list(islice(windows, _BATCH)), [])]
        )


def fit(pipeline: Any, streams: Sequence[Stream], layout: Layout) -> Fitted:
    """Fit the pipeline. Its stream steps run over the continuous signal, and bad trials are left out."""
    streaming = sum(getattr(step, "streams", False) for _, step in pipeline.steps)
    streams = [stream for stream in streams if stream.samples_uv.shape[1] >= layout.window]
    windows = _Windows(streams, layout)
    # BLAS sums in an order that depends on its thread count, and a seed has to give the same bytes.
    with threadpool_limits(1):
        windows.run(pipeline[0].fit(streams[0].samples_uv[None]))
        signals = [
            (stream.samples_uv, signal) for stream, signal in zip(streams, windows.signals, strict=True)
        ]
        quality = Quality.learn(stages_of(pipeline[0])[0], signals, layout.rate_hz)
        timeline, bad_trials = _timeline(streams, windows, quality, layout)
        _require_good_trials(timeline.codes, bad_trials, layout)
        codes = timeline.codes[timeline.codes >= 0]
        for _, step in pipeline.steps[1:streaming]:
            windows.run(step.fit(windows.of_trials(timeline), codes))
        trials = windows.of_trials(timeline)
        if hasattr(pipeline[-1], "fit_timeline"):
            pipeline[-1].fit_timeline(windows.through(pipeline[streaming:-1].fit(trials, codes)), timeline)
        else:
            pipeline[streaming:].fit(trials, codes)
        stages = tuple(stages_of(pipeline))
        # A board also meets rest, and windows that are half one thing and half another.
        others = np.flatnonzero((timeline.elapsed > 0) & (timeline.codes < 0))
        examples = windows.chosen([*np.flatnonzero(timeline.codes >= 0), *_spread(others, _RANGE_WINDOWS)])
        if examples.ndim == 4:  # A filter bank's stages have its bands one after the other, not on an axis.
            examples = np.hstack(list(np.moveaxis(examples, 3, 0)))
        calibration = tuple(_network_inputs(stages_of(pipeline[streaming:]), examples))
    if len(layout.classes) == 1:
        stages = _against_rest(stages)
    lead = max(stage.lead(layout.window) for stage in stages)
    return Fitted(Program(replace(layout, lead=lead), stages, quality), calibration, bad_trials)


def _spread(numbers: Indices, most: int) -> Indices:
    return numbers[:: max(1, -(-len(numbers) // most))]


def _against_rest(stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
    """From the logits of a single class and of rest to that class's probability alone."""
    difference = Dense(np.array([[0.0, 1.0], [0.0, -1.0]]), np.zeros(2), relu=False)
    return *stages[:-1], difference, Softmax(rest=True)


def _timeline(
    streams: Sequence[Stream], windows: _Windows, quality: Quality, layout: Layout
) -> tuple[Timeline, Counter[str]]:
    codes, elapsed, resting, active = [], [], [], []
    bad_trials: Counter[str] = Counter()
    unadapted = layout.window
    for stream, filtered, ends in zip(streams, windows.signals, windows.ends, strict=True):
        monitor = Monitor(quality, layout.window)
        monitor.feed(stream.samples_uv, filtered)
        labels = {trial.end: trial.label for trial in stream.trials}
        for end, new in zip(ends.tolist(), np.diff(ends, prepend=0).tolist(), strict=True):
            fault, channel = monitor.fault_at(end)
            usable = fault <= Fault.SETTLING
            if end in labels and not usable:
                bad_trials[f"{layout.channels[channel]} {fault.title}"] += 1
            codes.append(layout.answers.index(labels[end]) if end in labels and usable else -1)
            unadapted = min(unadapted + new, layout.window)
            elapsed.append(0 if fault else unadapted)
            unadapted = unadapted if fault else 0
        imagining = np.zeros(len(stream.at_rest), bool)
        for trial in stream.trials:
            imagining[trial.end - layout.window : trial.until] = True
        # Beside a single class, rest has trials of its own.
        resting.append(stream.rests_before(ends, layout.window) & (len(layout.classes) > 1))
        active.append(share_before(imagining, ends, layout.window) > _MOSTLY)
    good = np.array(elapsed) > 0
    timeline = Timeline(
        np.array(codes), np.array(elapsed, float), np.hstack(resting) & good, np.hstack(active) & good
    )
    return timeline, bad_trials


def describe_bad_trials(bad_trials: Counter[str]) -> str:
    return ", ".join(f"{reason} in {count}" for reason, count in bad_trials.most_common(5))


def _require_good_trials(codes: Indices, bad_trials: Counter[str], layout: Layout) -> None:
    for code, label in enumerate(layout.answers):
        if np.sum(codes == code) < MIN_GOOD_TRIALS:
            raise InputError(
                f"too few trials of {label} have a good signal ({describe_bad_trials(bad_trials)}).",
                "Leave such a channel out with --channels, or record again.",
            )


def _network_inputs(stages: Sequence[Stage], values: Floats) -> Iterator[Floats]:
    for stage in stages:
        if isinstance(stage, Network | Graph):
            yield values
        elif isinstance(stage, Branches):
            for chain in stage.chains:
                yield from _network_inputs(chain, values)
        if stage is not stages[-1]:
            values = stage.start()(values)
