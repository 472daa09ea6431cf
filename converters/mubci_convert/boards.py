"""The boards for which firmware can be built, and whether a model fits one."""

from collections.abc import Mapping
from dataclasses import dataclass

from mubci.errors import InputError

DEFAULT_BOARD = "stm32f405"
COMPILERS = ("zig", "gcc")


@dataclass(frozen=True)
class Board:
    """`slot_bytes` is the largest image. The reserves are what the firmware may take besides a model.

    A test holds the builds to them. A board with `sample_instructions` runs the core as a guest of other
    firmware: it may take that many in a sample period, and its flash and RAM here are the core's share.
    """

    name: str
    clock_hz: int
    flash_bytes: int
    ram_bytes: int
    slot_bytes: int
    flash_reserve_bytes: int
    ram_reserve_bytes: int
    target_flags: Mapping[str, tuple[str, ...]]
    default_recipe: str = "default"
    sample_instructions: int | None = None
    hop_s: float | None = None

    def check_fits(self, image_bytes: int, arena_bytes: int) -> None:
        needs = {"flash": image_bytes, "RAM": arena_bytes}
        limits = {
            "flash": self.slot_bytes,
            "RAM": self.ram_bytes - self.ram_reserve_bytes,
        }
        if any(needs[memory] > limits[memory] for memory in needs):
            lines = [
                f"{memory}: needs {needs[memory]:,} bytes, and the board has {limits[memory]:,} for a model"
                for memory in needs
            ]
            raise InputError(
                "\n".join([f"the model does not fit the {self.name}.", *lines]),
                f"Train with --board {self.name}, and fewer --channels or classes, a shorter --window or "
                "a longer --hop.",
            )


BOARDS = {
    "stm32f405": Board(
        name="stm32f405",
        clock_hz=168_000_000,
        flash_bytes=1024 * 1024,
        ram_bytes=128 * 1024,
        slot_bytes=384 * 1024 - 16,
        flash_reserve_bytes=64 * 1024,
        ram_reserve_bytes=12 * 1024,
        target_flags={
            "zig": (
                "-target",
                "thumb-freestanding-eabihf",
                "-mcpu=cortex_m4+vfp4d16sp",
                "-munaligned-access",
            ),
            "gcc": ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
        },
    ),
    "cyton": Board(
        name="cyton",
        clock_hz=40_000_000,
        flash_bytes=36 * 1024,
        ram_bytes=12 * 1024,
        slot_bytes=12_800,
        flash_reserve_bytes=24_064,
        ram_reserve_bytes=1120,
        target_flags={
            "zig": (
                "-target",
                "mipsel-freestanding-eabi",
                "-mcpu=mips32r2+soft_float+noabicalls",
                "-fno-pic",
                "-fno-unroll-loops",
            ),
        },
        default_recipe="default-light",
        sample_instructions=60_000,
        hop_s=0.5,  # It spreads each decision over more than a quarter of a second.
    ),
}


def board_named(name: str) -> Board:
    if name not in BOARDS:
        raise InputError(f"there is no board called {name}.", f"Choose from {', '.join(BOARDS)}.")
    return BOARDS[name]
