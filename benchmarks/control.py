"""How many cues give the right command on real recordings, beside a sliding-window peer.

The twin gets each test run whole, and is told nothing of the cues. Counts are pooled over people and splits.
With no option but --rows or --jobs, the figures go into results.json, for figures.py.
"""

import argparse
import logging
from collections.abc import Sequence

import numpy as np
from joblib import Parallel, delayed
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.spatialfilters import CSP
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from tqdm import tqdm

import mubci
from mubci.arrays import Floats, Indices
from mubci.decoder import IDLE, LABEL_CODES, Layout
from mubci.evaluation.control import Control, Played, play, pooled_control
from mubci.models.figures import ControlPoint
from mubci.program import Program
from mubci.program.commands import starts_of
from mubci.recordings.streams import Stream, prepare
from mubci.text import table
from mubci.training.data import training_set
from results import keep
from tasks import Split, tasks

_PEER = "peer"
_ROWS = (
    *(("sittings", name) for name in (_PEER, "default", "default-light")),
    *((task, name) for task in ("next-day", "months-later") for name in (_PEER, "default")),
    *((task, "default") for task in ("later-run", "grasp-3-minutes")),
    *(("grasp", name) for name in (_PEER, "default", "enna")),
    *(("grasp-8", name) for name in ("default", "default-light")),
    *(("left-right", name) for name in (_PEER, "default", "default-light")),
)
_PEER_WINDOW, _PEER_HOP = 500, 62

_USUAL_HZ = 250
_USUAL_RATE, _CURVE_RATES = 1.0, (0.5, 1.5, 2, 3)
_KEPT = (
    *("cues", "detection_rate", "wrong_command_rate"),
    *("false_activations_per_minute", "time_to_detection_s", "bad_signal_share"),
)

_Run = tuple[Layout, Played, Floats]
"""The peer's, with its probabilities."""


def _run(
    split: Split, name: str, per_minute: float, rate_hz: int
) -> list[_Run] | list[tuple[Program, list[Played]]]:
    logging.disable()
    if name == _PEER:
        return _run_peer(split)
    model = mubci.train(
        split.training(),
        split.settings(recipe=name, false_activations_per_minute=per_minute, rate_hz=rate_hz),
    )
    streams = prepare(list(map(mubci.read, split.test)), model.layout, model.task)
    return [(model.program, play(mubci.Twin(model), streams))]


def _run_peer(split: Split) -> list[_Run]:
    """CSP and shrinkage LDA on 2 s of 8-30 Hz, every 0.25 s, with rest as a class."""
    data = training_set(split.training(), split.settings())
    layout, rest = data.layout, len(data.layout.classes)
    assert layout.hop == _PEER_HOP

    def windows(stream: Stream) -> tuple[Indices, Floats, Indices]:
        """Their ends, their covariances, and the class that each lies wholly in, or -1."""
        sos = signal.butter(4, (8, 30), "bandpass", output="sos", fs=layout.rate_hz)
        filtered = signal.sosfilt(sos, stream.samples_uv - stream.samples_uv[:, :1])
        cut = sliding_window_view(filtered, _PEER_WINDOW, axis=1)[:, ::_PEER_HOP].swapaxes(0, 1)
        ends = _PEER_WINDOW + _PEER_HOP * np.arange(len(cut))
        codes = np.where(stream.rests_before(ends, _PEER_WINDOW), rest, -1)
        for cue in stream.cues:
            codes[(ends - _PEER_WINDOW >= cue.onset) & (ends <= cue.end)] = layout.classes.index(cue.label)
        return ends, cut @ cut.mT / _PEER_WINDOW, codes

    _, covariances, codes = map(np.concatenate, zip(*map(windows, data.streams), strict=True))
    peer = make_pipeline(CSP(6), LinearDiscriminantAnalysis("lsqr", "auto"))
    peer.fit(covariances[codes >= 0], codes[codes >= 0])
    runs = []
    for stream in prepare(list(map(mubci.read, split.test)), layout, data.task):
        ends, covariances, _ = windows(stream)
        runs.append((layout, Played(stream, ends, ()), peer.predict_proba(covariances)[:, :rest]))
    return runs


def _pooled(runs: Sequence[_Run], threshold: float) -> Control:
    control = Control()
    for layout, played, probabilities in runs:
        sure = probabilities.max(axis=1) >= threshold
        starts = starts_of(np.where(sure, probabilities.argmax(axis=1), LABEL_CODES[IDLE]))
        control.add(played, layout, starts)
    return control


def _pooled_peer(runs: Sequence[_Run], per_minute: float) -> Control:
    """At the lowest threshold that keeps to the rate on the test data itself, which flatters the peer."""
    control = _pooled(runs, 2.0)
    for threshold in 1 - np.geomspace(1e-6, 0.9, 300):
        lower = _pooled(runs, threshold)
        if lower.false_activations > per_minute * lower.rest_minutes:
            break
        control = lower
    return control


def _figures(found: ControlPoint) -> tuple[str, ...]:
    shares = (f"{share:.3f}" for share in (found.detection_rate, found.wrong_command_rate))
    return *shares, f"{found.false_activations_per_minute or 0:.2f}", f"{found.time_to_detection_s or 0:.2f}"


def _kept(found: ControlPoint) -> dict[str, float]:
    figures = found.to_json()
    return {key: figures[key] for key in _KEPT if figures.get(key) is not None}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="on the development splits")
    parser.add_argument("--false-activations", type=float, default=_USUAL_RATE, metavar="PER_MINUTE")
    parser.add_argument("--board-rate", type=int, default=_USUAL_HZ, metavar="HZ", help="not for the peer")
    parser.add_argument("--rows", nargs="+", metavar="TASK/DECODER", help="such as grasp/csp-vote")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    usual = not args.development and (args.false_activations, args.board_rate) == (_USUAL_RATE, _USUAL_HZ)
    rows: list[tuple[str, ...]] = [
        ("task", "decoder", "cues", "detected", "wrong", "false a minute", "delay, s", "bad signal")
    ]
    curves: list[tuple[str, ...]] = [("task", "decoder", "asked for", *rows[0][3:7])]
    for task, name in [row.split("/") for row in args.rows] if args.rows else _ROWS:
        splits = tasks(args.development)[task]
        calls = (delayed(_run)(split, name, args.false_activations, args.board_rate) for split in splits)
        done = tqdm(
            Parallel(args.jobs, return_as="generator")(calls), f"{task}, {name}", len(splits), leave=False
        )
        runs = [run for runs in done for run in runs]
        asked = args.false_activations
        found = _pooled_peer(runs, asked).figures() if name == _PEER else pooled_control(runs, asked)
        assert found
        rows.append((task, name, str(found.cues), *_figures(found), f"{found.bad_signal_share:.3f}"))
        if usual:
            keep("control", task, name, _kept(found))
        for point in found.curve:
            if point.asked_per_minute in _CURVE_RATES:
                curves.append((task, name, f"{point.asked_per_minute:g}", *_figures(point)))
                if usual and name == "default":
                    keep("sensitivity", task, f"{point.asked_per_minute:g}", _kept(point))
    print(table(rows), table(curves), sep="\n\n")


if __name__ == "__main__":
    main()
