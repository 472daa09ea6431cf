"""What is to be recorded, and the channel names that are remembered for each board."""

import json
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from mubci.decoder import LABEL_CODES, answers_among
from mubci.errors import InputError
from mubci.files import write_atomically
from mubci.recordings.readers.channels import is_eeg
from mubci.recordings.recording import REST, channel_key, event_name
from mubci.training.settings import MAX_CLASSES

_log = logging.getLogger("mubci.studio")

RELAX_S = 25.0
"""The plain rest that ends each run."""

_MAX_COUNT, _MAX_CLASS_BYTES = 100, 60
_BDF_LABEL = re.compile(r"(?!(status|trigger|[eb]df annotations)$)[ -~]{1,16}", re.IGNORECASE)
_READ_AS_A_MARK = re.compile(r"(bad|edge)([ _]|$)|boundary$|new segment|decoded/", re.IGNORECASE)


@dataclass(frozen=True)
class Plan:
    """`trials` is for each class in each run. More `runs` can be added. A `tone` may come with each cue."""

    classes: tuple[str, ...] = ("left", "right")
    trials: int = 10
    runs: int = 4
    tone: bool = False

    def __post_init__(self) -> None:
        if not 1 <= len({name.casefold() for name in self.classes}) == len(self.classes) <= MAX_CLASSES:
            raise InputError(
                f"there must be 1 to {MAX_CLASSES} different classes.", "Try left, right, or grasp alone."
            )
        for name in self.classes:
            if name.casefold() in (REST, *LABEL_CODES) or _READ_AS_A_MARK.match(name):
                raise InputError(
                    f"a class cannot be called {name}: that name has a meaning of its own.",
                    "Choose another. Rest is recorded anyway.",
                )
            if (
                not name.isprintable()
                or event_name(name) != name
                or not 0 < len(name.encode()) <= _MAX_CLASS_BYTES
            ):
                raise InputError(f"the file cannot hold the class name {name!r}.", "Use a short word.")
        checked_count(self.trials, "trials")
        checked_count(self.runs, "runs")

    @property
    def labels(self) -> tuple[str, ...]:
        """What is cued."""
        return answers_among(self.classes)


def checked_count(count: object, what: str) -> int:
    if count is None:
        raise InputError(f"the number of {what} is missing.", f"Give a whole number from 1 to {_MAX_COUNT}.")
    if not isinstance(count, int) or not 1 <= count <= _MAX_COUNT:
        raise InputError(f"there cannot be {count} {what}.", f"Give a whole number from 1 to {_MAX_COUNT}.")
    return count


def checked_channels(names: Sequence[str], inputs: int) -> list[str]:
    """A name for every input, which is empty if it is not used."""
    if len(names) > inputs:
        raise InputError(f"the board has {inputs} inputs, too few for {len(names)} channels.", "Name fewer.")
    names = [name.strip() for name in names] + [""] * (inputs - len(names))
    used = [name for name in names if name]
    keys = [channel_key(name) for name in used]
    if not used:
        raise InputError("no input has a name.", "Name those that have an electrode, such as C3 and C4.")
    for name, key in zip(used, keys, strict=True):
        if not is_eeg(name):
            raise InputError(
                f"{name} names a signal other than EEG, and would be left out when the file is read.",
                "Clear that name, or name the input after its electrode's place, as in Fp1.",
            )
        if not _BDF_LABEL.fullmatch(name) or not key:
            raise InputError(
                f"{name!r} would not be read back as an EEG channel.",
                "Use up to 16 ASCII characters, as in C3.",
            )
        if keys.count(key) > 1:
            raise InputError(f"two inputs are called {name}.", "Give each its own name.")
    return names


def remembered_channels(board: str, inputs: int) -> list[str] | None:
    names = _remembered().get(f"{board}/{inputs}")
    usable = isinstance(names, list) and len(names) == inputs and all(isinstance(n, str) for n in names)
    return names if usable and isinstance(names, list) else None


def remember_channels(board: str, names: Sequence[str]) -> None:
    boards = _remembered() | {f"{board}/{len(names)}": names}
    try:
        write_atomically(_file(), json.dumps({"version": 1, "boards": boards}, indent=2), own=True)
    except InputError as error:
        _log.warning("the channel names will not be remembered: %s", error.cause)


def _remembered() -> dict[str, object]:
    try:
        kept = json.loads(_file().read_text())
        return dict(kept["boards"]) if kept["version"] == 1 else {}
    except (OSError, KeyError, TypeError, ValueError):
        return {}


def _file() -> Path:
    return Path(os.environ.get("MUBCI_CONFIG") or platformdirs.user_config_dir("mubci")) / "channels.json"
