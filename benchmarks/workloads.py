"""The work whose instructions are counted, and its measurement. The EEG is simulated: counts depend on
a model's shape, and hardly on its signal."""

import json
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from pyriemann.classification import FgMDM
from pyriemann.estimation import Covariances
from sklearn.pipeline import make_pipeline

from mubci import CausalBandPass, Model, Recording, Settings, Stretch, convert, train
from mubci.arrays import Floats
from mubci.decoder import Layout
from mubci.link.board import BoardDecoder, Timings, on_bench
from mubci.link.connection import Connection
from mubci.program import Program
from mubci.program.image import Image
from mubci.program.stages import Dense, Network, Softmax
from mubci.program.stages.filter_bank import FilterBank
from mubci.program.stages.stored import Correlations
from mubci.recipes.features.filters import SensorimotorBand
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci.training.own_pipelines import tflite_pipeline
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.lowering import lower
from mubci_convert.tflite.graph import read_graph
from mubci_convert.tflite.quantize import quantize
from mubci_hil.harness import check_core
from mubci_hil.report import Report
from mubci_hil.virtual import virtual_board
from networks import eegnet, shallow

RECORD = Path(__file__).with_name("instructions.json")


def wide(trials: int, seed: int) -> Recording:
    """22 channels and four classes, from three simulated heads."""
    runs = [
        simulate(trials, classes=("left", "right", "feet", "tongue"), seed=seed, person=p) for p in range(3)
    ]
    samples = np.vstack([run.stretches[0].samples_uv for run in runs])[:22]
    stretch = Stretch(samples, runs[0].stretches[0].events)
    return replace(runs[0], channels=tuple(f"E{n}" for n in range(22)), stretches=(stretch,))


def steady_state(image: bytes, samples_uv: Floats, after_s: int = 8, seconds: int = 10) -> dict[str, int]:
    """Instructions on the virtual STM32F405 for a second of signal, once every window is under way."""
    parsed, firmware = Image.unpack(image), build_firmware(image, BOARDS["stm32f405"])
    rate_hz = parsed.layout.rate_hz
    with virtual_board(firmware.binary) as port, Connection(port) as connection, on_bench(connection):
        board = BoardDecoder(connection, parsed, trace=True)
        board.feed(samples_uv[:, : after_s * rate_hz])
        board.timings = timings = Timings()
        board.feed(samples_uv[:, after_s * rate_hz : (after_s + seconds) * rate_hz])
    stages = Counter[str]()
    for index, stage in enumerate(parsed.stages):
        stages[stage.kind.title] += timings.stages[index] // seconds
    totals = {
        "second": timings.total // seconds,
        "latency": max(timings.latencies),
        "RAM": firmware.ram_bytes,
    }
    return {**stages, **totals}


def covariance_image() -> bytes:
    """One covariance matrix of 22 channels, from a second of signal at 250 Hz."""
    bank = FilterBank(np.eye(22)[None] / 100, np.array([[-1.5, 0.7]]))
    front = SensorimotorBand(250).fit(np.zeros((1, 22, 1))).to_stages()
    covariance = Correlations(22, 1, 250, np.ones((1, 1)), 0.1)
    features = np.random.default_rng(0).normal(size=(9, 22 * 23 // 2))
    network = Network(
        ((Dense(features[:2].T, np.ones(2), relu=False),),), (Dense(np.eye(2), np.ones(2), False),)
    )
    layout = Layout(("a", "b"), tuple(f"E{n}" for n in range(22)), 250, 250, 250, 249)
    return lower(
        Program(layout, (*front, bank, covariance, network, Softmax())), [quantize(network, features)]
    )


@cache
def model_of(recipe: str, hop_s: float | None = None) -> Model:
    """Eight channels and two classes, with a detector."""
    return train([simulate(24)], Settings(recipe=recipe, hop_s=hop_s), validate=False)


def one_decision(model: Model) -> dict[str, int]:
    """The instructions from a window's last sample to its label, and the firmware's RAM."""
    found = steady_state(model.image, simulate(1, seed=9).stretches[0].samples_uv, after_s=3, seconds=1)
    return {figure: found[figure] for figure in ("latency", "RAM")}


def around(network: bytes) -> Model:
    """As `train --tflite` makes it, with the detector and the watch on the electrodes."""
    window_s = read_graph(network).input.shape[2] / 250
    return convert(
        tflite_pipeline(network, 250, 4, 40), [simulate(12)], Settings(window_s=(0.5, 0.5 + window_s))
    )


def riemannian() -> Model:
    """pyRiemann's FgMDM on 22 channels and four classes, without a detector."""
    pipeline = make_pipeline(CausalBandPass(250, 8, 30), Covariances("oas"), FgMDM())
    settings = Settings(hop_s=0.25, false_activations_per_minute=None)
    return convert(pipeline, [wide(16, 0)], settings, validate=False)


def without_an_fpu(board: str, recipe: str, gcc_level: str | None = None) -> Report:
    """The core alone on the board's CPU."""
    model = model_of(recipe)
    streams = prepare([simulate(3, seed=9)], model.layout, model.task)
    return check_core(model, streams, BOARDS[board], gcc_level=gcc_level)


def measure() -> dict[str, dict[str, int]]:
    """Each workload's figures. A stage's is for a second of signal."""
    signal_22, run_8 = wide(3, 9).stretches[0].samples_uv, simulate(3, seed=9)
    # The baseline has no detector.
    as_in_paper = Settings(recipe="enna", window_s=(0, 6), hop_s=1, false_activations_per_minute=None)
    enna = train([wide(24, 0)], as_in_paper, validate=False)
    default, slower = model_of("default"), model_of("default", 0.5)
    on_mips = without_an_fpu("cyton", "default-light").to_json()
    costs = on_mips["instructions"]
    return {
        "enna": steady_state(enna.image, signal_22),
        "covariance": {"covariance": steady_state(covariance_image(), signal_22)["covariance"]},
        "default": steady_state(default.image, run_8.stretches[0].samples_uv),
        "slower": {"second": steady_state(slower.image, run_8.stretches[0].samples_uv)["second"]},
        "eegnet-8x500": one_decision(around(eegnet(500))),
        "eegnet-8x875": one_decision(around(eegnet(875, float_ends=True))),
        "shallow-8x875": one_decision(around(shallow(875))),
        "deep-ensemble": one_decision(model_of("deep-ensemble")),
        "fgmdm": steady_state(riemannian().image, signal_22, after_s=4, seconds=1),
        "cyton": {
            **costs["per_second_by_stage"],
            "worst sample": costs["worst_sample"],
            "RAM": on_mips["ram_bytes"],
            "flash": on_mips["flash_bytes"],
        },
    }


def recorded() -> dict[str, dict[str, int]]:
    """The figures that CI holds the code to."""
    return dict(json.loads(RECORD.read_text()))
