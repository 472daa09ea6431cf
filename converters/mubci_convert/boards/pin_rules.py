"""Refuses a pin that cannot do its job or is given twice, and warns of one that may have another."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from mubci.errors import InputError
from mubci_convert.boards import stm32f405
from mubci_convert.boards.board import Board, Pin, Pins

_SPI, _SERIAL, _INPUTS = ("sck", "miso", "mosi"), ("tx", "rx"), ("miso", "drdy", "rx")
_MOST = {"cs": 3, "classes": 8}
_ANTENNA_PINS = (2, 25)  # Of the ESP32 module with two antennas.


@dataclass(frozen=True)
class Chip:
    """`taken` says why a pin can do no job at all. With `any_spi`, SPI can go on any pins."""

    port: str
    cpu: str | None
    pins: Collection[Pin]
    naming: str
    taken: Mapping[Pin, str] = field(default_factory=dict)
    input_only: Collection[Pin] = ()
    any_spi: bool = False


CHIPS = {
    "stm32f405": Chip(
        "stm32f405",
        "cortex-m4f",
        stm32f405.PINS,
        '"PA0" to "PC15"',
        dict.fromkeys(("PA13", "PA14"), "the debugger's (SWD)"),
        ("PC13", "PC14", "PC15"),  # They share a switch that passes 3 mA.
    ),
    "esp32": Chip(
        "arduino",
        "xtensa",
        set(range(40)) - {20, 24, 28, 29, 30, 31},
        "GPIO numbers",
        {**dict.fromkeys(range(6, 12), "the flash memory's"), **dict.fromkeys((1, 3), "the serial port's")},
        range(34, 40),
        any_spi=True,
    ),
    "esp32-c3": Chip(
        "arduino",
        "rv32imc",
        range(22),
        "GPIO numbers from 0 to 21",
        {**dict.fromkeys(range(11, 18), "the flash memory's"), **dict.fromkeys((18, 19), "USB's")},
        any_spi=True,
    ),
    "rp2040": Chip("arduino", "cortex-m0plus", range(30), "GPIO numbers from 0 to 29"),
    "raspberry-pi": Chip(
        "linux",
        "aarch64",
        range(28),
        "GPIO numbers from 0 to 27",
        {**dict.fromkeys((0, 1), "the HAT memory's"), **dict.fromkeys(range(7, 12), "SPI0's")},
    ),
}
_UNKNOWN = Chip("", None, range(255), "numbers from 0 to 254", any_spi=True)


def chip_of(board: Board) -> Chip:
    return CHIPS[board.chip] if board.chip else _UNKNOWN


def pin_named(name: Pin) -> Pin:
    """A pin in the spelling of `Pin`, from `GPIO2`, `"02"` or `pa09`. Any other name stays as it is."""
    text = str(name).strip().upper()
    if number := re.fullmatch(r"(?:GPIO|GP|IO|BCM|PIN)?[ _]?([0-9]{1,4})", text):
        return int(number[1])
    if on_port := re.fullmatch(r"(P[A-Z])([0-9]{1,2})", text):
        return f"{on_port[1]}{int(on_port[2])}"
    return name


def doubts_about_pins(board: Board, as_built: Pins) -> Iterator[str]:
    """On a finished board, a warning for each pin that is neither free nor at the job it was built for."""
    if board.free_pins is None:
        return
    built = {pin: job for job, pin in as_built.jobs() if job != "classes"}
    jobs = {pin: f"the ADS1299's {job.upper()}" for pin, job in built.items()} | dict(board.wired)
    free = ", ".join(map(str, board.free_pins)) or "none"
    for job, pin in board.pins.jobs():
        if pin not in board.free_pins and built.get(pin) != job:
            yield (
                f"pin {pin} is given for {job}, but it is {jobs.get(pin) or 'not known to be free'}. "
                f"Check the board's schematic, or choose a free pin ({free})."
            )
    for pin in _ANTENNA_PINS if (board.fqbn or "").split(":")[2:3] == ["esp32da"] else ():
        if pin in board.electrodes:
            yield (
                f"with this fqbn, starting Wi-Fi drives pin {pin}, which reaches an electrode. "
                'Set fqbn = "esp32:esp32:esp32".'
            )


def check_pins(board: Board) -> None:
    chip = chip_of(board)
    for job, pin in [*board.pins.jobs(), *(("free_pins", pin) for pin in board.free_pins or ())]:
        if pin in board.electrodes:
            raise InputError(
                f"pin {pin} cannot be used for {job}: it is {board.electrodes[pin] or 'wired'}, and reaches "
                "an electrode. It would put the supply's voltage on the wearer's head.",
                "Choose another pin. No setting frees this one.",
            )
    _check_jobs(board, chip)
    seen: dict[Pin, str] = {}
    for job, pin in board.pins.jobs():
        if pin not in chip.pins:
            raise InputError(f"there is no pin {pin!r} for {job}.", f"This chip's pins are {chip.naming}.")
        if pin in seen:
            raise InputError(
                f"pin {pin} is given twice, for {seen[pin]} and for {job}.", "Give each job a pin of its own."
            )
        if pin in chip.taken or pin in board.reserved:
            reason = chip.taken.get(pin) or board.reserved[pin].strip() or "reserved"
            raise InputError(f"pin {pin} cannot be used for {job}: it is {reason}.", "Choose another pin.")
        if pin in chip.input_only and job not in _INPUTS:
            raise InputError(f"pin {pin} cannot be used for {job}: it is no output.", "Choose another pin.")
        seen[pin] = job
    if board.port == "stm32f405":
        _check_unit(board, "USART", stm32f405.USARTS, _SERIAL)
        _check_unit(board, "SPI", stm32f405.SPIS, _SPI)


def _check_jobs(board: Board, chip: Chip) -> None:
    """Which lines need a pin, and which cannot have one."""
    given = [job for job, _ in board.pins.jobs()]
    needed: tuple[str, ...] = ()
    fixed: Collection[str] = vars(board.pins)
    if board.port == "stm32f405":
        needed, fixed = (*_SERIAL, *_SPI, "cs", "drdy"), ()
    elif board.port == "linux":
        needed, fixed = ("drdy",), (*_SERIAL, *_SPI, "cs")
    elif board.port == "arduino":
        movable = chip.any_spi and not board.cpu.startswith("cortex")
        needed = ("cs", "drdy", *(_SPI if movable and set(_SPI) & set(given) else ()))
        fixed = (*_SERIAL, *(() if movable else _SPI))
    for job in given:
        if job in fixed:
            raise InputError(
                f"the pin for {job} cannot be chosen on this board.", f"Leave {job} out of [pins]."
            )
        if given.count(job) > _MOST.get(job, 1):
            raise InputError(f"{job} has {given.count(job)} pins.", f"Give at most {_MOST[job]}.")
    if board.front_end.daisy_chain and (board.port != "arduino" or len(board.pins.cs) != 2):
        raise InputError(
            "a daisy chain can be read only on Arduino, with two chips that have a cs pin each.",
            "Set daisy_chain = false, and wire each DOUT to miso.",
        )
    if missing := [job for job in needed if job not in given]:
        raise InputError(f"there is no pin for {', '.join(missing)}.", "Give each one under [pins].")


def _check_unit(board: Board, kind: str, units: stm32f405.Units, jobs: tuple[str, ...]) -> None:
    pins = vars(board.pins)
    if stm32f405.unit_on(units, pins):
        return
    for job in jobs:
        able = list(dict.fromkeys(pin for unit in units.values() for pin in unit[job]))
        if pins[job] not in able:
            free = [pin for pin in able if pin not in board.reserved] or able
            raise InputError(f"pin {pins[job]} cannot be used for {job}.", f"Choose from {', '.join(free)}.")
    offers = [
        f"{kind}{number} has " + ", ".join(f"{job} on {' or '.join(unit[job])}" for job in jobs)
        for number, unit in units.items()
        if any(pins[job] in unit[job] for job in jobs)
    ]
    raise InputError(
        f"no one {kind} has " + " and ".join(f"{job} on {pins[job]}" for job in jobs) + ".",
        "; ".join(offers) + ".",
    )
