"""How decodable a recording is so far, and a model of it. Another process works these out."""

import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from mubci.errors import InputError
from mubci.evaluation.scores import BELOW_CHANCE
from mubci.files import write_atomically
from mubci.models.figures import Accuracy, Grade
from mubci.models.file import load_model, save_model
from mubci.models.model import Model
from mubci.recordings.recording import Recording
from mubci_studio.control_summary import summarize
from mubci_studio.record.background import Background

FEWEST_TRIALS, _ENOUGH, _PLENTY = 5, 20, 40  # Of each class.
_USABLE_KAPPA = 0.4  # An accuracy of 0.7 with two classes.
_RECORDING, _ESTIMATE, _MODEL = "recording.bdf", "estimate.json", "model.mubci"


class Estimating:
    """Starts at once, on the file as it is now. `result` and `model` are None until they are ready.

    The model is for the next run's feedback. If `another_run` is planned, it comes first.
    """

    def __init__(self, path: Path, background: Background, *, another_run: bool) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mubci-")
        self._work = Path(self._folder.name)
        with suppress(OSError):  # The other process then says that it has nothing to read.
            shutil.copy(path, self._work / _RECORDING)
        jobs = f"{_MODEL},{_ESTIMATE}" if another_run else f"{_ESTIMATE},{_MODEL}"
        earlier = background.model_file or "", *background.recording_files
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self._work, jobs, *earlier],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    @property
    def finished(self) -> bool:
        return self._process.poll() is not None

    def result(self) -> dict[str, Any] | None:
        finished = self.finished
        if (self._work / _ESTIMATE).exists():
            return dict(json.loads((self._work / _ESTIMATE).read_text()))
        failed = "The estimate failed. The recording is safe, and `mubci train` can read it."
        return _no_estimate(failed) if finished else None

    def model(self) -> Model | None:
        """It is handed over once."""
        if not (self._work / _MODEL).exists():
            return None
        model = load_model(self._work / _MODEL)
        (self._work / _MODEL).unlink()
        return model

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()


def estimate(path: Path, background: Background | None = None) -> dict[str, Any]:
    """Cross-validate in float, and give what the page shows. With `enough`, recording can stop."""
    from mubci.training.data import training_set
    from mubci.training.validation import cross_validate

    recordings, settings = (background or Background()).to_train_on(path)
    if _fewest_trials(recordings[0]) < FEWEST_TRIALS:
        return _no_estimate(f"It takes {FEWEST_TRIALS} trials of each class to tell. Record another run.")
    if not (found := cross_validate(training_set(recordings, settings), in_float=True)):
        return _no_estimate("No trials could be held out yet. Record another run.")
    control, each = found.control, min(Counter(found.scores.truth).values())
    enough, advice = advise(found.estimate, control.verdict()[0] if control else None, each)
    return {
        "scores": {**found.estimate.to_json(), "control": control and control.to_json()},
        "control": summarize(control, "The runs hold too little rest to tell.").to_json(),
        "enough": enough,
        "advice": advice,
    }


def advise(summary: Accuracy, grade: Grade | None, each: int) -> tuple[bool, str]:
    """From the cued scores, the grade of the control, and the trials of each class.

    Stopping early takes both good control and a high lower end of the accuracy's interval, since looking
    after every run gives luck several chances.
    """
    if summary.below_chance:
        return False, BELOW_CHANCE
    usable = summary.chance + _USABLE_KAPPA * (1 - summary.chance)
    if grade == "good" and each >= (_ENOUGH if summary.interval[0] >= usable else _PLENTY):
        return True, "This is enough to train on. More runs would still make the decoder steadier."
    if grade == "weak" and each >= _PLENTY:
        return True, (
            "This gives commands, with misses or mistakes. Train and try it; more runs are likely to add "
            "only a little."
        )
    if summary.above_chance and each >= _PLENTY:
        return False, (
            "The trials can be told apart, but that has not given usable commands. Check the electrodes, "
            "start to imagine as soon as the cue comes, and relax fully between cues."
        )
    if summary.above_chance or grade == "good":
        return False, "This looks better than chance, but the trials are still few. Record another run."
    if each < _PLENTY:
        return False, "This cannot be told from chance yet, which is usual so early. Record another run."
    return False, (
        "This is no better than chance, and more of the same is unlikely to help. Check the electrodes, "
        "imagine how the movement feels, or try feet against a hand. Some people's imagery does not decode."
    )


def _no_estimate(advice: str) -> dict[str, Any]:
    return {"scores": None, "control": None, "enough": False, "advice": advice}


def _fewest_trials(recording: Recording) -> int:
    counts = recording.event_counts()
    return min((counts[name] for name in counts if name not in recording.meanings), default=0)


def _write_estimate(work: Path, background: Background) -> None:
    try:
        result = estimate(work / _RECORDING, background)
    except InputError as error:
        result = _no_estimate(f"There is no estimate yet: {error.cause}")
    write_atomically(work / _ESTIMATE, json.dumps(result))


def _write_model(work: Path, background: Background) -> None:
    """Too few trials give none, and the estimate says why."""
    with suppress(InputError):
        recordings, settings = background.to_train_on(work / _RECORDING)
        if background.recordings or _fewest_trials(recordings[0]) >= FEWEST_TRIALS:
            from mubci.training.train import train

            if (model := train(recordings, settings, validate=False)).program.detector:
                save_model(model, work / _MODEL)


def _main(work: str, jobs: str, model: str, *recordings: str) -> None:
    logging.disable()
    if hasattr(os, "nice"):
        os.nice(5)  # The page and the samples go first.
    background = Background(Path(model) if model else None, tuple(map(Path, recordings)))
    for job in jobs.split(","):
        {_ESTIMATE: _write_estimate, _MODEL: _write_model}[job](Path(work), background)


if __name__ == "__main__":
    _main(*sys.argv[1:])
