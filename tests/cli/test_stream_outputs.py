"""`stream --osc` and `--keys`, from the virtual board on simulated EEG."""

import os
import socket
import struct
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from browsing import running
from mubci import Decision
from mubci.live.commands import fresh_for_s
from mubci.live.events import Link, Loss
from mubci.live.outputs.keys import KeyOutput
from mubci_hil.virtual import virtual_board

KEYS = {"left": "Left", "right": "x"}


@pytest.fixture
def port(commanding):
    with virtual_board(commanding.binary, signal=commanding.signal(), speed=10) as port:
        yield port


def parsed(datagram):
    """By the OSC 1.0 specification, and not by the library that wrote it."""
    address = datagram.partition(b"\0")[0]
    types, _, values = datagram[len(address) // 4 * 4 + 4 :].partition(b"\0")
    values = values[3 - len(types) % 4 :]
    assert len(datagram) % 4 == 0
    if types == b",s":
        return address.decode(), values.rstrip(b"\0").decode()
    return address.decode(), struct.unpack(f">{types[1:].decode()}", values)


def test_osc_and_keys_fire_once_when_a_command_starts(cli, commanding, port, window):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        outputs = ["--osc", f"127.0.0.1:{listener.getsockname()[1]}", "--keys", "left=LEFT,right=x"]
        assert cli("stream", "--port", port, "--seconds", 30, *outputs).status == 0
        decisions = [decision for decision in commanding.decisions if decision.sample <= 30 * 250]
        commands = [command.label for command in commanding.commands if command in decisions]
        listener.settimeout(10)
        messages = [parsed(listener.recv(1024)) for _ in range(len(decisions) + len(commands))]
    assert {*commands} == {"left", "right"}
    assert [value for address, value in messages if address == "/mubci/command"] == commands
    np.testing.assert_allclose(
        [value for address, value in messages if address == "/mubci/evidence"],
        [decision.evidence / decision.threshold * (not decision.fault) for decision in decisions],
        rtol=1e-6,
    )
    assert window.keys(2 * len(commands)) == [way + KEYS[label] for label in commands for way in "+-"]


def saying(label):
    return Decision(0, label, "left", 1.0, np.ones(2))


@pytest.fixture
def patient(commanding):
    """A layout whose decisions hold for an hour."""
    return replace(commanding.model.layout, hop=3600 * 250)


@pytest.mark.parametrize(
    "ending",
    [
        *map(saying, ("idle", "bad signal", "right")),
        replace(saying("left"), late=True),
        Link(False, "pulled"),
        Loss("samples", 99),
    ],
)
def test_a_held_key_is_released(patient, window, ending):
    with closing(KeyOutput({"left": "space"}, patient, hold=True)) as keys:
        for event in (saying("left"), Loss("samples", 1, bridged=True), saying("left")):
            keys.take(event)
        assert window.keys(1) == ["+space"]
        keys.take(ending)
        assert window.keys(2) == ["+space", "-space"]


@pytest.mark.parametrize(
    ("key", "down"), [("w", {"w"}), ("W", {"w", "Shift_L"}), ("7", {"7"}), ("Up", {"Up"})]
)
def test_a_held_key_is_down_in_the_keymap(patient, window, key, down):
    with closing(KeyOutput({"left": key}, patient, hold=True)) as keys:
        keys.take(saying("left"))
        window.keys(len(down))
        assert window.down() == down
    assert window.down() == set()


def test_a_held_key_is_released_when_the_next_decision_is_overdue(commanding, window):
    assert fresh_for_s(commanding.model.layout) == pytest.approx(1, abs=0.01)
    with closing(KeyOutput({"left": "w"}, commanding.model.layout, hold=True)) as keys:
        keys.take(saying("left"))
        assert window.keys(2) == ["+w", "-w"]


def test_a_held_key_is_released_when_the_stream_is_stopped(commanding, window):
    first = commanding.commands[0]
    with (
        virtual_board(commanding.binary, signal=commanding.signal(), speed=2) as port,
        running("stream", "--port", port, "--keys", f"{first.label}=Up", "--hold", env=os.environ) as process,
    ):
        assert window.keys(1) == ["+Up"]
        process.terminate()
        out, _ = process.communicate(timeout=60)
    assert (process.returncode, window.keys(2)) == (0, ["+Up", "-Up"])
    assert out.splitlines()[-1].split()[2] == first.label


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--keys", "up=Up"], "no class up (it has left, right)"),
        (["--keys", "left=Port"], "no key called Port"),
        (["--keys", "left=a,left=b"], "a class twice"),
        (["--hold"], "Add --keys"),
        (["--osc", "9000"], "no address with a port"),
        (["--osc", "127.0.0.1:70000"], "no address with a port"),
    ],
)
def test_bad_outputs_are_refused(cli, port, window, arguments, message):
    outcome = cli("stream", "--port", port, "--seconds", 1, *arguments)
    assert (outcome.status, outcome.out, window.keys()) == (2, "", [])
    assert message in outcome.err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_keys_without_a_display_say_so(port):
    command = [
        sys.executable,
        "-m",
        "mubci_cli",
        "stream",
        "--port",
        port,
        "--keys",
        "left=a",
        "--seconds",
        "1",
    ]
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, "no display" in done.stderr) == (2, True)
