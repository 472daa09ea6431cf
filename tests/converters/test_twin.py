import numpy as np
import pytest

from mubci import InputError, Twin
from mubci.decoder import Layout
from mubci.program import Program
from mubci.program.image import Status
from mubci.program.reference import FloatDecoder
from mubci.program.stages import Log
from mubci.recipes.enna import BANDS
from mubci.recipes.features.filters import CausalBandPass
from mubci.recipes.features.spectra import WelchBandPower
from mubci_convert.lowering import lower
from mubci_convert.twin import check_image


@pytest.mark.parametrize(
    ("rate_hz", "window", "hop"),
    [(250, 875, 125), (250, 1500, 250), (250, 1500, 111), (250, 1630, 2000), (125, 438, 62), (250, 100, 7)],
)
def test_band_power_is_scipys_through_gaps_and_shifts(rate_hz, window, hop):
    rng, shape = np.random.default_rng(window), np.zeros((1, 2, window))
    welch = WelchBandPower(rate_hz, BANDS).fit(shape).stages_[0]
    stages = (CausalBandPass(rate_hz, 0.5, 100, mains_hz=50).fit(shape).stages_[0], welch, Log(1e-12))
    layout = Layout(tuple("abcdefghijkl"), ("C3", "C4"), rate_hz, window, hop, welch.lead(window))
    program = Program(layout, stages)
    decoders = Twin(lower(program, [])), FloatDecoder(program)
    compared = 0
    for action in rng.choice(["feed", "align", "restart", "reset"], 60, p=[0.7, 0.2, 0.05, 0.05]):
        if action == "feed":
            block = 60_000 + rng.normal(0, 20, (2, rng.integers(0, window)))
            for ours, scipys in zip(*(decoder.feed(block) for decoder in decoders), strict=True):
                assert ours.sample == scipys.sample
                np.testing.assert_allclose(ours.probabilities, scipys.probabilities, atol=5e-4)
                compared += 1
        else:
            arguments = [window + int(rng.integers(0, 300))] if action == "align" else []
            for decoder in decoders:
                getattr(decoder, action)(*arguments)
    assert compared > 0


def test_block_size_changes_nothing(enna_model):
    samples = np.random.default_rng(0).normal(0, 10, (3, 2000))
    twin = Twin(enna_model)
    one_by_one = [decision for i in range(2000) for decision in twin.feed(samples[:, i : i + 1])]
    at_once = Twin(enna_model).feed(samples)
    assert [d.sample for d in at_once] == list(range(1250, 2001, 125))
    assert [d.probabilities.tolist() for d in one_by_one] == [d.probabilities.tolist() for d in at_once]


@pytest.mark.parametrize("make", [Twin, lambda model: FloatDecoder(model.program)])
def test_misuse_of_a_decoder_is_refused(enna_model, make):
    with pytest.raises(InputError, match="3 channels"):
        make(enna_model).feed(np.zeros((100, 3)))
    with pytest.raises(InputError, match="cannot decide in 1249"):
        make(enna_model).align(1249)


def test_the_core_refuses_a_bad_image(enna_model):
    image = enna_model.image
    assert check_image(image)[0] == Status.OK
    assert check_image(b"\xff" * 100)[0] == Status.NOT_AN_IMAGE
    assert check_image(image[:4] + b"\x63" + image[5:])[0] == Status.NEWER_IMAGE
    assert check_image(image[:-4])[0] == Status.DAMAGED_IMAGE
    assert check_image(image[:-1] + bytes([image[-1] ^ 1]))[0] == Status.DAMAGED_IMAGE
