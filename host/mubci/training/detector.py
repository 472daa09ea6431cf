"""Fits the detector on every window of the continuous signal. docs/guide/control.md explains it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from mubci.arrays import Flags, Floats, Indices
from mubci.decoder import Fault, Layout
from mubci.program import Program
from mubci.program.stages import Biquads, Stage, run_stages
from mubci.program.stages.detector import Detector, Evidence, Rhythms
from mubci.program.stages.filter_bank import FilterBank
from mubci.program.stages.quality import Monitor
from mubci.recipes.features.filter_bank import BROAD_BANDS, BandSources
from mubci.recipes.features.filters import SensorimotorBand
from mubci.recordings.streams import Stream
from mubci.training.thresholds import RELEASE, Trace, curve_rates, thresholds_for

_MIN_REST_S = 8.0
_MAX_SOURCES, _TILE_S = 24, 3.0
_LOOKS_PER_S, _SHIFT, _RIDGE = 62, 5, 0.1  # The covariances forget with a time constant of 0.5 s.
_SPAN_S, _REACTION_S = 1.0, 0.4  # The signal that the features mostly tell of, and how late a rhythm drops.
_PRIOR_S, _MEMORY_S = 60.0, 180.0
_PAUSE, _PATIENCE_S = 2.0, 30.0
_FLOOR = 0.25  # Of the features' median squared length.
_PENALTY = 2.0  # Times the mean variance of a feature.
_GATHERING_S = 0.8
_BLOCKS = 8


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
        stride = layout.rate_hz // _LOOKS_PER_S
        rhythms = Rhythms(BROAD_BANDS, bank.matrices.shape[1], stride, _SHIFT, _RIDGE)
        windows = _windows((*program.stages[:tap], *front), rhythms, streams, monitors, layout)
        if min(windows.resting.sum(), windows.shares.any(axis=1).sum()) < 2:
            return None
        return Detector(tap, front, rhythms, _evidence(windows, layout, curve_rates(per_minute), dwell))


def evidence_at_rest(
    program: Program, streams: Sequence[Stream], variants: Iterable[Sequence[Floats]]
) -> Iterator[Floats]:
    """The detector's evidence in the streams' good rest, for each variant of their samples."""
    detector, layout = program.detector, program.layout
    assert detector
    front = (*program.stages[: detector.tap], *detector.front)
    monitors = [_monitor(program, stream) for stream in streams]
    for samples in variants:
        changed = [replace(stream, samples_uv=each) for stream, each in zip(streams, samples, strict=True)]
        windows, running = (
            _windows(front, detector.rhythms, changed, monitors, layout),
            detector.evidence.start(),
        )
        yield np.array([running(row, layout.hop) for row in windows.features[windows.resting]])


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
    own = () if _keeps_only_rhythms(first, rate_hz) else SensorimotorBand(rate_hz).fit([]).to_stages()
    length, tiles = min(round(_TILE_S * rate_hz), program.layout.window), []
    for stream, monitor in zip(streams, monitors, strict=True):
        filtered = run_stages(own or [first], stream.samples_uv)
        ends = range(filtered.shape[1], length - 1, -length)
        tiles += [
            filtered[:, end - length : end] for end in ends if monitor.fault_at(end)[0] <= Fault.SETTLING
        ]
    bank = BandSources(rate_hz, _MAX_SOURCES, narrow=False).fit(tiles or [filtered[:, :length]])
    return 0 if own else 1, (*own, *bank.to_stages())


def _keeps_only_rhythms(stage: Stage, rate_hz: int) -> bool:
    """Whether a filter passes mu and beta, and stops mains and what is slower than 4 Hz."""
    assert isinstance(stage, Biquads)
    hz, response = signal.sosfreqz(stage.sos, 500, fs=rate_hz)
    gains = np.abs(response)
    passed = gains[(hz >= 10) & (hz <= 26)]
    passes = 0.65 < passed.min() <= passed.max() < 1.5
    return bool(passes and gains[hz <= 4].max() < 0.4 and gains[hz >= 48].max() < 0.01)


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


def _evidence(windows: _Windows, layout: Layout, rates: Floats, dwell: int) -> Evidence:
    mean, hop_s, resting = windows.features.mean(axis=0), layout.hop / layout.rate_hz, windows.resting
    stage = Evidence(
        mean,
        prior=_PRIOR_S * layout.rate_hz,
        memory=_MEMORY_S * layout.rate_hz,
        pause=_PAUSE,
        patience=_PATIENCE_S * layout.rate_hz,
        floor=_FLOOR * float(np.median(((windows.features - mean) ** 2).sum(axis=1))) + 1e-6,
        weights=np.zeros((len(mean), len(layout.classes))),
        leak=float(1 - np.exp(-hop_s / _GATHERING_S)),
        release=RELEASE,
        rates=rates,
        thresholds=rates,
    )
    sessions = np.split(np.arange(len(resting)), np.flatnonzero(np.diff(windows.recordings)) + 1)
    directions = np.vstack([_directions(stage, windows.features[rows], layout.hop) for rows in sessions])

    # Each block of time is scored by weights that have seen neither it nor the windows beside it.
    blocks, margin = np.arange(len(resting)) * _BLOCKS // len(resting), max(1, round(_SPAN_S / hop_s))
    unseen = [~ndimage.binary_dilation(blocks == block, iterations=margin) for block in range(_BLOCKS)]
    held_out = np.array([_weights(directions, windows.shares, windows.known & used) for used in unseen])

    def replayed(stage: Evidence, rows: Indices) -> Floats:
        running, evidence = stage.start(), []
        for row in rows:
            running.weights = held_out[blocks[row]]
            evidence.append(running(windows.features[row], layout.hop))
        return np.array(evidence)

    # Live, the running mean starts at that of rest, and evidence counts in standard deviations of rest.
    rest = np.flatnonzero(resting)
    stage = replace(stage, mean=windows.features[rest].mean(axis=0))
    unit = max(float(replayed(replace(stage, pause=np.inf), rest).std()), 0.1)
    held_out /= unit
    cued = Trace(np.vstack([replayed(stage, rows) for rows in sessions]), resting)
    # Between cues the mean is drawn towards imagery, which lowers the evidence. A long rest ends that.
    rested = replayed(stage, rest)
    long_rest = Trace(rested - rested.mean(axis=0), np.ones(len(rest), bool))
    return replace(
        stage,
        weights=_weights(directions, windows.shares, windows.known) / unit,
        thresholds=thresholds_for(rates, cued, long_rest, hop_s, dwell),
    )


def _directions(stage: Evidence, features: Floats, hop: int) -> Floats:
    running = stage.start()
    return np.array([running.direction(row, hop) for row in features])


def _weights(directions: Floats, shares: Floats, used: Flags) -> Floats:
    """A ridge regression's, scaled so that the scores change by about 1 from one window to the next.

    That change is mostly noise, so it gives weights from different windows a like scale.
    """
    if used.sum() < 2:
        return np.zeros((directions.shape[1], shares.shape[1]))
    penalty = _PENALTY * used.sum() * directions[used].var(axis=0).mean() + 1e-12
    weights = Ridge(penalty).fit(directions[used], shares[used]).coef_.reshape(shares.shape[1], -1).T
    return np.asarray(weights / (np.sqrt(np.mean(np.diff(directions @ weights, axis=0) ** 2)) + 1e-12))
