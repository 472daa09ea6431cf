"""Tuned kernels give the plain ones' bits on the emulated Cortex-M4, and stay as fast as they were."""

import numpy as np
import pytest

from mubci import Twin
from mubci.decoder import Layout
from mubci.link.board import BoardDecoder, on_bench
from mubci.link.connection import Connection
from mubci.models.vectors import make_vectors
from mubci.program import Program
from mubci.program.image import Image
from mubci.recipes.features.filters import CausalBandPass
from mubci.recipes.features.spectra import Band, WelchBandPower
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.firmware import build_firmware
from mubci_convert.lowering import lower
from mubci_hil.virtual import virtual_board
from workloads import measure, recorded, steady_state


def instructions_for(image, **build):
    """For the twin's test vectors, all of which the board has to match."""
    firmware = build_firmware(image, BOARDS["stm32f405"], **build)
    with virtual_board(firmware.binary) as port, Connection(port) as connection, on_bench(connection):
        board = BoardDecoder(connection, Image.unpack(image), trace=True)
        assert make_vectors(Twin(image, trace=True)).first_difference(board) is None
    return board.timings.total


@pytest.mark.parametrize("compiler", ["zig", "gcc"])
@pytest.mark.parametrize("name", ["enna_model", "default_model", "light_model"])
def test_tuned_and_plain_builds_meet_the_same_vectors(request, name, compiler, need_program):
    if compiler == "gcc":
        need_program("arm-none-eabi-gcc")
    image = request.getfixturevalue(name).image
    tuned, plain = (instructions_for(image, compiler=compiler, plain=plain) for plain in (False, True))
    assert tuned < plain


@pytest.mark.parametrize("window", [7, 16, 30, 64, 100, 250, 500, 2000])
def test_every_size_of_transform(window):
    shape = np.zeros((1, 1, window))
    steps = (
        CausalBandPass(250, 1, 100, mains_hz=50),
        WelchBandPower(250, [Band(0, 40), Band(40, 125)], segment_s=8),
    )
    program = Program(
        Layout(("a", "b"), ("C3",), 250, window, 50), tuple(s.fit(shape).stages_[0] for s in steps)
    )
    image, samples = lower(program, []), np.random.default_rng(0).normal(0, 10, (1, window))
    expected = program.stages[1].apply(program.stages[0].start()(samples))
    np.testing.assert_allclose(Twin(image).feed(samples)[0].probabilities, expected, rtol=5e-3)
    assert instructions_for(image) > 0


@pytest.mark.slow
def test_cost_stays_flat_however_long_the_stream(default_model):
    samples = simulate(7, seed=9).stretches[0].samples_uv
    early, late = (steady_state(default_model.image, samples, after_s=s)["second"] for s in (4, 44))
    assert late == pytest.approx(early, rel=0.02)


def test_no_count_has_grown_by_more_than_3_percent():
    """After a change that is worth its cost, run `python benchmarks/speed.py --record`."""
    found = measure()
    grown = {
        (workload, figure): (before, found[workload][figure])
        for workload, figures in recorded().items()
        for figure, before in figures.items()
        if before >= 10_000 and found[workload][figure] > 1.03 * before
    }
    assert not grown
