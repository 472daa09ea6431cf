import logging
import os
import sys
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from mubci import InputError
from mubci.link import port
from mubci_hil.virtual.lines import PtyLine, SocketLine


def plug_in(monkeypatch, *devices, vid=0x403):
    ports = [ListPortInfo(device, skip_link_detection=True) for device in devices]
    for found in ports:
        found.vid, found.description = vid, "FT231X"
    monkeypatch.setattr(list_ports, "comports", lambda: ports)


@pytest.mark.parametrize(
    ("devices", "words"), [(["one", "two"], r"has one \(FT231X\), two \(FT231X\)"), ([], "no serial port")]
)
def test_an_unknown_port_lists_those_that_exist(monkeypatch, devices, words):
    plug_in(monkeypatch, *devices)
    with pytest.raises(InputError, match=f"(?s)no such port.*{words}"):
        port.SerialPort("three")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a program set the timer")
@pytest.mark.parametrize("allowed", [True, False])
def test_an_ftdi_latency_timer_is_set_or_else_explained_once(monkeypatch, tmp_path, caplog, allowed):
    line = PtyLine()
    timer = tmp_path / os.path.split(line.port)[1] / "latency_timer"
    timer.parent.mkdir()
    timer.write_text("16\n")
    plug_in(monkeypatch, line.port)
    monkeypatch.setattr(port, "_USB_SERIAL", tmp_path)
    monkeypatch.setattr(port, "_advised", set())
    if allowed:  # As the kernel's driver does. A pty refuses.
        monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: timer.write_text(f"{on:d}"))
    with caplog.at_level(logging.INFO):
        for _ in range(2):
            port.SerialPort(line.port).close()
    line.close()
    assert caplog.text.count(f"echo 1 | sudo tee {timer}") == (not allowed)


def test_a_socket_is_read_in_one_piece():
    line = SocketLine()
    opened = port.SerialPort(line.port)
    line.read(1)
    line.write(bytes(1000))
    assert (len(opened.read()), opened.read()) == (1000, b"")
    opened.close()
    line.close()


def test_on_windows_rts_falls_before_dtr_so_that_an_esp32_is_not_reset(monkeypatch):
    line, changes = PtyLine(), []
    opened = port.SerialPort(line.port)
    monkeypatch.setattr(serial.Serial, "_update_rts_state", lambda self: changes.append(("RTS", self.rts)))
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda self: changes.append(("DTR", self.dtr)))
    monkeypatch.setattr(port, "sys", SimpleNamespace(platform="win32"))
    opened.close()
    line.close()
    assert changes == [("RTS", False), ("DTR", False)]
