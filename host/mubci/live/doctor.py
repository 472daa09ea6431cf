"""A bring-up check of a board, which needs no electrodes. Each failure names its likely cause."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mubci.arrays import Flags, Floats
from mubci.checks import Check
from mubci.errors import InputError
from mubci.link.board import BoardDecoder, BoardInfo, board_info, on_bench, read_layout, read_model
from mubci.link.connection import Connection, StockCytonError
from mubci.link.inputs import REGISTERS, InputUse, Measuring, odd_settings
from mubci.link.port import Port
from mubci.link.protocol import ADS1299_CHANNELS, Message
from mubci.link.released import has_fixed_inputs, version_of
from mubci.live.events import Samples
from mubci.live.source import Source
from mubci.live.sources.cyton import CytonSource
from mubci.live.sources.firmware import FirmwareSource
from mubci.models.vectors import make_vectors
from mubci.program.image import Image, Status
from mubci.recordings.gains import FULL_GAIN
from mubci_convert.twin import Twin

_log = logging.getLogger(__name__)

Clock = Callable[[], float]

_MEASURED = (Measuring.SHORTED, Measuring.TEST)
_LISTEN_S, _SETTLE_S = 3.5, 0.5
_RATE_TOLERANCE = 0.025  # The data sheet's, for the internal oscillator at any temperature.
_QUIETEST_UV, _NOISIEST_UV = 0.02, 0.5  # The data sheet has 0.14 µV RMS at gain 24 and 250 Hz.
_TEST_UV, _TEST_TOLERANCE = 4.5e6 / 2400, 0.05
_ID_MASK, _ADS1299 = 0x1F, 0x1E
_CONFIG1, _RATE_BITS, _RATE_250_HZ = 1, 0x07, 6
_OTHER_CHIPS = {
    0x1C: "an ADS1299-4",
    0x1D: "an ADS1299-6",
    0x10: "an ADS1294",
    0x11: "an ADS1296",
    0x12: "an ADS1298",
}
_NAMES = ("chip ID", "registers", "sample rate", "shorted-input noise", "test signal", "lost packets")
_OLD_FIRMWARE = "this firmware is too old for it; `mubci flash --firmware` installs today's"


@dataclass
class _Heard:
    """What came in one stretch of listening: the settled samples, and each arrival's time and position."""

    blocks: list[Floats] = field(default_factory=list)
    arrivals: list[tuple[float, int]] = field(default_factory=list)


def examine(port: str | Port, clock: Clock = time.monotonic) -> tuple[str, list[Check]]:
    """The board's name, and the findings. The board is left decoding, with the model that it had."""
    try:
        with Connection(port) as connection:
            info = board_info(connection)
            settings = _settings(connection, info)  # First, since a stream puts them right.
    except StockCytonError:
        assert isinstance(port, str)
        name, findings = "Cyton", list(_examine_cyton(port, clock))
        vectors = _skipped("test vectors", "a Cyton takes no samples from the computer")
        settings = _skipped("settings", "a Cyton is reset for each stream")
    else:
        name, findings = info.name, list(_examine_firmware(port, info, clock))
        with Connection(port) as connection:
            vectors = _vectors(connection)
    rest = [_skipped(name, "it needs the check that failed") for name in _NAMES[len(findings) :]]
    return name, [*findings, *rest, vectors, settings]


def _judged(name: str, detail: str, cause: str | None) -> Check:
    return Check.of(name, not cause, detail, cause)


def _skipped(name: str, why: str) -> Check:
    return Check(name, "skipped", why)


def _examine_cyton(port: str, clock: Clock) -> Iterator[Check]:
    with CytonSource(lambda: port) as source:
        _, found, rest = source.banner.partition(b"On Board ADS1299 Device ID: 0x")
        chip_id = int(rest.split()[0], 16) if found else 0
        yield (identity := _identity(chip_id, len(source.channels) // ADS1299_CHANNELS))
        if identity.cause is None:
            yield _skipped("registers", "a Cyton does not say whether they read back")
            yield from _signal_findings(source, [_listen(source, what, clock) for what in _MEASURED])
            source.use_inputs(_every_input(source, Measuring.ELECTRODE))


def _examine_firmware(port: str | Port, info: BoardInfo, clock: Clock) -> Iterator[Check]:
    _log.info("the %s has firmware %s", info.name, version_of(info))
    if has_fixed_inputs(info):
        yield _judged("chip ID", f"{info.chips} of up to 3 ADS1299s", None if info.chips else _id_cause(0))
        yield from (_skipped(name, _OLD_FIRMWARE) for name in _NAMES[1:])
        return
    yield (identity := _identity(info.chip_id or 0, info.chips))
    if identity.cause:
        return
    if not info.chips:
        yield _registers(taken=False)
        return
    with FirmwareSource(lambda: port, gain=FULL_GAIN) as source:
        heard, taken = [], source.settings_taken
        for what in _MEASURED:
            heard.append(_listen(source, what, clock))
            taken = taken and source.settings_taken
    with Connection(port) as connection:
        rates = connection.request(Message.REGISTERS)[_CONFIG1::REGISTERS]
    yield _registers(taken and all(value & _RATE_BITS == _RATE_250_HZ for value in rates))
    yield from _signal_findings(source, heard)


def _every_input(source: Source, what: Measuring) -> InputUse:
    every = range(1, len(source.channels) + 1)
    return InputUse(every, every, measuring=what)


def _listen(source: Source, what: Measuring, clock: Clock) -> _Heard:
    _log.info("listening to %s", "the test signal" if what == Measuring.TEST else "the shorted inputs")
    source.use_inputs(_every_input(source, what))
    heard, began_s = _Heard(), clock()
    while clock() - began_s < _LISTEN_S:
        blocks = [event.samples_uv for event in source.read() if isinstance(event, Samples)]
        if blocks and clock() - began_s > _SETTLE_S:
            heard.blocks += blocks
            heard.arrivals.append((clock(), source.position))
    return heard


def _identity(chip_id: int, chips: int) -> Check:
    if chip_id & _ID_MASK != _ADS1299:
        return _judged("chip ID", f"0x{chip_id:02X}, where an ADS1299 has 0x3E", _id_cause(chip_id))
    inputs = f", with {chips * ADS1299_CHANNELS} inputs" if chips else ""
    return _judged("chip ID", f"0x{chip_id:02X}{inputs}", None)


def _id_cause(chip_id: int) -> str:
    if chip_id in (0x00, 0xFF):
        return (
            "Nothing drives DOUT. Check the ADS1299's supplies, that PWDN and RESET are high, that CLKSEL is "
            "high, and the wires to CS, SCLK, DIN and DOUT."
        )
    if chip_id in (0x1F, 0x9F, 0x7C, 0x7D):
        return "The bits are shifted by one, so SPI is in the wrong mode or SCLK rings. Shorten its wire."
    if chip_id & _ID_MASK in _OTHER_CHIPS:
        return f"This is {_OTHER_CHIPS[chip_id & _ID_MASK]}. The firmware needs the eight-channel ADS1299."
    return "The answer is garbled. Shorten the SPI wires, run a ground beside them, and check DVDD."


def _registers(taken: bool) -> Check:
    cause = (
        "The chip is read but not written reliably. Check the wire to DIN, and that AVDD and VCAP1 are up."
    )
    return _judged(
        "registers", f"they {'' if taken else 'do not '}read back as written", None if taken else cause
    )


def _settings(connection: Connection, info: BoardInfo) -> Check:
    """Those that the board is decoding with."""
    if has_fixed_inputs(info) or not info.chips:
        return _skipped("settings", _OLD_FIRMWARE if info.chips else "it needs an ADS1299")
    gain = info.gain or FULL_GAIN
    every = range(1, info.chips * ADS1299_CHANNELS + 1)
    used = read_layout(connection).inputs if info.model_status == Status.OK else every
    odd = odd_settings(connection.request(Message.REGISTERS), used, gain)
    if not odd:
        return _judged("settings", f"the inputs measure their electrodes at gain {gain}", None)
    cause = (
        "Another program has changed them, such as one that probes each new serial port for a modem. They "
        "have been put back. On Linux, stop ModemManager if it happens again."
    )
    return _judged("settings", "; ".join(odd), cause)


def _signal_findings(source: Source, heard: list[_Heard]) -> Iterator[Check]:
    if any(len(part.arrivals) < 10 for part in heard):
        cause = "Check the wires to DRDY and START, and that each chip has its clock."
        yield _judged("sample rate", "next to no samples come", cause)
        return
    shorted, test = (np.hstack(part.blocks) for part in heard)
    yield _rate(float(np.mean([_rate_hz(part.arrivals) for part in heard])), source.rate_hz)
    yield _noise(shorted)
    yield _test_signal(test)
    yield _losses(source)


def _rate_hz(arrivals: list[tuple[float, int]]) -> float:
    """Samples come late, but never early. So join the promptest arrivals of the first and last third."""
    times_s, positions = np.transpose(arrivals)
    lags = times_s - np.polyval(np.polyfit(positions, times_s, 1), positions)
    third = len(lags) // 3
    first, last = int(lags[:third].argmin()), len(lags) - third + int(lags[-third:].argmin())
    return float((positions[last] - positions[first]) / (times_s[last] - times_s[first]))


def _rate(found_hz: float, rate_hz: int) -> Check:
    cause = (
        "The ADS1299's clock is not 2.048 MHz. Tie the first chip's CLKSEL high for its own oscillator, or "
        "check the external one. A computer that is too busy also gives a wrong figure."
    )
    wrong = abs(found_hz / rate_hz - 1) > _RATE_TOLERANCE
    return _judged(
        "sample rate", f"{found_hz:.1f} Hz by this computer's clock, for {rate_hz}", cause if wrong else None
    )


def _noise(samples_uv: Floats) -> Check:
    ramp = np.arange(samples_uv.shape[1])
    slope, offset = np.polyfit(ramp, samples_uv.T, 1)
    rms_uv = (samples_uv - np.outer(slope, ramp) - offset[:, None]).std(axis=1)
    cause = None
    if (noisy := rms_uv > _NOISIEST_UV).any():
        cause = (
            f"{_which(noisy)} above {_NOISIEST_UV} µV. Run the board from a battery, and check the "
            "capacitors on AVDD, VREFP and the VCAP pins."
        )
    elif (dead := rms_uv < _QUIETEST_UV).any():
        cause = f"{_which(dead)} too quiet to be converting. Check AVDD, AVSS and the voltage at VREFP."
    return _judged("shorted-input noise", f"{rms_uv.min():.2f} to {rms_uv.max():.2f} µV RMS", cause)


def _test_signal(samples_uv: Floats) -> Check:
    low_uv, high_uv = np.percentile(samples_uv, [20, 80], axis=1)
    peaks_uv = (high_uv - low_uv) / 2
    wrong = np.abs(peaks_uv / _TEST_UV - 1) > _TEST_TOLERANCE
    cause = (
        f"{_which(wrong)} off by more than {_TEST_TOLERANCE:.0%}. Check that AVDD is 5 V above AVSS, and "
        "that VREFN is at AVSS and nothing drives VREFP."
    )
    detail = f"±{peaks_uv.min():,.0f} to ±{peaks_uv.max():,.0f} µV, for ±{_TEST_UV:,.0f}"
    return _judged("test signal", detail, cause if wrong.any() else None)


def _losses(source: Source) -> Check:
    lost, overruns, cause = source.lost["samples"], source.lost["overruns"], None
    if overruns:
        cause = (
            f"The board itself missed {overruns:,} conversions. Either SPI garbles them, so shorten its "
            "wires, or the board is too slow for its model, which `mubci hil --port` measures."
        )
    elif lost:
        cause = "They were lost on the way. Bring the radio closer, or try another cable or serial adapter."
    return _judged("lost packets", f"{lost:,} of {source.position:,} samples", cause)


def _which(wrong: Flags) -> str:
    numbers = ", ".join(str(row + 1) for row in np.flatnonzero(wrong))
    if wrong.all():
        return "Every input is"
    return f"Inputs {numbers} are" if wrong.sum() > 1 else f"Input {numbers} is"


def _vectors(connection: Connection) -> Check:
    """The board's own model on the board, against the same on this computer."""
    name, status = "test vectors", board_info(connection).model_status
    if status == Status.NOT_AN_IMAGE:
        return _skipped(name, "the board has no model")
    again = "Put the model on it again with `mubci flash MODEL`."
    if status != Status.OK:
        return _judged(name, f"the board refuses its model ({status.title})", again)
    try:
        image = Image.unpack(data := read_model(connection))
        vectors = make_vectors(Twin(data, trace=True))
    except InputError as error:
        return _judged(
            name, error.cause.rstrip("."), f"Its flash has changed, or this mubci is older. {again}"
        )
    with on_bench(connection):
        wrong = vectors.first_difference(BoardDecoder(connection, image, trace=True))
    if wrong is None:
        return _judged(name, f"{len(vectors.digests)} decisions agree in every stage", None)
    stage = [*(stage.kind.title for stage in image.stages), "decision"][wrong]
    cause = (
        "The firmware computes differently. Build it without -ffast-math and with -ffp-contract=off, or "
        "install this mubci's."
    )
    return _judged(name, f"the board differs, first in the stage {stage}", cause)
