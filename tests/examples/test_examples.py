"""Runs the programs in examples/, on the virtual board and simulated EEG."""

import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest

from mubci_convert.boards import BOARDS
from mubci_hil.virtual import serve, virtual_board

EXAMPLES = Path(__file__).parents[2] / "examples"


def first_lines(count, program, *arguments):
    with subprocess.Popen(
        [sys.executable, EXAMPLES / program, *arguments], stdout=subprocess.PIPE, text=True
    ) as run:
        try:
            return [line.strip() for line in islice(run.stdout, count)]
        finally:
            run.terminate()


@pytest.fixture
def port(commanding):
    with virtual_board(commanding.binary, signal=commanding.signal(), speed=10) as port:
        yield port


def test_the_callback_gets_each_command_once(commanding, port):
    assert first_lines(3, "on_command.py", port) == [
        f"{command.label} at {command.sample / 250:.1f} s" for command in commanding.commands[:3]
    ]


@pytest.mark.parametrize("name", ["stm32f405", "meower", "pieeg"])
def test_the_receiver_gets_named_labels_from_each_port(commanding, need_program, name):
    if name == "pieeg":
        need_program("qemu-aarch64")
    with serve(BOARDS[name], commanding.model.image, signal=commanding.signal(), speed=5) as port:
        labels = first_lines(45, "receiver.py", port)
    assert {"idle", "left", "right"} <= set(labels) <= {"idle", "left", "right", "bad signal"}


def test_plain_brainflow_gets_each_decision_once(commanding, port):
    labels = [
        line.rpartition(" ")[0] for line in first_lines(80, "plain_brainflow.py", port, "left", "right")
    ]
    assert labels == [decision.label for decision in commanding.decisions[:80]]
    assert {"left", "right", "idle"} <= set(labels)


def test_the_servo_turns_once_for_each_command(tmp_path, need_program):
    need_program("g++")
    stand_in, program = Path(__file__).with_name("arduino"), tmp_path / "servo"
    flags = ["-std=c++17", "-Wall", "-Wextra", "-Werror", f"-I{stand_in}", "-x", "c++"]
    subprocess.run(["g++", *flags, EXAMPLES / "servo/servo.ino", "-o", program], check=True)
    labels = ["idle", "left", "left", "bad signal", "left", "right", *["idle", "right"] * 6]
    pins = "".join(f"{label == 'left':d} {label == 'right':d}\n" for label in labels)
    angles = subprocess.check_output([program], input=pins, text=True).split()
    assert list(map(int, angles)) == [90, 60, 30, 60, 90, 120, 150, 180, 180, 180]
