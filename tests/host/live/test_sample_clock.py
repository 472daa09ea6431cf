"""The host's time of each decision's last sample. Arrivals are simulated, and the board is emulated."""

import json
import time
from itertools import islice

import numpy as np
import pytest

import mubci
from mubci.live.sample_clock import SampleClock
from mubci_hil.virtual import virtual_board


@pytest.mark.parametrize("true_hz", [250, 251.25, 248.75, 5000])
def test_it_finds_the_time_through_jitter_drift_and_a_stall(true_hz):
    chance, clock, errors_s = np.random.default_rng(0), SampleClock(250), []
    for samples in range(5, 250 * 120, 5):
        taken_s = 100 + samples / true_hz
        arrived_s = taken_s + chance.exponential(0.005)
        if 15_000 <= samples < 15_500:  # The program is suspended.
            arrived_s = 100 + 15_500 / true_hz + 0.005
        clock.note(samples, arrived_s)
        if samples % 60 == 0 and samples > 875:
            errors_s.append(clock.time_of(samples) - taken_s)
            assert clock.time_of(samples) <= arrived_s + 1e-9
    assert np.abs(errors_s).max() < (0.003 if true_hz < 300 else 0.03)


def test_stream_gives_each_decision_the_time_of_its_last_sample(cli, small_firmware):
    with virtual_board(small_firmware.binary) as port:
        began_s = time.time()
        lines = cli("stream", "--port", port, "--seconds", 4, "--json").out.splitlines()
        ended_s = time.time()
    decisions = [json.loads(line) for line in lines]
    assert len(decisions) > 4
    for decision in decisions:
        assert began_s + decision["time_s"] - 0.5 < decision["host_time_s"] < ended_s


def test_a_decision_that_waited_keeps_its_own_time(small_firmware):
    with virtual_board(small_firmware.binary) as port, mubci.connect(port, eeg=False) as source:
        first = next(source.decisions())
        time.sleep(1.5)
        waited = list(islice(source.decisions(), 2))
        assert time.time() - waited[0].host_time_s > 0.8
        assert first.host_time_s < waited[0].host_time_s < waited[1].host_time_s
