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
    """Cross-validate the default recipe in float. `enough` says whether recording can stop."""
    from mubci.evaluation.scores import Scores
    from mubci.program.reference import FloatDecoder
    from mubci.recordings.readers import read
    from mubci.recordings.replay import replay
    from mubci.training.data import training_set
    from mubci.training.folds import split
    from mubci.training.settings import Settings

    recording = read(path)
    cued = [count for name, count in recording.event_counts().items() if name not in recording.meanings]
    if len(cued) < 2 or min(cued) < _FEWEST:
        return _no_estimate(f"It takes {_FEWEST} trials of each class to tell. Record another run.")
    _, folds = split(training_set([recording], Settings()))
    scores = Scores.of(
        row for fold in folds for row in replay(FloatDecoder(fold.train.fit().program), fold.test, None)
    )
    if not scores.truth:
        return _no_estimate("No trials could be held out yet. Record another run.")
    summary = scores.summary()
    enough, advice = advise(summary, min(Counter(scores.truth).values()))
    return {"scores": {**summary, "trials": len(scores.truth)}, "enough": enough, "advice": advice}


def advise(summary: dict[str, Any], each: int) -> tuple[bool, str]:
    """Goes by the interval's lower end, since looking after every run gives luck several chances."""
    usable = summary["chance"] + _USABLE_KAPPA * (1 - summary["chance"])
    if summary["interval"][0] >= usable and each >= _ENOUGH:
        return True, "This is enough to train on. More runs would still make the decoder steadier."
    if summary["above_chance"] and each >= _PLENTY:
        return (
            True,
            "This decodes, with mistakes. Train and try it; more runs are likely to add only a little.",
        )
    if summary["above_chance"]:
        return False, "This looks better than chance, but the trials are still few. Record another run."
    if each < _PLENTY:
        return False, "This cannot be told from chance yet, which is usual so early. Record another run."
    return False, (
        "This is no better than chance, and more of the same is unlikely to help. Check the electrodes, "
        "imagine how the movement feels, or try feet against a hand. Some people's imagery does not decode."
    )


def _no_estimate(advice: str) -> dict[str, Any]:
    return {"scores": None, "enough": False, "advice": advice}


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
