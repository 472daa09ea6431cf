"""Each way to fail against a held key, OSC and the live view, with a real `stream` in real time."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
from pythonosc.osc_message import OscMessage

from browsing import address_of, running
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.server import Server
from wired_board import Cable, always_commanding

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs X11 and signals")
MODEL, SIGNAL = always_commanding()
LABELS = MODEL.layout.classes


class Bench(Cable):
    """Does things to the board between two of its steps, and can lose what it sends."""

    pending, losing = None, False

    def read(self, timeout_s):
        if action := self.pending:
            self.pending = None
            action()
        return super().read(timeout_s)

    def write(self, data):
        super().write(b"" if self.losing else data)


@contextmanager
def commanding_stream(tmp_path, window, *options, **pipes):
    """Yields once the key is down. Both classes have the same key, so only a failure releases it."""
    board = VirtualBoard(build_firmware(MODEL.image, BOARDS["stm32f405"]).binary, signal=SIGNAL)
    line, keys = Bench(tmp_path / "ttyUSB0"), ",".join(f"{label}=w" for label in LABELS)
    with socket.socket(type=socket.SOCK_DGRAM) as osc, Server(board, line=line).in_background() as port:
        osc.bind(("127.0.0.1", 0))
        outputs = ["--keys", keys, "--hold", "--osc", f"127.0.0.1:{osc.getsockname()[1]}", *options]
        with running(
            "stream", "--port", port, *outputs, env={**os.environ, "BROWSER": "true"}, **pipes
        ) as process:
            assert window.keys(1) == ["+w"]
            yield SimpleNamespace(board=board, line=line, process=process, osc=osc)


def evidence_falls_to_zero(osc):
    osc.settimeout(60)
    rose = False
    while True:
        message = OscMessage(osc.recv(1024))
        if message.address == "/mubci/evidence" and rose and not any(message.params):
            return True
        rose = rose or message.address == "/mubci/command"


def on_the_board(action):
    return lambda run: setattr(run.line, "pending", lambda: action(run.board))


FAILURES = {
    "converter stops": (on_the_board(lambda board: board.machine.brown_out_converters()), "waiting"),
    "firmware hangs": (on_the_board(lambda board: board.machine.hang()), "waiting"),
    "reset": (on_the_board(lambda board: board.reset()), "waiting"),
    "gap": (lambda run: setattr(run.line, "losing", True), "waiting"),
    "cable pulled": (lambda run: run.line.plug(False), "no board"),
    "suspended": (lambda run: run.process.send_signal(signal.SIGSTOP), "no signal"),
    "killed": (lambda run: run.process.kill(), None),
    "quit": (lambda run: run.process.send_signal(signal.SIGQUIT), None),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_no_output_keeps_a_command(browser, window, tmp_path, failure):
    fail, shown = FAILURES[failure]
    out = tmp_path / "out"
    with out.open("w") as file, commanding_stream(tmp_path, window, "--view", stdout=file) as run:
        browser.driver.get(address_of(run.process))
        browser.wait_for("#label:is(.c0, .c1)")
        # The page may have been too late for the state that follows, so it keeps each label that it shows.
        browser.driver.execute_script(
            """const label = document.getElementById("label");
            new MutationObserver(() => (document.body.dataset.seen += label.textContent + ","))
                .observe(label, { childList: true });"""
        )
        before = out.read_text().count("bad signal")
        keys = len(window.keys())
        assert window.down() == {"w"}
        fail(run)
        assert window.keys(keys + 1)[keys] == "-w"
        assert out.read_text().count("bad signal") == before  # It did not take a new decision.
        assert evidence_falls_to_zero(run.osc)
        browser.wait_for(f"body[data-seen*='{shown},']" if shown else "body[data-stage=ended]")
        browser.photograph(f"fail-{failure}")
        if failure == "quit":
            assert run.process.wait(60) == 0


def test_what_waited_for_a_suspended_stream_is_marked_late(window, tmp_path):
    with commanding_stream(tmp_path, window, "--labels-only") as run:
        run.process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        assert window.keys(2) == ["+w", "-w"]
        run.process.send_signal(signal.SIGCONT)
        assert window.keys(3) == ["+w", "-w", "+w"]
        run.process.terminate()
        lines = run.process.communicate(timeout=60)[0].splitlines()
    assert sum(line.endswith(", late") for line in lines) >= 3
    assert not lines[-1].endswith(", late")


def test_outputs_go_on_while_nothing_can_be_printed_and_a_signal_still_ends_it(window, tmp_path):
    unread, full = os.pipe()
    os.set_blocking(full, False)
    with suppress(BlockingIOError):
        while os.write(full, b"x"):
            pass
    os.set_blocking(full, True)
    with commanding_stream(tmp_path, window, stdout=full, stderr=subprocess.STDOUT) as run:
        run.process.terminate()
        assert run.process.wait(60) == 0
        assert window.down() == set()
    os.close(unread)
    os.close(full)
