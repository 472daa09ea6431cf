"""This host against the firmware of each release, which is built from the repository's history."""

from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import mubci
from mubci.link.board import board_info, read_model
from mubci.link.connection import Connection
from mubci.link.port import SerialPort
from mubci.link.released import version_of
from mubci.live.events import Samples
from mubci.models.inputs import with_inputs
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.signals import Replay
from networks import eegnet

FORMATS = Path(__file__).parents[1] / "formats"
STORED = mubci.load_model(FORMATS / "v1-default.mubci")


def released_board(sources):
    firmware = build_firmware(STORED.image, BOARDS["stm32f405"], sources=sources)
    return virtual_board(firmware.binary, signal=Replay(np.full((1, 10), 100.0)), speed=10)


@pytest.fixture(scope="module")
def port(released_sources):
    """Of the first release."""
    with released_board(released_sources("3d5f051")) as port:
        yield port


@pytest.fixture(scope="module")
def second_port(released_sources):
    with released_board(released_sources("eedb8b1")) as port:
        yield port


@pytest.fixture(params=["port", "second_port"])
def either_port(request):
    return request.getfixturevalue(request.param)


def test_it_names_no_version(either_port):
    with Connection(either_port) as connection:
        info = board_info(connection)
    assert (info.version, info.kernels, version_of(info)) == (None, b"", "0.1.0")


def test_the_second_release_takes_its_own_default_whole(second_port, caplog):
    model = mubci.load_model(FORMATS / "v3-default.mubci")
    assert mubci.flash(model, second_port).decisions
    assert "too old" not in caplog.text
    assert mubci.run_hil(model, [], port=second_port).passed
    with mubci.connect(second_port, model=model) as source:
        assert (source.set_false_activations(2), source.max_hold) == (2, 0)
        assert next(source.decisions()).evidence is not None
    mubci.flash(STORED, second_port)


def test_it_takes_todays_default_without_a_detector_and_says_what_is_lost(either_port, caplog):
    settings = mubci.Settings(false_activations_per_minute=None, max_hold_s=10)
    assert mubci.flash(mubci.train([simulate(12)], settings, validate=False), either_port).decisions
    assert "the reference is off, or to limit how long a command lasts, or to settle again" in caplog.text
    mubci.flash(STORED, either_port)


@pytest.mark.parametrize("classes", [None, {"grasp": "right"}])
def test_it_refuses_todays_detector_and_keeps_its_model(either_port, classes):
    model = mubci.train([simulate(12)], mubci.Settings(recipe="csp-lda", classes=classes), validate=False)
    with pytest.raises(mubci.BoardError, match=r"(?s)older.*keeps the model.*flash MODEL --firmware"):
        mubci.flash(model, either_port)
    with Connection(either_port) as connection:
        assert read_model(connection) == STORED.image


@pytest.mark.parametrize("recipe", ["csp-lda", "enna"])
def test_it_takes_a_model_without_a_detector_but_not_one_on_other_inputs(port, caplog, recipe):
    model = mubci.train(
        [simulate(12)], mubci.Settings(recipe=recipe, false_activations_per_minute=None), validate=False
    )
    assert mubci.flash(model, port).decisions
    assert "too old to go on without a failed electrode" in caplog.text
    assert mubci.run_hil(model, [], port=port).passed
    with pytest.raises(mubci.BoardError, match="newer image"):
        mubci.flash(with_inputs(model, [1, *range(3, 10)]), port)
    mubci.flash(STORED, port)


def test_its_samples_are_the_right_way_up(either_port):
    with mubci.connect(either_port) as source:
        samples = next(event for event in source if isinstance(event, Samples))
    assert samples.samples_uv[0] == pytest.approx(100, abs=0.02)


def test_it_streams_and_says_that_its_sensitivity_is_fixed(either_port):
    with mubci.connect(either_port) as source:
        with pytest.raises(mubci.InputError, match="no detector"):
            source.set_false_activations(2)
        decisions = list(islice(source.decisions(), 3))
    assert [(d.evidence, len(d.probabilities)) for d in decisions] == [(None, len(STORED.layout.classes))] * 3


@pytest.mark.parametrize("float_ends", [False, True])
def test_it_runs_eegnet_with_its_own_kernels_unless_the_ends_are_float(port, float_ends, caplog):
    network = mubci.TFLiteClassifier(eegnet(250, 3, float_ends))
    settings = mubci.Settings(
        channels=["FC3", "FC4", "C3"], window_s=(1, 2), false_activations_per_minute=None
    )
    model = mubci.convert(make_pipeline(mubci.CausalBandPass(250, 4, 40), network), [simulate(12)], settings)
    if float_ends:
        with pytest.raises(mubci.BoardError, match=r"(?s)older.*flash MODEL --firmware"):
            mubci.flash(model, port)
        return
    assert mubci.flash(model, port).decisions
    assert "too old" in caplog.text
    assert mubci.run_hil(model, [], port=port).passed
    mubci.flash(STORED, port)


def test_a_stream_undoes_a_modem_probe_and_cannot_change_the_gain(either_port):
    with closing(SerialPort(either_port)) as line:
        line.write(b"ATE0\r")
    with mubci.connect(either_port) as source:
        samples = next(event for event in source if isinstance(event, Samples))
    assert samples.samples_uv[0] == pytest.approx(100, abs=0.02)
    with pytest.raises(mubci.BoardError, match="too old to decode at gain 8"):
        mubci.connect(either_port, gain=8)
