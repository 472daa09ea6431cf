"""Runs recipes × subjects × folds, in parallel, and keeps each result as it arrives."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import joblib

import mubci
import mubci_convert
from mubci.comparison.outcome import Comparison
from mubci.comparison.protocol_names import REPEATING
from mubci.comparison.protocols import folds_of, with_zero_phase
from mubci.errors import InputError
from mubci.evaluation.scores import Scores
from mubci.files import FOLDER, check_output, write_atomically
from mubci.progress import progress_to
from mubci.recipes import check_recipe
from mubci.recordings.readers import Sources, as_recordings
from mubci.training.data import training_set
from mubci.training.folds import Fold
from mubci.training.settings import Settings
from mubci.training.train import library_versions
from mubci.training.validation import run_fold
from mubci_convert.building.toolchain import SOURCES, cache_folder

_log = logging.getLogger(__name__)


def compare(
    subjects: Mapping[str, Sources],
    recipes: Sequence[str],
    settings: Settings | None = None,
    *,
    protocol: str | None = None,
    zero_phase: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    results: Path | None = None,
) -> Comparison:
    """Cross-validate each recipe within each subject, in the board's arithmetic.

    The scores are cued ones, for which no detector is fitted.

    `protocol` names a paper's way to split. `zero_phase` filters forwards and backwards, as no board can.
    Finished folds are kept in `results`, so the same call goes on where an interrupted one stopped.
    `scheduler` is the address of a Dask cluster whose workers have mubci installed.
    """
    for recipe in recipes:
        check_recipe(recipe)
    folder = results or cache_folder() / "comparisons"
    check_output(folder, FOLDER)
    files: dict[str, dict[str, list[Path]]] = {
        recipe: {subject: [] for subject in subjects} for recipe in recipes
    }
    splits, work = {}, {}
    for subject, sources in subjects.items():
        recordings = as_recordings(sources, settings.channels if settings else None)
        data = training_set(recordings, replace(settings or Settings(), false_activations_per_minute=None))
        splits[subject], folds = folds_of(protocol, subject, recordings, data)
        if not folds:
            raise InputError(f"subject {subject} has too few trials to hold any out.", "Add recordings.")
        for fold in folds:
            content = joblib.hash((fold, zero_phase, library_versions(), _code_hash()))
            for recipe in files:
                file = folder / f"{recipe}-{content}.json"
                files[recipe][subject].append(file)
                work[file] = replace(
                    fold, train=replace(fold.train, settings=replace(fold.train.settings, recipe=recipe))
                )
    scores = {file: kept for file in work if (kept := _read(file))}
    if scores:
        _log.info("%d of %d folds are already done, in %s", len(scores), len(work), folder)
    with _backend(scheduler, jobs), progress_to(len(work) - len(scores), "cross-validating", "fold") as bar:
        calls = (
            joblib.delayed(_score)(file, fold, zero_phase)
            for file, fold in work.items()
            if file not in scores
        )
        for file, found in joblib.Parallel(return_as="generator_unordered", batch_size=1)(list(calls)):
            write_atomically(file, json.dumps([found.truth, found.predictions]), own=results is None)
            scores[file] = found
            bar.update()
    by_recipe = {
        recipe: {subject: [scores[file] for file in kept] for subject, kept in by_subject.items()}
        for recipe, by_subject in files.items()
    }
    return Comparison(by_recipe, splits, independent=protocol not in REPEATING, zero_phase=zero_phase)


def _score(file: Path, fold: Fold, zero_phase: bool) -> tuple[Path, Scores]:
    return file, run_fold(with_zero_phase(fold) if zero_phase else fold).scores


def _read(file: Path) -> Scores | None:
    """A kept result. One that is missing or damaged is computed again."""
    try:
        truth, predictions = json.loads(file.read_text())
        return Scores(tuple(truth), tuple(predictions)) if len(truth) == len(predictions) > 0 else None
    except (OSError, TypeError, ValueError):
        return None


@cache
def _code_hash() -> str:
    """Someone who edits a recipe must not be shown its old scores."""
    folders = (Path(mubci.__file__).parent, Path(mubci_convert.__file__).parent, SOURCES / "core")
    sources = [
        file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in (".py", ".c", ".h")
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()


@contextmanager
def _backend(scheduler: str | None, jobs: int) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask.", "Install mubci with its extra `dask`.") from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler}: {error}.", "Check its address."
        ) from error
    with client, joblib.parallel_config("dask", client=client, n_jobs=-1):
        yield
