"""The integer kernels of `default-light` against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from mubci import InputError, Twin
from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.reference import FloatDecoder
from mubci.program.stages import Dense, Softmax
from mubci.program.stages.filter_bank import Coherence, FilterBank, FixedBiquads
from mubci.recipes.features.filter_bank import BandCorrelations, BandSources
from mubci.recipes.features.filters import CausalBandPass, SensorimotorBand
from mubci.recordings.simulate import simulate
from mubci_convert.lowering import lower

FILTER, BANK, COHERENCE = range(3)


@pytest.fixture(scope="module")
def eeg():
    return simulate(2, seed=3).stretches[0].samples_uv


def program_for(samples, rate_hz=250, window=875, hop=125):
    stages, values = [], samples[None]
    for step in (SensorimotorBand(rate_hz, fixed_point=True), BandSources(rate_hz)):
        stages += step.fit(values[..., -2000:]).to_stages()
        values = step.transform(values)
    coherence, scaling = BandCorrelations(rate_hz, hop / rate_hz).fit(values[..., -window:]).to_stages()
    head = Dense(np.zeros((len(scaling.groups), 2)), np.zeros(2), relu=False)
    names = tuple(f"E{n}" for n in range(len(samples)))
    layout = Layout(("a", "b"), names, rate_hz, window, hop, coherence.lead(window))
    return Program(layout, (*stages, coherence, head, Softmax()))


def outputs(decoder, samples):
    """For each of the first three stages, its output at every decision."""
    decisions = decoder.feed(samples)
    return [np.array([d.outputs[stage] for d in decisions], float) for stage in range(3)]


def both(program, samples):
    return [
        outputs(decoder, samples)
        for decoder in (Twin(lower(program, []), trace=True), FloatDecoder(program, trace=True))
    ]


def dirty(samples):
    times_s = np.arange(samples.shape[1]) / 250
    return samples + 100_000 + 3000 * np.sin(2 * np.pi * 50 * times_s) + 2000 * np.sin(times_s)


@pytest.mark.parametrize(
    ("change", "shape"),
    [
        (lambda x: x, {}),
        (dirty, {}),
        (lambda x: (x - x[:, :1]) / 20, {}),
        (lambda x: (x - x[:, :1]) * 100, {}),
        (lambda x: x - x.mean(axis=0), {}),
        (lambda x: x[:1], {}),
        (lambda x: x[:5], {"rate_hz": 125, "window": 437, "hop": 62}),
        (lambda x: x[:3, :400], {"window": 60, "hop": 1}),
        (lambda x: x, {"window": 1100, "hop": 1024}),
    ],
    ids=[
        "usual",
        "dirty",
        "faint",
        "huge",
        "average reference",
        "one channel",
        "125 Hz",
        "hop 1",
        "long hop",
    ],
)
def test_features_are_scipys(eeg, change, shape):
    samples = change(eeg)
    ours, scipys = both(program_for(samples, **shape), samples)
    settled = slice(len(ours[0]) // 4, None)
    np.testing.assert_allclose(ours[FILTER], scipys[FILTER], atol=0.01, rtol=1e-5)
    np.testing.assert_allclose(ours[BANK][settled] / 512, scipys[BANK][settled], atol=0.02)
    np.testing.assert_allclose(ours[COHERENCE][settled], scipys[COHERENCE][settled], atol=5e-3)


def test_a_burst_at_the_limit_overflows_no_sum(eeg):
    samples = eeg.copy()
    samples[:, 1500:3000] += np.random.default_rng(0).normal(0, 1000, (8, 1500))
    ours, scipys = both(program_for(eeg), samples)
    assert scipys[COHERENCE].max() > np.log(0.9 * 32**2)
    np.testing.assert_allclose(ours[COHERENCE], scipys[COHERENCE], atol=5e-3)


def test_it_recovers_from_swings_between_the_rails(eeg):
    samples = eeg.copy()
    samples[:, 500:1000] = 187_500 * np.sign(np.random.default_rng(0).normal(size=(8, 500)))
    ours, scipys = both(program_for(eeg), samples)
    assert np.abs(ours[FILTER]).max() <= 2**16 < np.abs(scipys[FILTER]).max()
    np.testing.assert_allclose(ours[COHERENCE][-5:], scipys[COHERENCE][-5:], atol=5e-3)


def test_a_lag_is_the_imaginary_coherence():
    turn, late = 2 * np.pi * 12 / 250, 0.7
    waves = np.sqrt(2) * np.sin(turn * np.arange(1000) - np.array([[0], [late]]))
    *powers, correlation, lag = Coherence(2, 1, 500, np.array([0.5, 0.5]), 0.0).apply(waves)
    assert powers == pytest.approx([0, 0], abs=1e-9)
    assert (correlation, lag) == pytest.approx((np.cos(late), 2 * np.sin(turn) * np.sin(late)), rel=5e-3)


def test_sharing_saves_the_narrow_bands_matrices(eeg):
    shared = program_for(eeg)
    first, bank, *others = shared.stages
    separate = replace(shared, stages=(first, FilterBank(bank.matrices, bank.poles), *others))
    sizes = [len(Image.unpack(lower(p, [])).stages[BANK].parameters) for p in (shared, separate)]
    assert sizes[1] - sizes[0] > 5 * 8 * 8 * 4


def test_other_filters_lower_too_unless_their_gain_is_huge(eeg):
    program = program_for(eeg)
    (notched,) = CausalBandPass(250, 1, 40, mains_hz=50).fit([]).to_stages()
    ours, scipys = both(replace(program, stages=(FixedBiquads(notched.sos), *program.stages[1:])), eeg)
    np.testing.assert_allclose(ours[FILTER], scipys[FILTER], atol=0.2)
    loud = signal.butter(2, 5, "highpass", output="sos", fs=250) * [100, 100, 100, 1, 1, 1]
    with pytest.raises(InputError, match="gain is too high"):
        lower(replace(program, stages=(FixedBiquads(loud), *program.stages[1:])), [])
