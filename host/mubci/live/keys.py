"""Presses keys for commands, in whichever program has the focus."""

from collections.abc import Mapping
from typing import Any

from mubci.decoder import Decision, Layout
from mubci.errors import InputError
from mubci.live.commands import Output

_OTHER_NAMES = {"return": "enter", "escape": "esc", "pageup": "page_up", "pagedown": "page_down"}


class KeyOutput(Output):
    """`keys` gives a class its key: a character, or a name such as `Left`. A class without one does nothing.

    A key is tapped when its command starts, or with `hold` stays down for as long as the command lasts.
    """

    def __init__(self, keys: Mapping[str, str], layout: Layout, *, hold: bool = False) -> None:
        super().__init__()
        if unknown := [label for label in keys if label not in layout.classes]:
            raise InputError(
                f"the model has no class {unknown[0]} (it has {', '.join(layout.classes)}).",
                f"Give each class its key, as in --keys {layout.classes[0]}=space.",
            )
        keyboard = _import_keyboard()
        self._keys = {label: _key_named(name, keyboard.Key.__members__) for label, name in keys.items()}
        self._keyboard, self._hold = keyboard.Controller(), hold
        self._down: Any = None

    def close(self) -> None:
        self._put_down(None)

    def _decided(self, decision: Decision, starts: bool) -> None:
        key = self._keys.get(decision.label)
        if self._hold:
            self._put_down(key)
        elif starts:
            self._put_down(key)
            self._put_down(None)

    def _lost(self) -> None:
        self._put_down(None)

    def _put_down(self, key: Any) -> None:
        """Make this the only key that is down."""
        if key == self._down:
            return
        if self._down is not None:
            self._keyboard.release(self._down)
        self._down = key
        if key is not None:
            self._keyboard.press(key)


def _key_named(name: str, named: Mapping[str, Any]) -> Any:
    if len(name) == 1:
        return name
    if (key := _OTHER_NAMES.get(name.lower(), name.lower())) not in named:
        raise InputError(
            f"there is no key called {name}.", f"Give a character, or one of {', '.join(named)}."
        )
    return named[key]


def _import_keyboard() -> Any:
    try:
        from pynput import keyboard
    except ModuleNotFoundError as error:
        raise InputError(
            "pressing keys needs pynput, which is under the LGPL and so is not installed unasked.",
            "Run `pip install pynput`.",
        ) from error
    except ImportError as error:
        raise InputError(
            "keys cannot be pressed here, because there is no display that takes them.",
            "On Linux, run this in a desktop session with X11, or use --osc.",
        ) from error
    return keyboard
