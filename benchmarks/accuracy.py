"""Accuracy of recipes on cued trials, in float and in the board's arithmetic, and what each costs.

Unless --development or --zero-phase is given, the means go into results.json, for figures.py.
"""

import argparse
import json
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from mubci import InputError, Model, Recording, Twin, read, run_hil, train
from mubci.comparison.protocols import with_zero_phase
from mubci.evaluation.scores import score
from mubci.program.image import Image
from mubci.program.reference import FloatDecoder
from mubci.recipes import BOARD_RECIPES, RECIPES
from mubci.recordings.streams import prepare
from mubci.text import table
from mubci.training.data import training_set
from mubci.training.folds import Fold
from mubci.training.validation import run_fold
from mubci_convert.boards import BOARDS, DEFAULT_BOARD
from peers import PEERS, peer_accuracy
from results import keep
from tasks import Split, tasks

HIL_SUBJECTS = {"2b": 4, "four-class": 2}
"""The first split of these also runs on the virtual board."""

_COLUMNS = {
    "float": ".3f",
    "device": ".3f",
    "seconds": ".1f",
    **dict.fromkeys(("flash", "ram", "per_second", "latency", "mismatches", "passed"), ",.0f"),
}


@cache
def recording(file: Path) -> Recording:
    return read(file)


def measure(name: str, split: Split, *, zero_phase: bool, on_board: bool) -> dict[str, Any]:
    if name in PEERS:
        return {"float": peer_accuracy(name, split)}
    # The hop changes no cued answer of a recipe that does not adapt, and the full ensemble decides slowly.
    settings = split.settings(recipe=name, hop_s=None if name in BOARD_RECIPES else 60)
    training, test = list(map(recording, split.train)), list(map(recording, split.test))
    if zero_phase:
        data = training_set(training, replace(settings, false_activations_per_minute=None))
        fold = with_zero_phase(Fold(data, prepare(test, data.layout, data.task)))
        return {"device": run_fold(fold).scores.accuracy}
    start = time.process_time()
    model = train(training, settings, validate=False)
    seconds, streams = time.process_time() - start, prepare(test, model.layout, model.task)
    return {
        "float": score(FloatDecoder(model.program), streams).accuracy,
        "device": score(Twin(model), streams).accuracy,
        "seconds": seconds,
        **(costs(model, test) if on_board else {}),
    }


def costs(model: Model, test: list[Recording]) -> dict[str, Any]:
    """Sizes, and instructions and hil's verdict on the virtual board if the model fits it."""
    found = {"flash": len(model.image), "ram": Image.unpack(model.image).arena_bytes}
    try:
        BOARDS[DEFAULT_BOARD].check_fits(found["flash"], found["ram"])
    except InputError:
        return found
    report = run_hil(model, test).to_json()
    return found | {"mismatches": report["mismatches"], "passed": report["passed"], **report["instructions"]}


def summary(rows: list[dict[str, Any]]) -> dict[str, float]:
    """Each column's mean, over the splits that have it."""
    found = {}
    for key in _COLUMNS:
        if values := [row[key] for row in rows if key in row]:
            # The first fit also imports its libraries.
            found[key] = float(np.median(values) if key == "seconds" else np.mean(values))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = (*PEERS, *RECIPES)
    parser.add_argument("--recipes", nargs="+", choices=names, default=names)
    parser.add_argument("--tasks", nargs="+", choices=tasks(), default=["2b", "left-right", "four-class"])
    parser.add_argument("--development", action="store_true", help="use the development splits")
    parser.add_argument("--zero-phase", action="store_true", help="filter forwards and backwards, offline")
    parser.add_argument(
        "--results", type=Path, help="keeps each result as a line of JSON, and skips those it has"
    )
    args = parser.parse_args()
    kept = args.results.read_text().splitlines() if args.results and args.results.exists() else []
    results = {tuple(row["key"]): row for row in map(json.loads, kept)}
    lines = [("task", "decoder", *_COLUMNS, "by subject")]
    for name in args.recipes:
        for task in args.tasks:
            splits, rows = tasks(args.development)[task], []
            checked = next((split for split in splits if split.subject == HIL_SUBJECTS.get(task)), None)
            for index, split in enumerate(tqdm(splits, f"{task}, {name}")):
                key = (name, task, index, args.development, args.zero_phase)
                if key not in results:
                    found = measure(name, split, zero_phase=args.zero_phase, on_board=split is checked)
                    results[key] = {"key": key, "subject": split.subject, **found}
                    if args.results:
                        with args.results.open("a") as file:
                            print(json.dumps(results[key]), file=file)
                rows.append(results[key])
            shown = "float" if name in PEERS else "device"
            each = " ".join(
                f"{subject}: {summary([row for row in rows if row['subject'] == subject])[shown]:.3f}"
                for subject in dict.fromkeys(split.subject for split in splits)
            )
            means = summary(rows)
            if not (args.development or args.zero_phase):
                keep("accuracy", task, name, means)
            cells = (format(means[key], form) if key in means else "-" for key, form in _COLUMNS.items())
            lines.append((task, name, *cells, each))
    print(table(lines))


if __name__ == "__main__":
    main()
