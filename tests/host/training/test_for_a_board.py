"""`Settings(board=...)`."""

from dataclasses import replace

import numpy as np
import pytest

from mubci import InputError, Settings, load_model, train
from mubci.recordings.simulate import simulate
from mubci.training.data import TrainingSet, training_set
from recording_files import write_edf

RUN = simulate(12)


def widened(channels):
    (stretch,) = RUN.stretches
    samples_uv = np.random.default_rng(0).normal(0, 10, (channels, stretch.samples_uv.shape[1]))
    names = tuple(f"E{number}" for number in range(channels))
    return replace(RUN, channels=names, stretches=(replace(stretch, samples_uv=samples_uv),))


def test_python_gives_the_model_of_the_command(cli, tmp_path):
    file = write_edf(tmp_path / "run.edf", RUN)
    assert cli("train", file, "--board", "cyton", "-o", tmp_path / "m.mubci").status == 0
    model = train(file, Settings(board="cyton"))
    assert (model.recipe, model.image) == ("default-light", load_model(tmp_path / "m.mubci").image)


@pytest.mark.parametrize(
    ("settings", "recipe", "hop"),
    [
        (Settings(), "default", 62),
        (Settings(false_activations_per_minute=None), "default", 125),
        (Settings(board="stm32f405"), "default", 62),
        (Settings(board="rp2040"), "default-light", 125),
        (Settings(board="rp2040", recipe="csp-lda"), "csp-lda", 125),
        (Settings(board="rp2040", hop_s=1), "default-light", 250),
    ],
)
def test_the_board_decides_what_was_left_open(settings, recipe, hop):
    data = training_set([RUN], settings)
    assert (data.settings.recipe, data.layout.hop) == (recipe, hop)


@pytest.mark.parametrize(
    ("board", "channels", "words"),
    [("cyton", 9, "up to 8 channels"), ("cerelog", 9, "has 8 inputs"), ("stm32f405", 25, "has 24 inputs")],
)
def test_too_many_channels_are_refused_before_the_fit(board, channels, words, monkeypatch):
    monkeypatch.setattr(TrainingSet, "fit", lambda _: pytest.fail("it was fitted"))
    with pytest.raises(InputError, match=f"(?s){words}.*--channels"):
        train([widened(channels)], Settings(board=board))
