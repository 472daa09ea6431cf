"""Models that an earlier release wrote. These files are never regenerated: a new format adds new ones."""

import zlib
from pathlib import Path

import numpy as np
import pytest

from mubci import Twin, flash, load_model
from mubci.program.image import Image
from mubci.program.kinds import Kind, Operation
from mubci.program.reference import FloatDecoder
from mubci.recordings.counts import UV_PER_COUNT
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare
from mubci_convert.lowering.network import operators_in
from mubci_hil.virtual import virtual_board

STORED = sorted(Path(__file__).parent.glob("v*.mubci"))
ONLY_EXPORTED = {Kind.HOOK}


def test_the_stored_models_hold_every_kernel_and_operator():
    images = [Image.unpack(load_model(file).image) for file in STORED]
    assert {stage.kind for image in images for stage in image.stages} == set(Kind) - ONLY_EXPORTED
    assert set().union(*map(operators_in, images)) == set(Operation)


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_a_stored_model_computes_what_it_did(file):
    model = load_model(file)
    assert model.vectors.first_difference(Twin(model, trace=True)) is None
    (stream,) = prepare([simulate(6, seed=5)], model.layout, model.task)
    on_device, in_float = (
        decoder.feed(stream.samples_uv) for decoder in (Twin(model), FloatDecoder(model.program))
    )
    assert np.mean([a.best == b.best for a, b in zip(on_device, in_float, strict=True)]) > 0.9


def test_todays_firmware_meets_every_stored_models_vectors(small_firmware):
    """The Cortex-M4's tuned kernels are not the twin's."""
    with virtual_board(small_firmware.binary) as port:
        for file in STORED:
            assert flash(load_model(file), port).decisions, file.name


@pytest.mark.parametrize(
    ("name", "digest"), [("v3-default.mubci", 345016236), ("v3-default-light.mubci", 3138854785)]
)
def test_a_stored_model_stands_in_for_a_failed_channel_as_it_did(name, digest):
    """The test vectors are too short for a channel to fail and come back."""
    model = load_model(Path(__file__).with_name(name))
    samples_uv = np.tile(model.vectors.counts.astype(float), 30) * UV_PER_COUNT
    samples_uv[1, 500:3000] = 187_500
    decisions = Twin(model, trace=True).feed(samples_uv)
    assert model.layout.channels[1:2] in [decision.without for decision in decisions]
    assert (
        zlib.crc32(b"".join(output.tobytes() for d in decisions for output in d.outputs.values())) == digest
    )
