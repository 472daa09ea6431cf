"""Presses keys for commands, in whichever program has the focus."""

import sys
import time
from collections.abc import Mapping
from typing import Any

from mubci.decoder import Decision, Layout
from mubci.errors import InputError
from mubci.live.commands import fresh_for_s
from mubci.live.outputs.guard import GuardedOutput, serve

_OTHER_NAMES = {"return": "enter", "escape": "esc", "pageup": "page_up", "pagedown": "page_down"}
_TAP_S = 0.05  # A game may look at the keyboard only once a frame.
_X_SHIFT, _X_UNICODE = 1, 0x1000000


class KeyOutput(GuardedOutput):
    """`keys` gives a class its key: a character, or a name such as `Left`. A class without one does nothing.

    A key is tapped when its command starts, or with `hold` stays down for as long as fresh decisions say so.
    """

    def __init__(self, keys: Mapping[str, str], layout: Layout, *, hold: bool = False) -> None:
        if unknown := [label for label in keys if label not in layout.classes]:
            raise InputError(
                f"the model has no class {unknown[0]} (it has {', '.join(layout.classes)}).",
                f"Give each class its key, as in --keys {layout.classes[0]}=space.",
            )
        named = _import_keyboard().Key.__members__
        checked = {label: _checked_name(name, named) for label, name in keys.items()}
        super().__init__(__name__, fresh_for_s(layout), checked, hold)

    def _decided(self, decision: Decision, starts: bool) -> None:
        self._order(decision.label, starts)


class _Presser:
    def __init__(self, keys: Mapping[str, str], hold: bool) -> None:
        self._pynput = _import_keyboard()
        self._keyboard, self._hold = self._pynput.Controller(), hold
        self._chords = {label: self._chord(name) for label, name in keys.items()}
        self._down: list[Any] = []

    def act(self, label: str, starts: bool) -> None:
        chord = self._chords.get(label, [])
        if self._hold:
            self._put_down(chord)
        elif starts:
            self._put_down(chord)
            time.sleep(_TAP_S)
            self.withdraw()

    def withdraw(self) -> None:
        self._put_down([])

    def _put_down(self, chord: list[Any]) -> None:
        """Make these the only keys that are down."""
        if chord == self._down:
            return
        for key in reversed(self._down):
            self._keyboard.release(key)
        self._down = chord
        for key in chord:
            self._keyboard.press(key)

    def _chord(self, name: str) -> list[Any]:
        """The keys that go down together.

        On X11, pynput only tells one window of a bare character. Given its keysym, it presses the real key.
        """
        if len(name) > 1:
            return [self._pynput.Key[name]]
        x_keys = getattr(self._keyboard, "keyboard_mapping", None)
        if x_keys is None:
            return [name]
        keysym = ord(name) if ord(name) < 256 else _X_UNICODE + ord(name)
        _, modifiers = x_keys.get(keysym, (None, None))
        if modifiers in (0, _X_SHIFT):
            return [self._pynput.Key.shift] * modifiers + [self._pynput.KeyCode.from_vk(keysym)]
        print(f"{name} is not a plain key of this keyboard, so a game may not see it", file=sys.stderr)
        return [name]


def _checked_name(name: str, named: Mapping[str, Any]) -> str:
    if len(name) == 1:
        return name
    if (key := _OTHER_NAMES.get(name.lower(), name.lower())) not in named:
        raise InputError(
            f"there is no key called {name}.", f"Give a character, or one of {', '.join(named)}."
        )
    return key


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


if __name__ == "__main__":
    serve(_Presser)
