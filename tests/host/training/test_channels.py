"""Which channels a model gets, and on which inputs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mubci
from mubci.models.inputs import describe_inputs, with_inputs
from mubci.program.image import Image
from mubci.recordings.simulate import simulate
from mubci.training.data import training_set

RUN = simulate(12)
SEVEN = [name for name in RUN.channels if name != "FC4"]


def with_samples(samples_uv, **changes):
    return replace(RUN, stretches=(replace(RUN.stretches[0], samples_uv=samples_uv),), **changes)


CAP = with_samples(
    np.tile(RUN.stretches[0].samples_uv, (3, 1)), channels=(*"ABCDEFGHIJKLMNOP", *RUN.channels)
)


@pytest.mark.parametrize(
    ("recording", "settings", "inputs"),
    [
        (RUN, {"channels": SEVEN}, (1, 3, 4, 5, 6, 7, 8)),
        (RUN, {"channels": ["C4", "C3"]}, (1, 2)),
        (RUN, {"channels": ["C4", "C3"], "inputs": [7, 2]}, (7, 2)),
        (CAP, {"channels": ["C3", "C4"]}, (1, 2)),
        (replace(RUN, inputs=tuple(range(9, 17)), from_board=True), {"channels": ["C4", "C3"]}, (13, 11)),
    ],
)
def test_inputs_come_from_the_flag_the_recording_or_the_order(recording, settings, inputs):
    assert training_set([recording], mubci.Settings(**settings)).layout.inputs == inputs


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [([1], "2 channels"), ([2, 2], "C3 and C4 cannot share input 2"), ([0, 1], "no input 0")],
)
def test_wrong_inputs_are_refused(inputs, cause):
    with pytest.raises(mubci.InputError, match=cause):
        training_set([RUN], mubci.Settings(channels=["C3", "C4"], inputs=inputs))


@pytest.mark.parametrize("dead_uv", [187_500, 0, np.random.default_rng(0).normal(0, 0.14, 15_000)])
def test_training_leaves_out_a_dead_channel_and_keeps_its_trials(dead_uv, caplog):
    samples_uv = RUN.stretches[0].samples_uv.copy()
    samples_uv[1, -15_000:] = dead_uv
    data = training_set([with_samples(samples_uv)], mubci.Settings(recipe="csp-lda"))
    assert describe_inputs(data.layout) == "1 FC3, 3 C3, 4 Cz, 5 C4, 6 CP3, 7 CP4, 8 Pz"
    assert "left out channel FC4 (input 2), which is railed or flat in 7 of 12 trials" in caplog.text
    assert not data.fit().bad_trials


def test_a_short_failure_or_one_of_the_whole_amplifier_costs_no_channel():
    samples_uv = RUN.stretches[0].samples_uv.copy()
    samples_uv[1, :4000], samples_uv[:, -12_000:] = 0, 187_500
    assert training_set([with_samples(samples_uv)], mubci.Settings()).layout.channels == RUN.channels


def test_a_stored_model_keeps_its_first_inputs_and_can_be_rewired(tmp_path):
    stored = mubci.load_model(Path(__file__).parents[2] / "formats" / "v1-default.mubci")
    count = len(stored.layout.channels)
    assert stored.layout.inputs == tuple(range(1, count + 1))
    mubci.save_model(with_inputs(stored, range(count + 1, 1, -1)), tmp_path / "moved.mubci")
    moved = mubci.load_model(tmp_path / "moved.mubci")
    assert Image.unpack(moved.image).layout.inputs == tuple(range(count + 1, 1, -1))
    assert moved.vectors.first_difference(mubci.Twin(moved, trace=True)) is None
    assert with_inputs(moved, stored.layout.inputs).image == stored.image
