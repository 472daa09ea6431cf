"""Tuned kernels give the plain ones' bits on the emulated Cortex-M4, and stay as fast as they were."""

import struct
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from mubci import Twin
from mubci.decoder import Layout
from mubci.link.board import BoardDecoder, on_bench
from mubci.link.connection import Connection
from mubci.models.vectors import make_vectors
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.stages import Softmax
from mubci.program.stages.quality import Quality
from mubci.program.stages.signals import Summary, Window
from mubci.recipes.features.filters import CausalBandPass, SensorimotorBand
from mubci.recipes.features.paper_filters import ChebyshevBandPass, EllipticBandPass, SmoothedBandPass
from mubci.recipes.features.spectra import Band, WelchBandPower
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.repair import with_repair
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.lowering import lower
from mubci_convert.tflite.graph import read_graph
from mubci_convert.tflite.importing import import_graph
from mubci_hil.virtual import virtual_board
from networks import int8_file
from small_programs import program_for, signal_of
from workloads import measure, recorded, steady_state

FILTERS = {
    "four bands": CausalBandPass(250, 8, 30),
    "four bands and a notch": CausalBandPass(250, 0.5, 100, mains_hz=50),
    "five bands": CausalBandPass(250, 8, 30, order=5),
    "three bands and a notch": CausalBandPass(250, 1, 40, order=3, mains_hz=60),
    "sensorimotor": SensorimotorBand(250),
    "elliptic": EllipticBandPass(250, 8, 30),
    "Chebyshev": ChebyshevBandPass(250, 8, 30),
    "smoothed": SmoothedBandPass(250, 7, 30),
}


@contextmanager
def on_board(image, **build):
    firmware = build_firmware(image, BOARDS["stm32f405"], **build)
    with virtual_board(firmware.binary) as port, Connection(port) as connection, on_bench(connection):
        yield BoardDecoder(connection, Image.unpack(image), trace=True)


def instructions_for(image, **build):
    """For the twin's test vectors, all of which the board has to match."""
    with on_board(image, **build) as board:
        assert make_vectors(Twin(image, trace=True)).first_difference(board) is None
    return board.timings.total


def decisions_of_both(image, samples_uv):
    """The twin's, once the board has given the same bits for every stage."""
    with on_board(image) as board:
        tuned, plain = board.feed(samples_uv), Twin(image, trace=True).feed(samples_uv)
    for ours, theirs in zip(tuned, plain, strict=True):
        assert [o.tobytes() for o in ours.outputs.values()] == [o.tobytes() for o in theirs.outputs.values()]
    return plain


def filtering(design, channels, hop):
    names = tuple("abcdefghijkl"[:channels])
    stages = (*design.fit([]).to_stages(), Window(int(Summary.MEAN)), Softmax())
    return Program(Layout(names, names, 250, hop, hop), stages)


def with_every_product(parameters, counts):
    """A filter stage in float32, as the first firmware computed it."""
    general, _ = struct.unpack_from("<II", parameters)
    numbers, one = np.frombuffer(parameters, "<f4", offset=8), np.float32(1)
    sections = [*numbers[: 5 * general].reshape(-1, 5)]
    sections += [(one, b1, one, a1, a2) for b1, a1, a2 in numbers[5 * general :].reshape(-1, 3)]
    delays = np.zeros((len(sections), 2, len(counts)), np.float32)
    for x in np.diff(counts, prepend=counts[:, :1]).T.astype(np.float32):
        for (b0, b1, b2, a1, a2), delay in zip(sections, delays, strict=True):
            y = delay[0] + b0 * x
            delay[:] = (delay[1] + b1 * x) - a1 * y, b2 * x - a2 * y
            x = y
        yield x


@pytest.mark.parametrize("name", FILTERS)
def test_a_filters_shortcuts_change_no_bit_not_even_the_sign_of_zero(name):
    samples_uv = np.random.default_rng(0).normal(0, 30, (5, 120)) + 50_000
    samples_uv[0], samples_uv[1, :60], samples_uv[4, 30:] = 0, -7, 7
    image = lower(filtering(FILTERS[name], channels=5, hop=3), [])
    found = [decision.outputs[0] for decision in decisions_of_both(image, samples_uv)]
    expected = list(with_every_product(Image.unpack(image).stages[0].parameters, to_counts(samples_uv)))
    assert np.array(found).tobytes() == np.array(expected[2::3]).tobytes()


@pytest.mark.parametrize(
    ("edges_hz", "order"), [((0.5, 100), 4), ((0.5, 100), 7), ((8, 12), 3), ((1, 40), 1)]
)
def test_the_band_pass_is_scipys_also_in_float32(edges_hz, order):
    samples_uv = np.random.default_rng(0).normal(0, 3, (2, 3000)).cumsum(axis=1)
    samples_uv = to_counts(samples_uv - samples_uv[:, :1]) * UV_PER_COUNT
    twin = Twin(lower(filtering(CausalBandPass(250, *edges_hz, order), 2, hop=10), []), trace=True)
    found = np.array([decision.outputs[0] for decision in twin.feed(samples_uv)]).T
    expected = signal.sosfilt(signal.butter(order, edges_hz, "bandpass", output="sos", fs=250), samples_uv)
    np.testing.assert_allclose(found, expected[:, 9::10], atol=1e-3 * expected.std())


@pytest.mark.parametrize("channels", [2, 7, 10, 12])
def test_the_electrode_watch_finds_each_fault_when_the_plain_one_does(default_model, channels):
    """The noise on one channel rises slowly, so a small error would move the moment at which it fails."""
    chance = np.random.default_rng(channels)
    (stream,) = prepare([simulate(6, seed=7)], default_model.layout, default_model.task)
    clean = chance.uniform(0, 0.4, (channels, 8)) @ stream.samples_uv
    clean += chance.normal(0, 1, clean.shape)
    program = filtering(FILTERS["sensorimotor"], channels, hop=64)
    quality = Quality.learn(program.stages[0], [(clean, program.stages[0].start()(clean))], 250)
    program = with_repair(replace(program, quality=quality), [replace(stream, samples_uv=clean)], None)
    samples_uv = clean[:, :7000].copy()
    samples_uv[-1, 500:520], samples_uv[0, 1000:1020] = 187_500, -187_500
    samples_uv[-2, 1500:1520] += 3000
    samples_uv[1, 2000:2260] = 5
    samples_uv[-1, 3000:] += chance.normal(0, 1, 4000) * np.geomspace(1, 100, 4000)
    decisions = decisions_of_both(lower(program, []), samples_uv)
    assert {"railed", "artefact", "flat", None} <= {decision.fault for decision in decisions}
    assert decisions[-1].without == program.layout.channels[-1:]


def test_a_dense_layer_goes_on_after_rows_with_unusual_scales():
    chance = np.random.default_rng(0)
    weights = chance.normal(size=(21, 23)).astype(np.float32)
    content = bytearray(int8_file(lambda x: x @ weights, (1, 21), chance))
    scales = read_graph(content).operators[0].input(1).scales
    scales[5] *= 1e-12  # Its multiplier becomes 0.
    scales[14] *= 1e3  # Its sum is shifted left.
    image = lower(program_for([import_graph(bytes(content))], np.zeros(21)), [bytes(content)])
    assert len(decisions_of_both(image, signal_of(chance.normal(size=21 * 8)))) == 8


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
