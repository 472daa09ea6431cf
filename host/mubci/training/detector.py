"""Fits the detector on every window of the continuous signal. docs/guide/control.md explains it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import Fault, Layout
from mubci.program import Program
from mubci.program.band import sensorimotor_sections
from mubci.program.stages import Biquads, Stage, run_stages
from mubci.program.stages.adaptation import Follow
from mubci.program.stages.detector import Detector, Gather, Rhythms, directions
from mubci.program.stages.filter_bank import FilterBank, StridedBank
from mubci.program.stages.quality import Monitor
from mubci.recipes.features.filter_bank import BROAD_BANDS, RhythmSources
from mubci.recipes.features.filters import SensorimotorBand
from mubci.recordings.streams import Stream
from mubci.training.thresholds import LEVELS, curve_rates, leak_for, rest_unit, thresholds_for

_MIN_REST_S = 8.0
_TILE_S = 3.0
_LOOKS_PER_S, _RIDGE = 62, 0.1
_FORGETTING_S = 0.5  # The covariances' time constant, as nearly as a power of two of looks comes to it.
_SPAN_S, _REACTION_S = 1.0, 0.4  # The signal that the features mostly tell of, and how late a rhythm drops.
_PRIOR_S, _RECENT_S = 10.0, 4.0
_TRAINING_PRIOR_S = 60.0  # In training the mean is known, and a quick start would only add noise.
_NOISE_PRIOR_S, _NOISE_MEMORY_S = 6.0, 60.0
_FLOOR = 0.25  # Of the features' median squared length.
_PENALTY = 2.0  # Times the mean variance of a feature.
_POWER_EMPHASIS = 1.4  # A log power is penalized less than a correlation.


@dataclass(frozen=True, eq=False)
class _Windows:
    """The windows with a good signal, in order, and their features.

    `shares` is how much of each lies in each class's imagery, and `known` is false where the person may have
    been doing something else. A command that starts where `resting` is true would be a false one.
    """

    features: Floats
    shares: Floats
    known: Flags
    resting: Flags
    recordings: Indices


def has_rest(streams: Sequence[Stream], layout: Layout) -> bool:
    """Whether there is enough to fit a detector on."""
    span = round(_SPAN_S * layout.rate_hz)
    ends = (np.arange(span, len(stream.at_rest) + 1) for stream in streams)
    samples = sum(stream.rests_before(at, span).sum() for stream, at in zip(streams, ends, strict=True))
    return bool(samples >= _MIN_REST_S * layout.rate_hz)


def fit_detector(
    program: Program, streams: Sequence[Stream], per_minute: float, dwell: int
) -> Detector | None:
    """One that has a threshold for this rate. None if there is too little good rest or imagery."""
    layout = program.layout
    streams = [stream for stream in streams if stream.samples_uv.shape[1] >= layout.window]
    if not has_rest(streams, layout):
        return None
    # BLAS sums in an order that depends on its thread count, and a seed has to give the same bytes.
    with threadpool_limits(1):
        monitors = [_monitor(program, stream) for stream in streams]
        tap, front = _front(program, streams, monitors)
        bank = (*program.stages[:tap], *front)[-1]
        assert isinstance(bank, FilterBank)
        bands, sources, _ = bank.matrices.shape
        stride = bank.stride if isinstance(bank, StridedBank) else layout.rate_hz // _LOOKS_PER_S
        shift = round(math.log2(_FORGETTING_S * layout.rate_hz / stride))
        rhythms = Rhythms(bands if front else BROAD_BANDS, sources, stride, shift, _RIDGE)
        windows = _windows((*program.stages[:tap], *front), rhythms, streams, monitors, layout)
        if min(windows.resting.sum(), windows.shares.any(axis=1).sum()) < 2:
            return None
        evidence = _gather(windows, rhythms, layout, curve_rates(per_minute), dwell)
        return Detector(tap, front, rhythms, evidence)


def _monitor(program: Program, stream: Stream) -> Monitor:
    assert program.quality
    monitor = Monitor(program.quality, program.layout.window)
    monitor.feed(stream.samples_uv, program.stages[0].start()(stream.samples_uv))
    return monitor


def _front(
    program: Program, streams: Sequence[Stream], monitors: Sequence[Monitor]
) -> tuple[int, tuple[Stage, ...]]:
    """How many of the classifier's stages the detector can share, and those that it needs besides."""
    first, rate_hz = program.stages[0], program.layout.rate_hz
    if isinstance(program.stages[1], FilterBank):
        return 2, ()
    own = () if _is_sensorimotor(first, rate_hz) else SensorimotorBand(rate_hz).fit([]).to_stages()
    length, tiles = min(round(_TILE_S * rate_hz), program.layout.window), []
    for stream, monitor in zip(streams, monitors, strict=True):
        filtered = run_stages(own or [first], stream.samples_uv)
        ends = range(filtered.shape[1], length - 1, -length)
        tiles += [
            filtered[:, end - length : end] for end in ends if monitor.fault_at(end)[0] <= Fault.SETTLING
        ]
    bank = RhythmSources(rate_hz).fit(tiles or [filtered[:, :length]])
    return 0 if own else 1, (*own, *bank.to_stages())


def _is_sensorimotor(stage: Stage, rate_hz: int) -> bool:
    return isinstance(stage, Biquads) and np.array_equal(stage.sos, sensorimotor_sections(rate_hz))


def _windows(
    front: Sequence[Stage],
    rhythms: Rhythms,
    streams: Sequence[Stream],
    monitors: Sequence[Monitor],
    layout: Layout,
) -> _Windows:
    span, lag, parts = round(_SPAN_S * layout.rate_hz), _REACTION_S * layout.rate_hz, []
    for stream, monitor in zip(streams, monitors, strict=True):
        bands, running = run_stages(front, stream.samples_uv), rhythms.start()
        ends = np.arange(min(span, bands.shape[1]), bands.shape[1] + 1, layout.hop)
        features = np.array([running(block) for block in np.split(bands, ends, axis=1)[:-1]])
        shares = np.zeros((len(ends), len(layout.classes)))
        for cue in stream.cues:
            overlap = np.minimum(ends, cue.end + lag) - np.maximum(ends - span, cue.onset + lag)
            shares[:, layout.classes.index(cue.label)] += np.maximum(overlap, 0) / span
        answering, at_rest = stream.answers_a_cue(ends, layout.rate_hz), stream.at_rest[ends - 1]
        good = np.array([monitor.fault_at(end)[0] <= Fault.SETTLING for end in ends])
        columns = (
            features,
            shares,
            at_rest | answering,
            at_rest & ~answering,
            np.full(len(ends), stream.recording),
        )
        parts.append([column[good] for column in columns])
    return _Windows(*map(np.concatenate, zip(*parts, strict=True)))


def _gather(windows: _Windows, rhythms: Rhythms, layout: Layout, rates: Floats, dwell: int) -> Gather:
    hop_s = layout.hop / layout.rate_hz
    centre = Follow.learn(windows.features, layout.rate_hz, layout.hop, _PRIOR_S, _RECENT_S)
    floor = _FLOOR * float(np.median(((windows.features - centre.mean) ** 2).sum(axis=1))) + 1e-6
    steady = replace(centre, prior=_TRAINING_PRIOR_S * layout.rate_hz)
    sittings = np.split(windows.features, np.flatnonzero(np.diff(windows.recordings)) + 1)
    centred = np.vstack([steady.centred(rows, np.full(len(rows), layout.hop)) for rows in sittings])
    inputs = directions(centred, floor)
    weights = _weights(inputs[windows.known], windows.shares[windows.known], rhythms)
    noise = np.mean(np.diff(inputs @ weights, axis=0) ** 2)
    return Gather(
        centre,
        floor,
        weights / (np.sqrt(noise) + 1e-12),
        leak=leak_for(hop_s),
        prior=_NOISE_PRIOR_S / hop_s,
        memory=max(1.0, _NOISE_MEMORY_S / hop_s),
        unit=rest_unit(hop_s),
        margin=LEVELS.margin,
        release=LEVELS.release,
        rates=rates,
        thresholds=thresholds_for(rates, len(layout.classes), hop_s, dwell),
    )


def _weights(inputs: Floats, shares: Floats, rhythms: Rhythms) -> Floats:
    """A ridge regression's, as (features, classes)."""
    rows, columns = np.tril_indices(rhythms.sources)
    emphasis = np.tile(np.where(rows == columns, _POWER_EMPHASIS, 1.0), rhythms.bands)
    weighed = inputs * emphasis
    penalty = _PENALTY * len(weighed) * weighed.var(axis=0).mean() + 1e-12
    return np.asarray((Ridge(penalty).fit(weighed, shares).coef_.reshape(shares.shape[1], -1) * emphasis).T)
