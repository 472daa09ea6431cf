"""What a board says of a missing head and of its limit on commands, as hosts hear it. It is emulated."""

from pathlib import Path

import numpy as np
import pytest

import mubci
from mubci.decoder import Decision
from mubci.live.sources.cyton import CytonSource
from mubci.recordings.simulate import Person
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.signals import Replay

STORED = Path(__file__).parents[2] / "formats" / "v3-default-light.mubci"
HIGHEST_RELEASED_FAULT = 4
ADVICE = "no limit on how long a command lasts"


@pytest.fixture(scope="module")
def binary(light_model):
    return build_firmware(light_model.image, BOARDS["stm32f405"]).binary


@pytest.fixture(scope="module")
def headless_port(binary):
    chance = np.random.default_rng(0)
    signal = Replay(chance.normal(0, 40, (1, 5000)) + chance.normal(0, 3, (8, 5000)))
    with virtual_board(binary, signal=signal, speed=10) as port:
        yield port


@pytest.mark.parametrize("protocol", ["frames", "aux bytes"])
def test_no_head_arrives_in_codes_that_released_hosts_know(light_model, headless_port, monkeypatch, protocol):
    sent, from_codes = [], Decision.from_codes

    def noting(layout, codes, *others, **named):
        sent.append(codes[3])
        return from_codes(layout, codes, *others, **named)

    monkeypatch.setattr(Decision, "from_codes", noting)
    if protocol == "frames":
        source = mubci.connect(headless_port)
    else:
        source = CytonSource(lambda: headless_port, light_model.layout)
    with source:
        decision = next(each for each in source.decisions() if each.sample > 1500)
    assert (decision.label, decision.fault, decision.channel) == ("bad signal", "no head", None)
    assert max(sent) <= HIGHEST_RELEASED_FAULT


def test_stream_names_the_cause_and_advises_only_for_a_model_without_a_limit(cli, headless_port):
    outcome = cli("stream", "--port", headless_port, "--seconds", 7)
    assert "bad signal  no head\n" in outcome.out
    assert outcome.err.count("Check the reference") == 1
    assert ADVICE not in outcome.err


def test_flash_and_stream_advise_training_a_stored_model_again(cli, binary):
    with virtual_board(binary, speed=10) as port:
        assert ADVICE in cli("flash", STORED, "--port", port).err
        assert ADVICE in cli("stream", "--port", port, "--seconds", 1, "--labels-only").err


def test_stream_names_the_scale(cli, binary):
    with virtual_board(binary, signal=Replay(Person(seed=1).read(30 * 250) / 4), speed=10) as port:
        outcome = cli("stream", "--port", port, "--seconds", 28)
    assert "all channels are about 4 times smaller than in training" in outcome.err
    assert "doing without" not in outcome.err
