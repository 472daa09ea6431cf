"""Prints the label of a board with mubci's firmware. It needs only pyserial: `python receiver.py PORT`."""

import json
import sys

import serial

with serial.Serial(sys.argv[1], 115200, timeout=1.5) as board:
    board.write(b"o")
    while True:
        try:
            label = json.loads(board.readline())["label"]
        except (ValueError, TypeError):  # Silence, or part of a line. The board may have been reset.
            label = "bad signal"
            board.write(b"o")
        print(label, flush=True)  # Do something of your own here.
