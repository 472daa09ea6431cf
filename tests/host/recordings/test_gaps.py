import numpy as np
import pytest
from scipy import signal

from mubci.recordings.gaps import Bridge, bridge, longest_bridge

RATE_HZ = 250


def raw_eeg(hum_uv, samples=5000):
    """Drifting noise on an electrode's offset, under mains that is a little off its frequency."""
    noise = signal.lfilter([1], [1, -0.95], np.random.default_rng(0).normal(0, 4, (3, samples)))
    return 40_000 + noise + hum_uv * np.sin(2 * np.pi * 49.9 * np.arange(samples) / RATE_HZ + np.c_[0:3])


def losing(samples_uv, starts, length):
    damaged = samples_uv.copy()
    damaged[:, np.add.outer(starts, np.arange(length))] = np.nan
    return damaged


@pytest.mark.parametrize("length", [1, 5, 12])
def test_strong_mains_leaves_no_spike_in_the_rhythms(length):
    whole = raw_eeg(hum_uv=1000)
    damaged = losing(whole, np.arange(300, 4900, 433), length)
    kept = np.flatnonzero(~np.isnan(damaged[0]))
    straight = np.array([np.interp(np.arange(5000), kept, row[kept]) for row in whole])
    band = signal.butter(4, (8, 30), "bandpass", output="sos", fs=RATE_HZ)
    assert np.abs(signal.sosfilt(band, bridge(damaged, RATE_HZ) - whole)).max() < 15
    assert np.abs(signal.sosfilt(band, straight - whole)).max() > 50


def test_long_gaps_the_ends_and_measured_values_stay():
    whole, longest = raw_eeg(hum_uv=0), longest_bridge(RATE_HZ)
    damaged = losing(losing(losing(whole, [0, 10, 4998], 2), [1000], longest), [2000], longest + 1)
    damaged[1, 3000] = np.nan
    filled = bridge(damaged, RATE_HZ)
    assert longest == 12
    assert np.flatnonzero(np.isnan(filled).any(axis=0)).tolist() == [0, 1, *range(2000, 2013), 4998, 4999]
    assert np.array_equal(filled[~np.isnan(damaged)], whole[~np.isnan(damaged)])


def test_a_railed_channel_stays_at_its_rail():
    whole = raw_eeg(hum_uv=50)
    whole[0], whole[1, 990:] = 187_500, -187_500
    filled = bridge(losing(whole, [1000], 8), RATE_HZ)
    assert (filled[0] == 187_500).all()
    assert filled[1].min() == -187_500


def test_live_blocks_are_bridged_as_a_file_is():
    whole, running = raw_eeg(hum_uv=200), Bridge(RATE_HZ)
    starts = [30, 700, 710, 2400]
    blocks, lost = [], 0
    for at in range(0, 5000, 5):
        if at in starts:
            lost = 5
        else:
            blocks.append(running.take(whole[:, at : at + 5], lost))
            lost = 0
    assert np.array_equal(np.hstack(blocks), bridge(losing(whole, starts, 5), RATE_HZ))
    assert (running.gaps, running.bridged) == (4, 20)
