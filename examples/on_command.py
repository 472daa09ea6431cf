"""Calls a function of yours for each command. After `mubci flash`, run `python on_command.py [PORT]`."""

import sys

import mubci


def on_command(label: str, time_s: float) -> None:
    print(f"{label} at {time_s:.1f} s", flush=True)  # Do something of your own here.


with mubci.connect(sys.argv[1] if len(sys.argv) > 1 else None) as board:
    for command in board.commands():
        on_command(command.label, command.sample / board.rate_hz)
