import numpy as np
import pytest

from mubci import Recording, Stretch
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.mains import detect_mains
from mubci.recordings.resampling import resample


def test_counts_round_and_stop_at_the_rails():
    values = np.array([0.6 * UV_PER_COUNT, 187_500, 1e7, -np.inf, np.nan])
    assert to_counts(values).tolist() == [1, 2**23 - 1, 2**23 - 1, -(2**23), 2**23 - 1]


@pytest.mark.parametrize("rate_hz", [125, 160, 256, 500, 1000])
def test_resampling_keeps_a_rhythm_on_a_large_offset(rate_hz):
    def wave(times_s):
        return 60_000 + 10 * np.sin(2 * np.pi * 21 * times_s)

    result = resample(wave(np.arange(4 * rate_hz) / rate_hz)[None], rate_hz, 250)[0]
    assert len(result) == 1000
    np.testing.assert_allclose(
        result[100:], wave(np.arange(1000) / 250 - 12 / min(rate_hz, 250))[100:], atol=0.01
    )


def test_resampling_does_not_look_ahead():
    samples = np.random.default_rng(0).normal(size=(2, 640))
    changed = samples.copy()
    changed[:, 320:] += 100
    np.testing.assert_array_equal(resample(samples, 160, 250)[:, :500], resample(changed, 160, 250)[:, :500])


@pytest.mark.parametrize(("line_hz", "amplitude", "found"), [(50, 2, 50), (60, 2, 60), (60, 0, None)])
def test_mains_is_detected(line_hz, amplitude, found):
    samples = np.random.default_rng(0).normal(0, 5, (1, 15_000))
    samples += amplitude * np.sin(2 * np.pi * line_hz * np.arange(15_000) / 250)
    assert detect_mains([Recording(("C3",), 250, (Stretch(samples),))], ["c3"]) == found
