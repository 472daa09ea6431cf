"""A board's profile as C macros, for firmware/drivers/board_settings.h and the board's port."""

from collections.abc import Sequence

from mubci.recordings.gains import gain_code
from mubci_convert.boards import stm32f405
from mubci_convert.boards.board import BIAS_SIDES, Board, Pin

NO_PIN = 255


def pin_number(pin: Pin | None) -> int:
    """An STM32F405's pins count on from PA0, 16 to a port."""
    return NO_PIN if pin is None else stm32f405.PINS.index(pin) if isinstance(pin, str) else pin


def pin_numbers(pins: Sequence[Pin], count: int) -> list[int]:
    return [*map(pin_number, pins), *[NO_PIN] * (count - len(pins))]


def profile_macros(board: Board) -> dict[str, object]:
    pins, front_end = vars(board.pins), board.front_end
    macros: dict[str, object] = {
        "ADS1299_SRB1": int(front_end.reference == "srb1"),
        "ADS1299_INVERTED": int(front_end.inverted),
        "ADS1299_START_PIN": int(board.pins.start is not None),
        "ADS1299_RESET_PIN": int(board.pins.reset is not None),
        "ADS1299_DAISY_CHAIN": int(front_end.daisy_chain),
        "ADS1299_GAIN": gain_code(front_end.gain),
        "ADS1299_BIAS_P": int("P" in BIAS_SIDES[front_end.bias]),
        "ADS1299_BIAS_N": int("N" in BIAS_SIDES[front_end.bias]),
        "BOARD_MODEL_STORE": int(board.port != "arduino"),
        "BOARD_TEXT_LABELS": int(board.text_labels),
        "PROFILE_NAME": f'"{board.name}"',
        "PROFILE_SPI_HZ": front_end.spi_hz,
        "PROFILE_NO_PIN": NO_PIN,
    }
    for job, pin in pins.items():
        if isinstance(pin, tuple):
            macros[f"PROFILE_{job.upper()}"] = f"{{{str(pin_numbers(pin, 3 if job == 'cs' else 8))[1:-1]}}}"
        else:
            macros[f"PROFILE_{job.upper()}"] = pin_number(pin)
    if board.port == "stm32f405":
        macros["CRYSTAL_MHZ"] = board.crystal_mhz
        macros["PROFILE_USART"] = stm32f405.unit_on(stm32f405.USARTS, pins)
        macros["PROFILE_SPI"] = stm32f405.unit_on(stm32f405.SPIS, pins)
    elif board.port == "arduino":
        macros["PROFILE_CLOCK_MHZ"] = board.clock_hz // 1_000_000
        macros["PROFILE_USB_SERIAL"] = int("CDCOnBoot=cdc" in (board.fqbn or ""))
    else:
        macros["PROFILE_MODEL_BYTES"] = board.slot_bytes
        macros["PROFILE_ARENA_BYTES"] = board.ram_bytes - board.ram_reserve_bytes
    return macros


def profile_flags(board: Board) -> list[str]:
    return [f"-D{name}={value}" for name, value in profile_macros(board).items()]
