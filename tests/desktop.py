"""A screen of the tests' own, with a window that stands for the program that a user controls."""

import subprocess
import time
from contextlib import contextmanager

from Xlib import XK, X, display


@contextmanager
def xvfb():
    """Yields the name of its display."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "64x64x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


class Window:
    """It has the focus, and notes keys as `+Left` when they go down and `-Left` when they come up."""

    def __init__(self, name):
        self._display, self._keys = display.Display(name), []
        self._display.change_keyboard_control(auto_repeat_mode=X.AutoRepeatModeOff)
        mask = X.KeyPressMask | X.KeyReleaseMask
        window = self._display.screen().root.create_window(0, 0, 64, 64, 0, X.CopyFromParent, event_mask=mask)
        window.map()
        window.set_input_focus(X.RevertToParent, X.CurrentTime)
        self._display.sync()
        self._names = {value: name[3:] for name, value in vars(XK).items() if name.startswith("XK_")}

    def keys(self, at_least=0, patience_s=120):
        """All so far."""
        deadline = time.monotonic() + patience_s
        while True:
            self._display.sync()
            while self._display.pending_events():
                if (event := self._display.next_event()).type in (X.KeyPress, X.KeyRelease):
                    name = self._names[self._display.keycode_to_keysym(event.detail, 0)]
                    self._keys.append("-+"[event.type == X.KeyPress] + name)
            if len(self._keys) >= at_least or time.monotonic() > deadline:
                return list(self._keys)
            time.sleep(0.02)

    def down(self):
        """The keys that are down in the server's own keymap, which is where a game looks."""
        bits = int.from_bytes(bytes(self._display.query_keymap()), "little")
        return {
            self._names[self._display.keycode_to_keysym(code, 0)] for code in range(256) if bits >> code & 1
        }

    def close(self):
        self._display.close()
