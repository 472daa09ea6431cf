"""The choices for training."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mubci.errors import InputError
from mubci_convert.boards import Board

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 100, 1000
MAX_CHANNELS = 128
MAX_CLASSES = 32
MIN_TRIALS = 3
MAX_WINDOW_S = 60
_QUICK_HOP_S, _SLOW_HOP_S = 0.25, 0.5
_USUAL_HOLD_S, _LONGEST_HOLD_S = 30.0, 3600


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices of `mubci train`. Channels, classes and mains come from the recordings if left out.

    With `false_activations_per_minute` None, the decoder is never idle. `rest` names events that mark
    rest. The hop is 0.25 s if the model gets a detector, and 0.5 s if not or with `default-light`. The dwell
    time is none with a detector, and 1 s without. `inputs` are the board's input for each channel, counted
    from 1, and come from the recordings if left out. `board` is a preset's name or a profile's path. The
    default recipe and the hop are then those that suit it, and a model that it cannot run is refused.

    `max_hold_s` ends any command, and 0 is no limit. It is 30 s, unless the decoder is never idle.
    """

    recipe: str = "default"
    channels: Sequence[str] | None = None
    classes: Mapping[str, str | Sequence[str]] | None = None
    window_s: tuple[float, float] = (0.5, 4.0)
    hop_s: float | None = None
    rate_hz: int = 250
    mains_hz: int | None = None
    seed: int = 0
    false_activations_per_minute: float | None = 1.0
    dwell_s: float | None = None
    rest: str | Sequence[str] = ()
    inputs: Sequence[int] | None = None
    board: str | os.PathLike[str] | Board | None = None
    max_hold_s: float | None = None


def suited_to(board: Board, settings: Settings) -> Settings:
    """With the board's recipe and hop, unless others were chosen."""
    return replace(
        settings,
        recipe=board.default_recipe if settings.recipe == "default" else settings.recipe,
        hop_s=board.hop_s if settings.hop_s is None else settings.hop_s,
    )


def hop_of(settings: Settings, *, has_rest: bool) -> int:
    """In samples. A model decides twice as often if it gets a detector."""
    detects = has_rest and settings.false_activations_per_minute is not None
    # The light recipe keeps a sum for each hop of its window, and a Cyton has no RAM for twice as many.
    usual_s = _QUICK_HOP_S if detects and settings.recipe != "default-light" else _SLOW_HOP_S
    return round((settings.hop_s or usual_s) * settings.rate_hz)


def max_hold_of(settings: Settings, hop_s: float) -> int:
    """As in `Gate`: the whole decisions that fit the limit, and at least one."""
    usual_s = 0.0 if settings.false_activations_per_minute is None else _USUAL_HOLD_S
    limit_s = usual_s if settings.max_hold_s is None else settings.max_hold_s
    return max(1, int(limit_s / hop_s + 1e-9)) if limit_s else 0


def checked_window(settings: Settings) -> int:
    """Its length in samples, once the settings' numbers are found to be in range."""
    if settings.rate_hz not in range(LOWEST_RATE_HZ, HIGHEST_RATE_HZ + 1):
        raise InputError(
            f"a model cannot run at {settings.rate_hz} Hz.",
            f"Give a whole rate from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz. mubci's own firmware delivers "
            "250 or 125.",
        )
    start_s, end_s = settings.window_s
    if not 0.25 <= end_s - start_s <= MAX_WINDOW_S:
        raise InputError(
            f"a window lasts 0.25 to {MAX_WINDOW_S} s, and {start_s:g} to {end_s:g} s does not.",
            "Give its start and end in seconds after the cue, as in --window 0.5 4.",
        )
    if (hop_s := settings.hop_s) is not None and not 1 / settings.rate_hz <= hop_s <= MAX_WINDOW_S:
        raise InputError(
            f"a hop lasts from one sample to {MAX_WINDOW_S} s, not {hop_s:g} s.",
            "Give the seconds between decisions, as in --hop 0.5.",
        )
    if settings.dwell_s is not None and not 0 <= settings.dwell_s <= MAX_WINDOW_S:
        raise InputError(f"a dwell time cannot be {settings.dwell_s:g} s.", f"Give 0 to {MAX_WINDOW_S} s.")
    if settings.max_hold_s is not None and not 0 <= settings.max_hold_s <= _LONGEST_HOLD_S:
        raise InputError(
            f"a command cannot be limited to {settings.max_hold_s:g} s.",
            f"Give up to {_LONGEST_HOLD_S} s, as in --max-hold 30, or 0 for no limit.",
        )
    if settings.false_activations_per_minute is not None and not settings.false_activations_per_minute > 0:
        raise InputError(
            "no threshold can rule out every false activation.",
            "Tolerate some, as in --false-activations 0.2.",
        )
    if not 0 <= settings.seed < 2**32:
        raise InputError(f"the seed {settings.seed} is out of range.", "Give one from 0 to 4294967295.")
    return round((end_s - start_s) * settings.rate_hz)
