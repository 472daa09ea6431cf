"""How decodable a recording is so far. It is worked out by another process, so that no sample waits."""

import json
import logging
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from mubci.errors import InputError
from mubci.evaluation.scores import BELOW_CHANCE, Scores

_FEWEST, _ENOUGH, _PLENTY = 5, 20, 40  # Trials of each class.
_USABLE_KAPPA = 0.4  # An accuracy of 0.7 with two classes.


class Estimating:
    """Starts at once. `result` is None until it is ready."""

    def __init__(self, path: Path) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mubci-")
        self._answer = Path(self._folder.name, "estimate.json")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, path, self._answer],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def result(self) -> dict[str, Any] | None:
        if self._process.poll() is None:
            return None
        if self._process.returncode:
            return _no_estimate("The estimate failed. The recording is safe, and `mubci train` can read it.")
        return dict(json.loads(self._answer.read_text()))

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()


def estimate(path: Path) -> dict[str, Any]:
    """Cross-validate the default recipe with its detector, in float. With `enough`, recording can stop."""
    from mubci.evaluation.control import control_json, play
    from mubci.program.reference import FloatDecoder
    from mubci.recordings.readers import read
    from mubci.recordings.replay import replay
    from mubci.training.data import training_set
    from mubci.training.folds import split
    from mubci.training.settings import Settings
    from mubci_studio.control_summary import summarize

    recording = read(path)
    cued = [count for name, count in recording.event_counts().items() if name not in recording.meanings]
    if min(cued, default=0) < _FEWEST:
        return _no_estimate(f"It takes {_FEWEST} trials of each class to tell. Record another run.")
    settings = Settings()
    _, folds = split(training_set([recording], settings))
    tests = [(fold.train.with_detector(fold.train.fit().program), fold.test) for fold in folds]
    scores = Scores.of(row for program, test in tests for row in replay(FloatDecoder(program), test, None))
    if not scores.truth:
        return _no_estimate("No trials could be held out yet. Record another run.")
    played = [(program, play(FloatDecoder(program), test)) for program, test in tests if program.detector]
    summary, control = scores.summary(), control_json(played, settings.false_activations_per_minute)
    grade = control["grade"] if control else None
    enough, advice = advise(summary, grade, min(Counter(scores.truth).values()))
    return {
        "scores": {**summary, "trials": len(scores.truth), "control": control},
        "control": summarize(control, "The runs hold too little rest to tell."),
        "enough": enough,
        "advice": advice,
    }


def advise(summary: dict[str, Any], grade: str | None, each: int) -> tuple[bool, str]:
    """From the cued scores, the grade of the control, and the trials of each class.

    Stopping early takes both good control and a high lower end of the accuracy's interval, since looking
    after every run gives luck several chances.
    """
    if summary["below_chance"]:
        return False, BELOW_CHANCE
    usable = summary["chance"] + _USABLE_KAPPA * (1 - summary["chance"])
    if grade == "good" and each >= (_ENOUGH if summary["interval"][0] >= usable else _PLENTY):
        return True, "This is enough to train on. More runs would still make the decoder steadier."
    if grade == "weak" and each >= _PLENTY:
        return True, (
            "This gives commands, with misses or mistakes. Train and try it; more runs are likely to add "
            "only a little."
        )
    if summary["above_chance"] and each >= _PLENTY:
        return False, (
            "The trials can be told apart, but that has not given usable commands. Check the electrodes, "
            "start to imagine as soon as the cue comes, and relax fully between cues."
        )
    if summary["above_chance"] or grade == "good":
        return False, "This looks better than chance, but the trials are still few. Record another run."
    if each < _PLENTY:
        return False, "This cannot be told from chance yet, which is usual so early. Record another run."
    return False, (
        "This is no better than chance, and more of the same is unlikely to help. Check the electrodes, "
        "imagine how the movement feels, or try feet against a hand. Some people's imagery does not decode."
    )


def _no_estimate(advice: str) -> dict[str, Any]:
    return {"scores": None, "control": None, "enough": False, "advice": advice}


def _main(recording: Path, answer: Path) -> None:
    logging.disable()
    try:
        # The file is still growing, and a reader looks at it more than once.
        result = estimate(Path(shutil.copy(recording, answer.with_suffix(".bdf"))))
    except InputError as error:
        result = _no_estimate(f"There is no estimate yet: {error.cause}")
    answer.write_text(json.dumps(result))


if __name__ == "__main__":
    _main(*map(Path, sys.argv[1:]))
