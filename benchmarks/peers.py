"""Three desktop decoders from pyRiemann, in float64 behind a causal 8-30 Hz Butterworth filter."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from mubci import read
from mubci.arrays import Floats
from mubci.recordings.recording import REST
from tasks import Split

PEERS = ("CSP+LDA", "TS+LR", "ACM+TS+LR")
_ORDER, _LAG = 6, 4


def peer_accuracy(name: str, split: Split) -> float:
    """They see each recording at its own rate, and share nothing with mubci but its reader."""
    if name == "CSP+LDA":
        steps = (CSP(6), LinearDiscriminantAnalysis())
    else:
        steps = (TangentSpace(), LogisticRegression(C=1 if name == "TS+LR" else 0.3, max_iter=1000))
    delays = _ORDER if name == "ACM+TS+LR" else 1
    pipeline = make_pipeline(Covariances("oas"), *steps).fit(*_trials(split.train, split, delays))
    return float(pipeline.score(*_trials(split.test, split, delays)))


def _trials(files: Sequence[Path], split: Split, delays: int) -> tuple[Floats, list[str]]:
    trials, labels = [], []
    for recording in map(read, files):
        rate_hz = recording.rate_hz
        sos = signal.butter(4, (8, 30), "bandpass", output="sos", fs=rate_hz)
        length = round(3.5 * rate_hz) - (delays - 1) * _LAG
        for stretch in recording.stretches:
            filtered = signal.sosfilt(sos, stretch.samples_uv[recording.rows_of(split.channels)])
            for event in stretch.events:
                label = event.name if split.classes else recording.meanings.get(event.name, event.name)
                if label in (*split.classes.values(), *split.rest) if split.classes else label != REST:
                    starts = round((event.onset_s + 0.5) * rate_hz) + _LAG * np.arange(delays)
                    trials.append(np.vstack([filtered[:, start : start + length] for start in starts]))
                    labels.append(label)
    return np.array(trials), labels
