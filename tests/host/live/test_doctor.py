"""Each of the doctor's checks fails when the virtual board is broken in the way that it names."""

import struct

import pytest

from mubci.live.doctor import examine
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.shared import TIME_PER_US
from wired_board import CytonOnly, Noisy, Wire


class Unpaced(Wire):
    def read(self):
        return self.board.run(0.02)

    def clock(self):
        return self.board.machine.state.now / TIME_PER_US / 1e6


def failures(port):
    name, findings = examine(port, port.clock)
    assert (name, len(findings)) == ("stm32f405", 8)
    return {finding.name: f"{finding.detail}. {finding.cause}" for finding in findings if finding.cause}


@pytest.mark.parametrize("chips", [1, 2])
def test_a_sound_board_passes_every_check_and_is_left_as_it_was(small_firmware, chips):
    wire = Unpaced(small_firmware.binary, chips=chips)
    before = wire.exchange(b"?")
    assert [finding.status for finding in examine(wire, wire.clock)[1]] == ["passed"] * 8
    assert wire.exchange(b"?") == before
    assert wire.board.converting


@pytest.mark.parametrize(
    ("broken", "check", "words"),
    [
        ({"absent_ms": 10**8}, "chip ID", "Nothing drives DOUT"),
        ({"chip_id": 0x1F}, "chip ID", "wrong mode"),
        ({"chip_id": 0x92}, "chip ID", "ADS1298"),
        ({"stuck_register": 0x07}, "registers", "DIN"),
        ({"clock_factor": 0.001}, "sample rate", "DRDY"),
        ({"clock_factor": 1.05}, "sample rate", "262."),
        ({"noise_uv": 2}, "shorted-input noise", "battery"),
        ({"noise_uv": 0}, "shorted-input noise", "too quiet"),
        ({"gain_factor": 0.9}, "test signal", "±1,687"),
        ({"garbled_every": 200}, "lost packets", "The board itself missed"),
    ],
)
def test_a_broken_front_end_fails_its_check_and_no_other(no_model_firmware, broken, check, words):
    found = failures(Unpaced(no_model_firmware, front_end=FrontEnd(**broken)))
    assert list(found) == [check]
    assert words in found[check]


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        (b"ATE0\r", "shorted: 1, 2."),
        (b"-b", "on a test signal: 1, 2."),
        (b"1x2040110Xb", "switched off: 1; not at gain 24: 2."),
        (b"z201Zb", "carrying the lead-off current: 2."),
    ],
)
def test_settings_that_another_program_left_are_named_and_put_back(small_firmware, commands, words):
    wire = Unpaced(small_firmware.binary)
    wire.exchange(commands)
    found = failures(wire)
    assert list(found) == ["settings"]
    assert words in found["settings"]
    assert not failures(wire)


def test_a_noisy_line_is_told_from_a_noisy_bus(no_model_firmware):
    found = failures(Noisy(Unpaced(no_model_firmware), share=0.0005))
    assert list(found) == ["lost packets"]
    assert "lost on the way" in found["lost packets"]


def test_wrong_arithmetic_fails_the_test_vectors(small_firmware):
    """The constant is the one for ln 2 in the core's logarithm."""
    code = small_firmware.binary[: -small_firmware.model_bytes]
    right, wrong = (struct.pack("<f", value) for value in (0.693145751953125, 0.7))
    assert right in code
    found = failures(Unpaced(code.replace(right, wrong) + small_firmware.binary[len(code) :]))
    assert list(found) == ["test vectors"]
    assert "-ffp-contract=off" in found["test vectors"]


def test_the_command_checks_a_cyton_too(cli, no_model_firmware):
    with virtual_board(no_model_firmware, line=CytonOnly(), front_end=FrontEnd(noise_uv=3)) as port:
        outcome = cli("doctor", "--port", port, "--json")
    statuses = {check["name"]: check["status"] for check in outcome.json["checks"]}
    del statuses["sample rate"]  # It depends on how busy this computer is.
    assert (outcome.status, outcome.json["board"], outcome.json["passed"]) == (1, "Cyton", False)
    assert list(statuses.values()) == [
        "passed",
        "skipped",
        "failed",
        "passed",
        "passed",
        "skipped",
        "skipped",
    ]
