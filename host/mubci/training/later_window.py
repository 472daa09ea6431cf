"""Finds out whether the imagery starts well after its cue, as when the marker only announces it."""

import numpy as np
from scipy import signal, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_predict

from mubci.arrays import Flags
from mubci.training.data import TrainingSet

_BAND_HZ = (8, 30)
_PROBE_S, _STEP_S, _MOST_SHIFT_S = 1.5, 0.5, 8.0
_LEAST_SHIFT_S, _LEAST_GAIN = 1.0, 0.25
_FOLDS, _FEWEST = 4, 4
_SURE = 0.001  # Low, because many shifts are tried.


def later_window(data: TrainingSet) -> tuple[float, float] | None:
    """A window of the same length that begins where band power first tells the classes clearly better."""
    shifts_s = np.arange(0, _MOST_SHIFT_S + _STEP_S, _STEP_S).tolist()
    sections = signal.butter(4, _BAND_HZ, "bandpass", output="sos", fs=data.layout.rate_hz)
    signals = [signal.sosfilt(sections, s.samples_uv - s.samples_uv[:, :1]) for s in data.streams]
    hits = {shift_s: found for shift_s in shifts_s if (found := _hits(data, signals, shift_s)) is not None}
    if 0 not in hits:
        return None
    best = max(found.mean() for found in hits.values())
    shift_s = next(shift_s for shift_s, found in hits.items() if found.mean() >= best - _LEAST_GAIN / 5)
    later, now = hits[shift_s], hits[0]
    by_luck = stats.binom.sf(later.sum() - 1, len(later), 1 / len(data.layout.answers))
    if shift_s < _LEAST_SHIFT_S or later.mean() - now.mean() < _LEAST_GAIN or by_luck > _SURE:
        return None
    start_s, end_s = data.task.window_s
    return start_s + shift_s, end_s + shift_s


def _hits(data: TrainingSet, signals: list[np.ndarray], shift_s: float) -> Flags | None:
    """Which trials a simple classifier gets right from the first moments of the shifted window.

    None if many such windows would reach into the next trial, or past the signal's end.
    """
    rate_hz, window = data.layout.rate_hz, data.layout.window
    shift, probe = round(shift_s * rate_hz), min(window, round(_PROBE_S * rate_hz))
    features, labels = [], []
    for stream, filtered in zip(data.streams, signals, strict=True):
        limits = [*(trial.cue for trial in stream.trials[1:]), filtered.shape[1]]
        for trial, limit in zip(stream.trials, limits, strict=False):
            if not shift or trial.end + shift <= limit:
                start = trial.end + shift - window
                features.append(np.log(filtered[:, start : start + probe].var(axis=1) + 1e-9))
                labels.append(trial.label)
    enough = all(labels.count(label) >= _FEWEST for label in data.layout.answers)
    if not enough or len(labels) < 0.8 * sum(len(stream.trials) for stream in data.streams):
        return None
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return np.asarray(cross_val_predict(classifier, features, labels, cv=StratifiedKFold(_FOLDS)) == labels)
