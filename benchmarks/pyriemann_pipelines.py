"""Converts pyRiemann's and MOABB's pipelines, fitted on real EEG. See docs/guide/pyriemann.md.

Each row compares the twin with the library on the trials of other runs, and tests the model with `hil`.
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from moabb.pipelines.features import AugmentedDataset
from moabb.pipelines.utils import FilterBank
from pyriemann.classification import MDM, FgMDM, TSClassifier
from pyriemann.estimation import Covariances, Shrinkage, TimeDelayCovariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, mutual_info_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import mubci
from mubci.arrays import Floats
from mubci.recordings.counts import as_measured
from mubci.recordings.readers import as_recordings
from mubci.recordings.replay import replay
from mubci.recordings.streams import Stream, prepare
from mubci.training.data import training_set
from mubci_convert.lowering import lower
from tasks import Split, tasks
from workloads import steady_state

_HIL_S = 30
BAND = mubci.CausalBandPass(250, 8, 30)
BANK = (
    mubci.CausalBandPass(250, 4, 40),
    mubci.CausalFilterBank(250, [(low, low + 4) for low in range(8, 32, 4)]),
)


def pipelines() -> dict[str, tuple[Sequence[Any], Any]]:
    """Each one's filters, and what is fitted behind them."""
    oas, lda, logistic = Covariances("oas"), LinearDiscriminantAnalysis, LogisticRegression
    svm = partial(GridSearchCV, SVC(), {"C": [0.5, 1, 1.5], "kernel": ["rbf", "linear"]}, cv=3)
    net = logistic(l1_ratio=0.7, solver="saga", max_iter=1000, random_state=0)
    best = SelectKBest(partial(mutual_info_classif, random_state=0), k=10)
    steps = {
        "CSP + LDA": [oas, CSP(6), lda()],
        "TS + LR": [oas, TangentSpace(), logistic()],
        "TS + SVM, grid search": [oas, TangentSpace(), svm()],
        "TS + elastic net": [oas, TangentSpace(), net],
        "MDM": [oas, MDM()],
        "FgMDM": [oas, FgMDM()],
        "TSClassifier, lwf": [Covariances("lwf"), TSClassifier(clf=logistic())],
        "MDM, scm": [Covariances(), MDM()],
        "MDM, Shrinkage, logeuclid": [Covariances(), Shrinkage(), MDM("logeuclid")],
        "CSP + TS + LR": [Covariances("lwf"), CSP(6, log=False), TangentSpace(), logistic()],
        "Time delays + MDM": [TimeDelayCovariances([4, 8], "oas"), MDM()],
        "Augmented + TS + SVM": [AugmentedDataset(4, 4), Covariances("cov"), TangentSpace(), SVC()],
    }
    bank = make_pipeline(FilterBank(make_pipeline(oas, CSP(4))), best, SVC(kernel="linear"))
    return {name: ([BAND], make_pipeline(*parts)) for name, parts in steps.items()} | {
        "Filter bank CSP + SVM": (BANK, bank)
    }


def epochs(filters: Sequence[Any], streams: Sequence[Stream], window: int) -> tuple[Floats, Any]:
    """The trials in volts, and their labels."""
    trials = []
    for stream in streams:
        signal = make_pipeline(*filters).fit_transform(as_measured(stream.samples_uv))
        trials += [signal[:, trial.end - window : trial.end] for trial in stream.trials]
    return 1e-6 * np.array(trials), np.array([trial.label for stream in streams for trial in stream.trials])


def measure(split: Split, filters: Sequence[Any], pipeline: Any, hop_s: float | None) -> list[str]:
    settings = split.settings(hop_s=hop_s)
    train, test = (as_recordings(files, split.channels) for files in (split.train, split.test))
    data = training_set(train, settings)
    pipeline.fit(*epochs(filters, data.streams, data.layout.window))
    model = mubci.convert(make_pipeline(*filters, pipeline), train, settings, volts=True)
    streams = prepare(test, model.layout, model.task)
    unseen, _ = epochs(filters, streams, model.layout.window)
    # The library knows nothing of stand-ins for noisy channels.
    twin = mubci.Twin(lower(replace(model.program, repair=None), model.networks))
    decisions = [decision for decision, trial in replay(twin, streams, None) if trial]
    same = sum(d.best == label for d, label in zip(decisions, pipeline.predict(unseen), strict=True))
    apart = "-"
    if hasattr(pipeline, "predict_proba"):
        apart = f"{np.abs([d.probabilities for d in decisions] - pipeline.predict_proba(unseen)).max():.0e}"
    row = [f"{same}/{len(decisions)}", apart]
    start = [
        replace(s, samples_uv=s.samples_uv[:, : round(_HIL_S * test[0].rate_hz)])
        for s in test[0].stretches[:8]
    ]
    try:
        report = mubci.run_hil(model, [replace(test[0], stretches=tuple(start))]).to_json()
    except mubci.InputError as error:
        return [*row, error.cause]
    failed = "; ".join(check["detail"] for check in report["checks"] if check["status"] == "failed")
    # The mean of `hil` includes the seconds that fill the window, in which nothing is decided.
    steady = steady_state(model.image, np.tile(streams[0].samples_uv, 2), after_s=4, seconds=4)
    counts = (steady["second"] / 1e6, report["instructions"]["latency"] / 1e6)
    return [*row, *(f"{count:.2f}" for count in counts), f"{report['ram_bytes']:,}", failed or "passed"]


def main() -> None:
    splits = {3: ("2b", 2), 8: ("left-right", 5), 22: ("four-class", 5)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, nargs="+", choices=splits, default=[8, 22])
    parser.add_argument("--pipelines", nargs="+", choices=pipelines(), default=pipelines())
    parser.add_argument("--hop", type=float, help="in seconds")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| pipeline | channels | same choice | probabilities | M a second | M a decision | RAM | hil |")
    for channels in args.channels:
        task, index = splits[channels]
        for name in args.pipelines:
            try:
                row = measure(tasks()[task][index], *pipelines()[name], args.hop)
            except mubci.InputError as error:
                row = [error.cause]
            print(f"| {name} | {channels} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
