"""`virtual`, `flash`, `stream` and `hil --port`, as a user runs them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from mubci import InputError, Twin, connect, install_firmware, load_model, read
from mubci.link.port import find_port
from mubci.live.events import Link
from mubci.models.inputs import with_inputs
from mubci.recordings.counts import UV_PER_COUNT
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import OnInputs, Replay
from recording_files import write_edf
from wired_board import Lossy, mubci_virtual

LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
LISTENER = """
import json, math, sys, time, pylsl
names = sys.argv[1], sys.argv[1] + "-probabilities"
inlet, regular = (pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0]) for name in names)
print(inlet.info().type(), *(inlet.pull_sample(timeout=60)[0][0] for _ in range(4)), sep="\\n")
while math.isnan((pulled := regular.pull_sample(timeout=60))[0][0]):
    pass
stamp = pulled[1] - pylsl.local_clock() + time.time()
print(json.dumps([regular.info().nominal_srate(), regular.info().get_channel_labels(), pulled[0], stamp]))
"""


def lines_of(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def assert_twins(lines, model, samples_uv):
    expected = [(d.sample, d.label, d.confidence) for d in Twin(model).feed(samples_uv)]
    assert [(line["sample"], line["label"], line["confidence"]) for line in lines] == expected != []


def test_train_flash_stream_twice_and_after_a_reset(cli, tmp_path):
    run, kept = write_edf(tmp_path / "run.edf", simulate(16)), tmp_path / "flash.bin"
    samples_uv = Replay.of(read(run), ["C3", "C4", "Cz"]).samples_uv[:, :2000]
    board = ["--replay", run, "--channels", "C3,C4,Cz", "--speed", 20, "--keep", kept]
    stream = ["stream", "--json", "--reset", "--seconds", 8]
    first, second = tmp_path / "first.mubci", tmp_path / "second.mubci"
    assert (
        cli(
            "train", run, "--channels", "C3,C4,Cz", "--recipe", "csp-lda", "--inputs", "1-3", "-o", first
        ).status
        == 0
    )
    shutil.copy(Path(__file__).parents[1] / "formats/v2-default-light.mubci", second)
    with mubci_virtual(*board) as (process, port):
        assert "has no model" in cli(*stream, "--port", port).err
        for model, slot in ((second, "slot B"), (first, "slot A")):
            assert cli("flash", model, "--port", port, "--json").json["slot"] == slot
            assert_twins(lines_of(cli(*stream, "--port", port)), load_model(model), samples_uv)
        with connect(port) as source:
            process.send_signal(signal.SIGUSR1)
            deadline = time.monotonic() + 60
            while not any(isinstance(e, Link) and "started again" in e.detail for e in source.read()):
                assert time.monotonic() < deadline, "the board was not reset"
        assert_twins(lines_of(cli(*stream, "--port", port)), load_model(model), samples_uv)
    with mubci_virtual(*board) as (_, port):
        assert_twins(lines_of(cli(*stream, "--port", port)), load_model(model), samples_uv)


def test_a_model_without_input_2_decodes_from_the_others(
    cli, enna_model, enna_file, enna_firmware, short_run
):
    """The model's three channels are on inputs 1, 3 and 8 of a full head, and input 2 has no contact."""
    samples_uv = Replay.of(short_run, ["C3", "Pz", "Cz", "FC3", "FC4", "CP3", "CP4", "C4"]).samples_uv[
        :, :1750
    ]
    samples_uv[1] = 1e6
    stream = ["stream", "--json", "--reset", "--seconds", 7, "--model", enna_file]
    with virtual_board(enna_firmware.binary, signal=Replay(samples_uv), speed=10) as port:
        assert {line["fault"] for line in lines_of(cli(*stream, "--port", port))} == {"railed"}
        moved, again = (cli("flash", enna_file, "--port", port, "--inputs", "1,3,8") for _ in range(2))
        assert_twins(lines_of(cli(*stream, "--port", port)), enna_model, samples_uv[[0, 2, 7]])
        assert cli("hil", enna_file, "--port", port).status == 0
    assert "Inputs: 1 C3, 3 Cz, 8 C4" in moved.out
    assert "had 1 C3, 2 Cz, 3 C4, and this one has 1 C3, 3 Cz, 8 C4" in moved.err
    assert "warning" not in again.err


def test_a_channel_that_training_leaves_out_moves_no_lead(cli, tmp_path):
    run, model = write_edf(tmp_path / "run.edf", simulate(8)), tmp_path / "me.mubci"
    options = ["--channels", "FC3,C3,Cz,C4,CP3,CP4,Pz", "--recipe", "csp-lda", "--json"]
    assert cli("train", run, *options, "-o", model).json["inputs"] == [1, 3, 4, 5, 6, 7, 8]
    samples_uv = Replay.of(read(run), read(run).channels).samples_uv[:, :1500]
    samples_uv[1] = 1e6
    with virtual_board(
        build_firmware(b"", BOARDS["stm32f405"]).binary, signal=Replay(samples_uv), speed=10
    ) as port:
        assert cli("flash", model, "--port", port).status == 0
        lines = lines_of(cli("stream", "--json", "--reset", "--seconds", 6, "--port", port))
    assert_twins(lines, load_model(model), np.delete(samples_uv, 1, axis=0))


@pytest.fixture(scope="module")
def stream_on_other_inputs(default_model):
    """The second of eight channels is on input 9, and `stream` is given no model file."""
    model = with_inputs(default_model, [1, 9, *range(3, 9)])
    binary = build_firmware(model.image, BOARDS["stm32f405"]).binary

    def stream(cli, samples_uv):
        signal = OnInputs(Replay(samples_uv), model.layout.inputs)
        with virtual_board(binary, signal=signal, chips=2, speed=20) as port:
            outcome = cli("stream", "--port", port, "--json", "--reset", "--seconds", 27)
        lines, expected = lines_of(outcome), Twin(model).feed(samples_uv[:, : 27 * 250])
        assert [(line["label"], *line["without"]) for line in lines] == [
            (d.label, *d.without) for d in expected
        ]
        return lines, outcome.err

    return stream


def test_a_failed_channel_and_its_return_are_reported(cli, stream_on_other_inputs, short_run):
    samples_uv = Replay.of(short_run).samples_uv
    samples_uv[7, 1500:2500] = 1e6
    lines, err = stream_on_other_inputs(cli, samples_uv)
    said = ["doing without Pz", "taken Pz back", "the wiring matches"]
    assert sorted(said, key=err.index) == said
    assert {tuple(line["without"]) for line in lines} == {(), ("Pz",)}


def test_swapped_leads_are_named_with_a_remedy(cli, stream_on_other_inputs, short_run):
    lines, err = stream_on_other_inputs(cli, Replay.of(short_run).samples_uv[[0, 1, 4, 3, 2, 5, 6, 7]])
    assert "flash MODEL --inputs 1,9,5,4,3,6,7,8" in err
    assert (lines[0]["wiring"], lines[-1]["wiring"]["found_on"]) == (None, {"C3": "C4", "C4": "C3"})


def test_a_stream_and_its_file_report_the_same_losses(cli, enna_firmware, tmp_path):
    """The counter cannot see the loss of 256, and the file's last record has to be filled up."""
    line, file = Lossy([100, 120, *range(150, 155), *range(200, 456)]), tmp_path / "a.bdf"
    with virtual_board(enna_firmware.binary, line=line) as port:
        outcome = cli("stream", "--port", port, "--save", file, "--seconds", 2.5)
    assert outcome.err.endswith(
        "lost 7 samples in 3 short gaps, which are bridged; "
        "256 samples in 1 gap, which is too long to bridge\n"
    )
    recording = read(file)
    assert (recording.missing_samples, recording.bridged_samples) == (263, 7)
    assert recording.inputs == tuple(range(1, 9))


def test_enter_presses_the_reset_button(enna_firmware, monkeypatch):
    keyboard, terminal = os.openpty()
    server, pressed = Server(VirtualBoard(enna_firmware.binary)), threading.Event()
    monkeypatch.setattr(server, "press_reset", pressed.set)
    assert not server.reset_on_enter()
    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert server.reset_on_enter()
        os.write(keyboard, b"\n")
        assert pressed.wait(10)
        os.close(keyboard)
    server.line.close()


def test_the_firmware_is_installed_through_the_bootloader(cli, enna_file):
    with mubci_virtual("--bootloader", "--channels", "C3,Cz,C4", "--speed", 10) as (_, port):
        result = cli("flash", enna_file, "--firmware", "--port", port, "--json").json
        assert (result["chips"], result["verified"]) == (1, True)
        assert len(lines_of(cli("stream", "--port", port, "--seconds", 6, "--labels-only", "--json"))) == 3
        again = cli("flash", "--firmware", "--port", port)
    assert again.status == 1
    assert "BOOT0" in again.err


def test_a_killed_stream_leaves_its_eeg_and_decisions(enna_model, enna_firmware, short_run, tmp_path):
    replay = Replay.of(short_run, enna_model.layout.channels)
    with virtual_board(enna_firmware.binary, signal=replay, speed=10) as port:
        command = [sys.executable, "-m", "mubci_cli", "stream", "-q", "--port", port, "--json"]
        with subprocess.Popen([*command, "--save", tmp_path / "a.bdf"], stdout=subprocess.PIPE) as process:
            lines = [json.loads(process.stdout.readline()) for _ in range(5)]
            process.kill()
    recording = read(tmp_path / "a.bdf")
    (stretch,) = recording.stretches
    assert recording.samples >= lines[-1]["sample"] - 250
    saved_uv = stretch.samples_uv[recording.rows_of(enna_model.layout.channels)]
    np.testing.assert_allclose(saved_uv, replay.read(0, recording.samples), rtol=0, atol=UV_PER_COUNT)
    assert [(round(event.onset_s * 250) + 1, event.name) for event in stretch.events[:3]] == [
        (line["sample"], f"decoded/{line['label']}/{line['confidence']:.2f}") for line in lines[:3]
    ]


def test_lsl_carries_the_labels_and_the_probabilities(enna_model, enna_firmware, short_run, tmp_path):
    (tmp_path / "lsl_api.cfg").write_text(LOOPBACK_ONLY)
    options = {"env": {**os.environ, "LSLAPICFG": str(tmp_path / "lsl_api.cfg")}, "text": True}
    name, replay = f"mubci-test-{os.getpid()}", Replay.of(short_run, enna_model.layout.channels)
    with virtual_board(enna_firmware.binary, signal=replay, speed=4) as port:
        command = [sys.executable, "-m", "mubci_cli", "stream", "--port", port, "--json", "--lsl", name]
        with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
            try:
                kind, *markers, regular = subprocess.check_output(
                    [sys.executable, "-c", LISTENER, name], **options
                ).splitlines()
            finally:
                process.terminate()
            lines = list(map(json.loads, process.stdout))
    labels = [line["label"] for line in lines]
    rate_hz, classes, probabilities, stamp_s = json.loads(regular)
    assert (rate_hz, classes) == (2, list(enna_model.layout.classes))
    times_s = [line["host_time_s"] for line in lines if line["probabilities"] == probabilities]
    assert min(abs(time_s - stamp_s) for time_s in times_s) < 0.05
    assert (kind, process.returncode) == ("Markers", 0)
    assert any(labels[at : at + 4] == markers for at in range(len(labels)))


def test_brainflow_boards_stream_by_name(cli, enna_file):
    outcome = cli("stream", "--brainflow", "synthetic", "--model", enna_file, "--seconds", 5, "--freeze")
    assert (outcome.status, outcome.out.split()[:2]) == (0, ["5.0", "s"])


def test_hil_needs_nothing_but_the_port(cli, small_firmware, small_model):
    with virtual_board(small_firmware.binary) as port:
        result = cli("hil", "--port", port, "--json").json
    assert (result["passed"], result["decisions"]) == (True, len(small_model.vectors.digests))
    assert {check["status"] for check in result["checks"]} == {"passed", "skipped"}
    assert result["instructions"]["latency"] > 0


def test_users_get_a_pytest_fixture(enna_file, tmp_path):
    (tmp_path / "test_mine.py").write_text(
        f"def test_passes(mubci_hil): assert mubci_hil({str(enna_file)!r}).decisions\n"
        f"def test_is_too_slow(mubci_hil): mubci_hil({str(enna_file)!r}, max_latency_ms=0.001)\n"
    )
    command = [sys.executable, "-m", "pytest", "-p", "mubci_hil.pytest_plugin"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "1 failed, 1 passed" in done.stdout
    assert "FAILED on the virtual stm32f405" in done.stdout


def usb(device, vid=0x403):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid = vid
    return port


def test_the_only_usb_port_is_found(cli, monkeypatch):
    plugged = SimpleNamespace(ports=[usb("onboard", None), usb("adapter")])
    monkeypatch.setattr(list_ports, "comports", lambda: plugged.ports)
    assert find_port() == "adapter"
    for plugged.ports, message in (([], "no USB serial port"), ([usb("one"), usb("two")], "several")):
        outcome = cli("stream")
        assert outcome.status == 2
        assert message in outcome.err


@pytest.mark.parametrize(
    ("arguments", "missing", "message"),
    [
        (["flash"], None, "nothing to flash"),
        (["hil"], None, "nothing to check"),
        (["stream", "--brainflow", "synthetic"], None, "Add --model"),
        (["stream", "--channels", "C3"], None, "Add --brainflow"),
        (["stream", "--inputs", "1,3"], None, "flash MODEL --inputs"),
        (["record", "-o", "none.bdf", "--inputs", "1,3"], None, "Add --channels"),
        (["virtual", "--speed", "0"], None, "not above 0"),
        (["flash", "--firmware", "--port", "loop://"], "stm32loader.bootloader", "pip install stm32loader"),
    ],
)
def test_bad_input_gives_status_2(cli, monkeypatch, arguments, missing, message):
    if missing:
        monkeypatch.setitem(sys.modules, missing, None)
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize("package", ["brainflow", "pylsl"])
def test_a_missing_package_is_named(cli, monkeypatch, enna_file, package):
    monkeypatch.setitem(sys.modules, package, None)
    options = ["--lsl"] if package == "pylsl" else []
    outcome = cli("stream", "--brainflow", "synthetic", "--model", enna_file, *options)
    assert outcome.status == 2
    assert f"pip install {package}" in outcome.err


def test_python_installs_firmware(small_model):
    with mubci_virtual("--bootloader", "--speed", 20) as (_, port):
        installed = install_firmware(small_model, port)
        with connect(port, model=small_model) as source:
            assert next(source.decisions()).best in small_model.layout.classes
    assert (installed.port, installed.chips, installed.verified) == (port, 1, True)


def test_python_decodes_a_brainflow_board(small_model):
    with connect(brainflow="synthetic", model=small_model, channels=small_model.layout.channels) as source:
        assert next(source.decisions()).best in small_model.layout.classes
    with pytest.raises(InputError, match="Give `brainflow` too"):
        connect(channels=["C3"])
