"""From a finished calibration to a model that decodes the board's signal."""

import itertools
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mubci.errors import MubciError
from mubci.live.source import Source
from mubci.models.file import save_model
from mubci.models.model import Model
from mubci.training.settings import suited_to
from mubci_convert.boards import Board
from mubci_studio.control_summary import summarize_training
from mubci_studio.record.calibration import Calibration
from mubci_studio.rig import Rig
from mubci_studio.screen import Screen, State

_log = logging.getLogger("mubci.studio")

_POLL_S = 0.05


class Handover(logging.Handler):
    """Its stages are `working`, which shows what the work logs, and `trained`."""

    def __init__(self, calibration: Calibration, rig: Rig, screen: Screen) -> None:
        super().__init__()
        self._calibration, self._rig, self._screen = calibration, rig, screen
        self.path = unused_path(calibration.path, "", ".mubci")
        self._state: State = {}
        self._warnings: list[str] = []

    def train(self, board: Board | None) -> Model:
        """With the recipe of the earlier model if there is one, or else the one that suits the board."""
        from mubci.training.train import train

        with self._working("Training"):
            background = self._calibration.background
            recordings, settings = background.to_train_on(self._calibration.path)
            if board and not background.model:
                settings = suited_to(board, settings)
            model = train(recordings, settings)
            save_model(model, self.path)
            if earlier := [
                name for name in model.layout.classes if name not in self._calibration.plan.classes
            ]:
                _log.warning("%s was not cued today, and is a class from an earlier file", ", ".join(earlier))
        return model

    def deploy(self, model: Model) -> Source | None:
        """Offer to, until it has worked. None if the user declines."""
        flashes, error = self._rig.brainflow is None, ""
        estimate = model.provenance.estimate
        found: State = {
            "control": summarize_training(model).to_json(),
            "scores": estimate and estimate.to_json(),
        }
        found |= {"learnt": _learnt(model), "warnings": [*self._warnings]}
        while True:
            self._show(stage="trained", model=str(self.path), flashes=flashes, error=error, **found)
            if self._choice() == "quit":
                return None
            try:
                with self._working("Flashing" if flashes else "Starting the decoder"):
                    return self._rig.deploy(model, self._calibration.channels)
            except MubciError as failure:
                error = failure.sentence

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._warnings.append(record.getMessage())
        self._show(**{**self._state, "log": [*self._state["log"], record.getMessage()]})

    def _choice(self) -> str:
        while True:
            for command in self._screen.commands():
                if command.get("do") in ("flash", "quit"):
                    return str(command["do"])
            time.sleep(_POLL_S)

    @contextmanager
    def _working(self, title: str) -> Iterator[None]:
        self._show(stage="working", title=title, log=[])
        logging.getLogger("mubci").addHandler(self)
        try:
            yield
        finally:
            logging.getLogger("mubci").removeHandler(self)

    def _show(self, **state: object) -> None:
        self._state = {**state, "simulated": self._rig.simulated, "file": str(self._calibration.path)}
        self._screen.show(self._state)


def _learnt(model: Model) -> str:
    layout, files = model.layout, len(model.provenance.recordings)
    return (
        f"It learnt {', '.join(layout.classes)} on the channels {', '.join(layout.channels)}, "
        f"from {model.provenance.trials} trials in {files} recording{'s' * (files != 1)}."
    )


def unused_path(beside: Path, ending: str, suffix: str) -> Path:
    """Such as me.mubci beside me.bdf, or me-2.mubci if that exists."""
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (beside.with_name(f"{beside.stem}{ending}{number}{suffix}") for number in numbers)
    return next(path for path in paths if not path.exists())
