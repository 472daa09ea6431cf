"""`hil --live` on the virtual STM32F405, with delays planted where each figure should find them."""

import shutil
import time
from collections import deque
from pathlib import Path

import pytest

from mubci import load_model, run_hil
from mubci.link.connection import Connection
from mubci.link.port import SerialPort
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.building.toolchain import SOURCES
from mubci_hil.live import measure_live
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.probe import Probe
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import Replay

MODEL = load_model(Path(__file__).parents[1] / "formats" / "v4-default.mubci")
BOARD = BOARDS["stm32f405"]
RUN = simulate(2, seed=4, practised=True)
LINE_S = 0.15  # Far above what a busy computer adds.


class SlowLine(SerialPort):
    """Holds bytes back in both directions."""

    def __init__(self, name):
        super().__init__(name)
        self._coming, self._going = deque(), deque()

    def write(self, data):
        self._going.append((time.perf_counter() + LINE_S, data))

    def read(self):
        while self._going and self._going[0][0] <= time.perf_counter():
            super().write(self._going.popleft()[1])
        if self._serial.in_waiting:
            self._coming.append((time.perf_counter() + LINE_S, super().read()))
        if self._coming and self._coming[0][0] <= time.perf_counter():
            return self._coming.popleft()[1]
        time.sleep(0.001)
        return b""


def timed(sources=SOURCES, line=SerialPort, seconds=2):
    binary = build_firmware(MODEL.image, BOARD, sources=sources).binary
    board = VirtualBoard(binary, signal=Replay.of(RUN, MODEL.layout.channels))
    probe = Probe(board)
    with Server(board, wait_s=0.0005).in_background() as port, Connection(line(port)) as connection:
        return measure_live(connection, seconds, probe)


def planted(folder, file, before, microseconds):
    sources = shutil.copytree(SOURCES, folder / "firmware")
    text = (sources / file).read_text()
    assert text.count(before) == 1
    wait = f"for (uint32_t t = board_microseconds(); board_microseconds() - t < {microseconds};) {{}}\n"
    (sources / file).write_text(text.replace(before, wait + before))
    return sources


def failures(live):
    return [check.name for check in live.checks if check.status == "failed"]


@pytest.fixture(scope="module")
def plain():
    return timed()


def test_the_stamps_are_the_emulators_and_follow_each_other(plain):
    assert (plain.emulated, failures(plain), plain.stamp_error_us < 5) == (True, [], True)
    assert plain.decisions >= 3
    assert (
        0.2 < plain.to_pin_ms.p50 < plain.to_frame_ms.p50 < plain.to_host_ms.p50 + plain.clock_uncertainty_ms
    )
    assert (plain.most_waiting, plain.queue_room) == (1, 74)
    assert 0.01 < plain.cpu_load < 0.1


def test_a_delay_before_the_pins_shows_there_and_in_the_load_and_the_queue(plain, tmp_path):
    live = timed(planted(tmp_path, "app/live.c", "board_show_label(app.decoder.decision.label);", 30_000))
    assert live.to_pin_ms.p50 == pytest.approx(plain.to_pin_ms.p50 + 30, abs=0.2)
    assert live.cpu_load == pytest.approx(plain.cpu_load + 30 / 248, abs=0.03)
    assert (live.most_waiting, failures(live)) == (7, [])


def test_a_delay_after_the_pins_shows_only_from_the_frame_on(plain, tmp_path):
    live = timed(planted(tmp_path, "app/live.c", "stream_decision(&app.decoder, sample->number);", 30_000))
    assert live.to_pin_ms.p50 == pytest.approx(plain.to_pin_ms.p50, abs=0.2)
    assert live.to_frame_ms.p50 == pytest.approx(plain.to_pin_ms.p50 + 30, abs=1)


def test_a_delay_on_the_line_shows_only_at_the_host(plain):
    live = timed(line=SlowLine)
    assert live.to_pin_ms.p50 == pytest.approx(plain.to_pin_ms.p50, abs=0.2)
    assert live.to_frame_ms.max < 15
    assert live.to_host_ms.p50 > 0.7e3 * LINE_S
    assert live.clock_uncertainty_ms >= 1e3 * LINE_S


def test_a_stamp_that_comes_late_is_caught_by_the_emulator(tmp_path):
    live = timed(planted(tmp_path, "app/acquisition.c", "const uint32_t began_us", 300))
    assert (failures(live), live.stamp_error_us) == (["stamps = pins"], pytest.approx(300, abs=5))


def test_a_board_that_cannot_keep_up_fails_with_lost_samples(tmp_path):
    live = timed(
        planted(tmp_path, "app/live.c", "stream_decision(&app.decoder, sample->number);", 320_000), seconds=4
    )
    assert ("live" in failures(live), live.lost_samples > 0, live.most_waiting) == (True, True, 74)


def test_the_limit_is_then_on_sample_to_pin_and_the_budget_is_whole():
    report = run_hil(MODEL, [RUN], live=1, max_latency_ms=0.01)
    found = report.to_json()
    (check,) = (check for check in report.checks if check.status == "failed")
    assert check.detail.startswith(f"{found['live']['to_pin_ms']['max']:.2f} ms")
    assert found["live"]["to_pin_ms"]["max"] > found["instructions"]["latency"] / 168e3
    steps = {step["name"]: step["ms"] for step in found["steps"]}
    assert list(steps) == ["gathering evidence", "waiting for the hop", "computing", "the line", "the host"]
    assert sum(list(steps.values())[:2]) == pytest.approx(1e3 * found["control"]["time_to_detection_s"])


def test_released_firmware_says_that_it_cannot_be_timed(released_sources):
    model = load_model(Path(__file__).parents[1] / "formats" / "v3-default.mubci")
    with virtual_board(
        build_firmware(model.image, BOARD, sources=released_sources("eedb8b1")).binary
    ) as port:
        report = run_hil(model, [], port=port, live=1, max_latency_ms=1000)
    failed = {check.name: check.detail for check in report.checks if check.status == "failed"}
    assert list(failed) == ["live", "latency"]
    assert "too old" in failed["live"]
