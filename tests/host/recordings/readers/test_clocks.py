"""Stamps and counters, as radios and operating systems leave them."""

import numpy as np
import pytest

from mubci import read
from mubci.recordings.readers.clocks import note_losses
from mubci.recordings.readers.clocks.counters import count_of
from mubci.recordings.readers.clocks.rates import rate_from
from mubci.recordings.readers.clocks.stamps import timing_of
from mubci.recordings.readers.draft import Draft
from recording_files import cues, joined, warned

SAMPLES = np.arange(15_000)


def by_lsl(samples, rate_hz, chunk, jitter_s, rng):
    """Evenly within a chunk, and each chunk somewhat off."""
    return samples / rate_hz + rng.uniform(-jitter_s, jitter_s, samples.max() + 1)[samples // chunk]


def on_arrival(samples, rate_hz, chunk, jitter_s, rng):
    """When the chunk came, and a little later for each sample in it."""
    late_s = rng.exponential(jitter_s / 3, samples.max() + 1)[samples // chunk]
    return np.maximum.accumulate((samples // chunk + 1) * chunk / rate_hz + late_s + samples % chunk * 2e-5)


def found(times_s, rate_hz, counter=None):
    draft = Draft(np.zeros((1, len(times_s))), rate_hz)
    count = None if counter is None else count_of(counter.astype(float), timed=True)
    timing = timing_of(1.7e9 + times_s, count)
    note_losses(draft, count, timing)
    return draft, rate_from(timing, draft.samples, None, [])


@pytest.mark.parametrize("stamped", [by_lsl, on_arrival])
@pytest.mark.parametrize(
    ("rate_hz", "chunk", "jitter_s"),
    [(250, 1, 0.003), (256, 12, 0.03), (250, 125, 0.025), (1000, 32, 0.025), (125, 60, 0.12), (250, 120, 0)],
)
def test_jitter_is_no_gap_and_a_dropout_in_it_is_one(stamped, rate_hz, chunk, jitter_s):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        draft, measured_hz = found(stamped(SAMPLES, rate_hz, chunk, jitter_s, rng), rate_hz)
        assert (draft.gaps, draft.losses, draft.warnings, measured_hz) == ([], {}, [], rate_hz)
        row, lost = 6000 // chunk * chunk, rate_hz // chunk * chunk
        times_s = stamped(SAMPLES + lost * (row <= SAMPLES), rate_hz, chunk, jitter_s, rng)
        draft, measured_hz = found(times_s, rate_hz)
        assert (draft.gaps, list(draft.losses), measured_hz) == ([], [row], rate_hz)
        assert draft.losses[row] == pytest.approx(lost, rel=0.2)


def test_a_stall_that_catches_up_and_a_stray_stamp_are_no_gaps():
    times_s = SAMPLES / 250
    times_s[5000:5200] = times_s[5200]
    times_s[9000] += 0.7
    draft, measured_hz = found(times_s, 250)
    assert (draft.gaps, draft.losses, measured_hz) == ([], {}, 250)


@pytest.mark.parametrize("rate_hz", [128, 256, 512, 750, 1000])
def test_stamps_in_whole_milliseconds(rate_hz):
    draft, measured_hz = found((SAMPLES / rate_hz).round(3), rate_hz)
    assert (draft.gaps, draft.losses, measured_hz) == ([], {}, rate_hz)


@pytest.mark.parametrize("turn", [None, 25, 128, 256])
def test_many_lost_samples_are_counted_and_leave_the_rate(turn):
    rng = np.random.default_rng(0)
    kept = SAMPLES[(rng.random(len(SAMPLES)) > 0.08) | (SAMPLES % 14_999 == 0)]
    times_s = on_arrival(kept, 250, 10, 0.02, rng) if turn else kept / 250
    draft, measured_hz = found(times_s, 250, turn and kept % turn)
    assert (draft.gaps, sum(draft.losses.values()), measured_hz) == ([], len(SAMPLES) - len(kept), 250)


def test_a_counter_that_starts_again_or_repeats_loses_no_known_number():
    assert count_of(np.r_[0:5000, 0:3000].astype(float)).lost == {5000: None}
    assert count_of(np.r_[0:100, 99:200].astype(float)).lost == {100: None}
    assert count_of(np.r_[0:250, 0:250].astype(float)).lost == {250: None}


def table(tmp_path, header, stamps, signal):
    rows = [f"{stamp},{a:.2f},{b:.2f}\n" for stamp, (a, b) in zip(stamps, signal.T, strict=True)]
    (tmp_path / "a.csv").write_text(header + "".join(rows))
    return tmp_path / "a.csv"


@pytest.mark.parametrize(("rate_hz", "mains_uv"), [(250, 20), (256, 20), (250, 0)])
def test_samples_lost_under_rough_stamps_are_no_lower_rate(tmp_path, rate_hz, mains_uv):
    kept = SAMPLES[SAMPLES % 300 >= 21][:5000]
    signal = np.random.default_rng(0).normal(0, 10, (2, 5000))
    signal += mains_uv * np.sin(2 * np.pi * 60 * kept / rate_hz)
    recording = read(table(tmp_path, "time,C3,C4\n", (kept // 20 * 20 / rate_hz).round(3), signal))
    if mains_uv:
        assert (recording.rate_hz, len(recording.stretches)) == (rate_hz, 1)
        assert warned(recording, "7.0% of its samples were lost")
    else:
        assert warned(recording, "250 Hz with 7.0% of the samples lost is likely")


@pytest.mark.parametrize(
    "form",
    [
        "2024-12-31 {h}:{m:02}:{s:06.3f}",
        "2024-12-31T{h}:{m:02}:{s:09.6f}+01:00",
        "31/12/2024 {h}:{m:02}:{s:06.3f} PM",
        "{h}:{m:02}:{s:06.3f}",
        "{m:02}:{s:06.3f}",
        "{unix:.3f}",
        "{unix_ms}",
    ],
)
@pytest.mark.parametrize("header", ["", "when,C3,C4\n", "timestamp,C3,C4\n"])
def test_the_rate_stands_in_any_kind_of_stamp(tmp_path, form, header):
    times_ms = 10 * 3_600_000 - 1000 + 4 * np.delete(SAMPLES[:500], 300)
    stamps = [
        form.format(
            h=t // 3_600_000,
            m=t // 60_000 % 60,
            s=t % 60_000 / 1000,
            unix=1.7e9 + t / 1000,
            unix_ms=17 * 10**11 + t,
        )
        for t in times_ms.tolist()
    ]
    signal = np.random.default_rng(0).normal(0, 10, (2, 499)).round(2)
    recording = read(table(tmp_path, header, stamps, signal))
    assert (recording.rate_hz, recording.bridged_samples, cues(recording)) == (250, 1, [[]])
    np.testing.assert_allclose(np.delete(joined(recording), 300, axis=1), signal)


@pytest.mark.parametrize(
    "line",
    [
        "samplerate..= 500.000",
        "# Sampling Rate (Hz): 500",
        "title:a, sampling rate:mot_32;eeg_500, samples:9",
        "Rate: 0.5 kHz",
        "srate,500",
    ],
)
def test_the_rate_stands_in_a_preamble(tmp_path, line):
    signal = np.random.default_rng(0).normal(0, 10, (2, 50))
    assert read(table(tmp_path, f"device = X\n{line}\nSample,C3,C4\n", range(50), signal)).rate_hz == 500


def test_a_row_with_a_stamp_is_no_header_and_one_of_totals_is_no_sample(tmp_path):
    stamps = [f"10:00:00.{4 * n:03}" for n in range(100)]
    path = table(tmp_path, "time,C3,C4\n09:59:59.996,n/a,1.00\n", [*stamps, "Total"], np.ones((2, 101)))
    recording = read(path)
    assert (recording.channels, recording.samples, recording.missing_samples) == (("C3", "C4"), 100, 1)


def test_bridging_carries_a_rhythm_through_the_gaps_of_a_long_file(tmp_path):
    samples = np.arange(70_000)
    signal = np.outer([20, 40], np.sin(2 * np.pi * 11 * samples / 250))
    damaged = signal + np.random.default_rng(0).normal(0, 0.1, signal.shape)
    damaged[:, [*range(1000, 1005), *range(2**15 - 3, 2**15 + 3), 2**16]] = np.nan
    np.savez(tmp_path / "a.npz", X=damaged, sfreq=250)
    recording = read(tmp_path / "a.npz")
    assert (recording.missing_samples, recording.bridged_samples) == (12, 12)
    np.testing.assert_allclose(joined(recording), signal, atol=1)
