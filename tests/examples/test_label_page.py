"""examples/label.html in Chromium, with the virtual board and simulated EEG."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from browsing import line_with, running
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.board import VirtualBoard

# Headless Chromium can be given no serial port, so the test carries the bytes.
SERIAL_STAND_IN = """
window.written = [];
navigator.serial.requestPort = async () => ({
  open: async ({ baudRate }) => { window.baudRate = baudRate; },
  close: async () => {},
  readable: new ReadableStream({ start: (line) => { window.line = line; } }),
  writable: new WritableStream({ write: (bytes) => { written.push(...bytes); } }),
});
"""


@pytest.fixture
def origin(browser):
    handler = partial(SimpleHTTPRequestHandler, directory=Path(__file__).parents[2] / "examples")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{server.server_port}"
        browser.driver.get(f"{origin}/label.html")
        yield origin
        server.shutdown()


def test_it_shows_a_command_from_the_websocket(browser, origin, commanding):
    with (
        virtual_board(commanding.binary, signal=commanding.signal(), speed=3) as port,
        running("stream", "--port", port, "--websocket", 0, "--websocket-origin", origin) as stream,
    ):
        browser.type("#address", line_with(stream, "WebSocket is at").split()[-1])
        browser.find("#socket").click()
        browser.wait_for("#label.command")
        browser.photograph("label")
        assert browser.text("#last").split()[2] in ("left,", "right,")
        stream.terminate()
        browser.wait_for("#label:not(.command)", "not connected")
    assert browser.too_wide("body") == []


def test_it_shows_a_command_from_the_boards_text_and_none_after_silence(browser, origin, commanding):
    board, script = VirtualBoard(commanding.binary, signal=commanding.signal()), browser.driver.execute_script
    script(SERIAL_STAND_IN)
    browser.find("#serial").click()
    browser.wait_for("#label", "connecting")
    board.run(1.5)
    for _ in range(60):
        board.send(bytes(script("return written.splice(0)")))
        sent = list(board.run(0.5))
        for piece in (sent[:9], sent[9:]):
            script("line.enqueue(new Uint8Array(arguments[0]))", piece)
        if browser.text("#last") != "No command yet.":
            break
    assert browser.text("#last").startswith(f"Last command: {commanding.commands[0].label},")
    assert script("return baudRate") == 115200
    browser.wait_for("#label:not(.command)", "no signal")
    script("line.error(new Error('The device has been lost.'))")
    browser.wait_for("#detail", "lost")
