"""Python repeats some of the firmware's numbers. These tests hold the two together."""

import re
from pathlib import Path

import pytest

from mubci import decoder
from mubci.link import cyton, frames, protocol
from mubci.program import image
from mubci.program.stages import repair, signals, watch
from mubci.training import settings
from mubci_convert.building.toolchain import SOURCES
from mubci_convert.lowering import filter_bank, stored
from mubci_convert.lowering.network import operators, sweeps
from mubci_hil.virtual import shared

_FILES = [*sorted(SOURCES.rglob("*.[ch]")), Path(shared.__file__).with_name("native") / "machine.h"]
_TEXT = "\n".join(file.read_text() for file in _FILES)
_NUMBER = r"(0x[0-9A-F]+|\d+)u?\b"
DEFINES = {name: int(value, 0) for name, value in re.findall(rf"^#define (\w+) {_NUMBER}", _TEXT, re.M)}
ENUMS = {
    name: {member: int(value, 0) for member, value in re.findall(rf"(\w+) = {_NUMBER}", body)}
    for body, name in re.findall(r"typedef enum \{(.*?)\} (\w+);", _TEXT, re.S)
}


@pytest.mark.parametrize(
    ("ours", "theirs", "prefix"),
    [
        (decoder.Fault, "mubci_fault", "MUBCI_FAULT_"),
        (signals.Summary, "mubci_summary", "MUBCI_SUMMARY_"),
        (image.Status, "mubci_status", "MUBCI_"),
        (protocol.Message, "protocol_message", "MESSAGE_"),
        (protocol.Refusal, "protocol_refusal", "REFUSAL_"),
        (protocol.Streaming, "protocol_stream", "STREAM_"),
        (protocol.Origin, "store_origin", "ORIGIN_"),
        (shared.End, "machine_end", ""),
        (protocol.Ticks, "board_tick_unit", "TICKS_"),
        (operators.Binary, "mubci_binary", "MUBCI_BINARY_"),
    ],
)
def test_enumerations_agree(ours, theirs, prefix):
    assert {prefix + member.name: member.value for member in ours} == ENUMS[theirs]


@pytest.mark.parametrize(
    ("module", "prefix", "names"),
    [
        (image, "MUBCI_", "IMAGE_MAGIC IMAGE_VERSION MAX_STAGES MAX_VALUES MAX_ARENA_BYTES"),
        (settings, "MUBCI_", "MAX_CHANNELS MAX_CLASSES"),
        (filter_bank, "BANK_", "INPUT_BITS STATE_BITS POLE_BITS"),
        (stored, "COVARIANCE_", "BATCH WEIGHT_BITS"),
        (filter_bank, "MUBCI_", "FIXED_BITS"),
        (operators, "MUBCI_", "WALK_AXES MAX_SOFTMAX_VALUES"),
        (operators, "", "MAX_DEPTH"),
        (sweeps, "MUBCI_", "MAX_EXTENT"),
        (sweeps, "", "FIELD_BITS GROUP"),
        (decoder, "MUBCI_", "MAX_WITHOUT NO_CHANNEL"),
        (repair, "", "LOOKS LOOK_LIMIT FRACTION_BITS NOISE_TAPS USUAL DOUBT_DEAD DOUBT_NOISY DOUBT_FAILED"),
        (watch, "", "GAIN_BITS LEAST_GAIN MOST_GAIN HEADLESS_SETTLING HEADLESS_BLOCKS LOUD_SHARE ODD_RATIO"),
        (watch, "", "MOST_RATIO TREND_DOUBTED TREND_SETTLING TREND_FOLLOWED TREND_AT_START"),
        (frames, "", "FRAME_START FRAME_END"),
        (frames, "MUBCI_", "FRAME_MAX_PAYLOAD"),
        (
            protocol,
            "",
            "PROTOCOL_VERSION PROTOCOL_PROBE PROTOCOL_REPLY PROTOCOL_ALIVE PROTOCOL_SILENCE_MS BAUD",
        ),
        (protocol, "", "ADS1299_RATE_HZ ADS1299_CHANNELS ADS1299_MAX_CHIPS"),
        (cyton, "", "PACKET_BYTES PACKET_USER_DEFINED"),
        (shared, "", "TIME_PER_US FETCH_SAMPLES FLASH_START RAM_START"),
    ],
)
def test_constants_agree(module, prefix, names):
    for name in names.split():
        assert getattr(module, name) == DEFINES[prefix + name]


def test_label_codes_agree():
    assert list(decoder.LABEL_CODES.values()) == [DEFINES["MUBCI_IDLE"], DEFINES["MUBCI_BAD_SIGNAL"]]
