from dataclasses import replace
from pathlib import Path

import pytest

from mubci import load_model
from mubci.models.polarity import wants_upside_down

STORED = Path(__file__).parents[2] / "formats"


@pytest.mark.parametrize(
    ("name", "can_tell"),
    [
        ("v1-eegnet", True),
        ("v3-eegnet", True),
        ("v1-deep-ensemble", True),
        ("v1-csp-vote", False),
        ("v1-default", False),
    ],
)
def test_only_a_model_of_the_waveform_can_want_a_cytons_own_sign(name, can_tell):
    model = load_model(STORED / f"{name}.mubci")
    assert wants_upside_down(replace(model, training={})) == can_tell
    assert not wants_upside_down(replace(model, training={"upside_down": False}))
