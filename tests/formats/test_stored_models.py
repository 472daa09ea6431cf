"""Models that an earlier release wrote. These files are never regenerated: a new format adds new ones."""

from pathlib import Path

import numpy as np
import pytest

from mubci import Twin, load_model
from mubci.program.reference import FloatDecoder
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare

STORED = sorted(Path(__file__).parent.glob("v*.mubci"))


def test_there_are_stored_models():
    assert len(STORED) >= 8


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_a_stored_model_computes_what_it_did(file):
    model = load_model(file)
    assert model.vectors.first_difference(Twin(model, trace=True)) is None
    (stream,) = prepare([simulate(6, seed=5)], model.layout, model.task)
    on_device, in_float = (
        decoder.feed(stream.samples_uv) for decoder in (Twin(model), FloatDecoder(model.program))
    )
    assert np.mean([a.best == b.best for a, b in zip(on_device, in_float, strict=True)]) > 0.9
