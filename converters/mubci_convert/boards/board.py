"""What is known about a board, and whether a model fits it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci.recordings.gains import FULL_GAIN
from mubci.text import quoted
from mubci_convert.boards import stm32f405
from mubci_convert.boards.cpus import TARGET_FLAGS

if TYPE_CHECKING:
    from mubci.decoder import Layout

Pin = str | int
"""`"PA9"` on an STM32F405, and elsewhere the number that Arduino or Linux gives it."""
BIAS_SIDES = {"both": "PN", "p": "P", "n": "N", "off": ""}
"""Which inputs of each channel the bias amplifier senses."""
FIRMWARE_RATES_HZ = (250, 125)
"""The ADS1299's rate, and that of the means of its pairs."""
_CYTON_RATES_HZ = (250,)


def check_delivered(rate_hz: int, board: str, delivered: tuple[int, ...] = FIRMWARE_RATES_HZ) -> None:
    if rate_hz not in delivered:
        raise InputError(
            f"the model takes {rate_hz} Hz, and mubci's firmware for the {board} delivers "
            f"{' or '.join(map(str, delivered))} Hz.",
            "Train it with --board-rate 250. For a firmware of your own, use `mubci export --format c`.",
        )


@dataclass(frozen=True)
class Pins:
    """A line without a pin is not connected, or is fixed by the board's own SPI or serial port."""

    tx: Pin | None = None
    rx: Pin | None = None
    sck: Pin | None = None
    miso: Pin | None = None
    mosi: Pin | None = None
    cs: tuple[Pin, ...] = ()
    drdy: Pin | None = None
    reset: Pin | None = None
    start: Pin | None = None
    pwdn: Pin | None = None
    classes: tuple[Pin, ...] = ()

    def jobs(self) -> Iterator[tuple[str, Pin]]:
        """Each pin that is in use, after its key in the profile."""
        for job, pins in vars(self).items():
            for pin in pins if isinstance(pins, tuple) else (pins,):
                if pin is not None:
                    yield job, pin


@dataclass(frozen=True)
class Converters:
    """How the ADS1299s are wired. If `inverted`, a count is the reference minus the electrode.

    `bias` is a key of `BIAS_SIDES`.
    """

    reference: str
    inverted: bool
    spi_hz: int = 2_000_000
    daisy_chain: bool = False
    gain: int = FULL_GAIN
    bias: str = "both"


@dataclass(frozen=True)
class Board:
    """`port` is the folder of firmware/boards that runs on it, and `source` is how `--board` names it.

    `slot_bytes` is the largest image. The reserves are what the firmware may take besides a model, and a
    test holds the builds to them. The decoder may take `sample_instructions` in a sample period. On the
    port `cyton` the core is a guest of other firmware, and the flash and RAM here are its share. `doubts` are
    the warnings that its profile deserves.
    """

    name: str
    source: str
    title: str
    port: str
    cpu: str
    clock_hz: int
    flash_bytes: int
    ram_bytes: int
    slot_bytes: int
    flash_reserve_bytes: int
    ram_reserve_bytes: int
    front_end: Converters
    pins: Pins
    chip: str | None = None
    crystal_mhz: int = 0
    fqbn: str | None = None
    text_labels: bool = False
    default_recipe: str = "default"
    sample_instructions: int | None = None
    hop_s: float | None = None
    reserved: Mapping[Pin, str] = field(default_factory=dict)
    labels: Mapping[Pin, str] = field(default_factory=dict)
    electrodes: Mapping[Pin, str] = field(default_factory=dict)
    wired: Mapping[Pin, str] = field(default_factory=dict)
    free_pins: tuple[Pin, ...] | None = None
    doubts: tuple[str, ...] = ()

    @property
    def target_flags(self) -> Mapping[str, tuple[str, ...]]:
        """For each compiler that knows the CPU."""
        return TARGET_FLAGS[self.cpu]

    @property
    def flag(self) -> str:
        """For a command that a message suggests."""
        return f"--board {quoted(self.source)}"

    @property
    def chips(self) -> int:
        """The most ADS1299s that the firmware can read on this board."""
        return max(1, len(self.pins.cs))

    @property
    def export_format(self) -> str:
        return "arduino" if self.port in ("arduino", "cyton") else "firmware"

    def check_runs(self, content: bytes) -> None:
        """Refuse a device image that the board cannot run."""
        from mubci.program.image import Image  # `--help` lists the boards, and should not wait for NumPy.

        image = Image.unpack(content)
        self.check_layout(image.layout)
        self.check_fits(len(content), image.arena_bytes)

    def check_rate(self, rate_hz: int) -> None:
        """Refuse a rate that mubci's firmware for this board does not deliver."""
        check_delivered(rate_hz, self.name, _CYTON_RATES_HZ if self.port == "cyton" else FIRMWARE_RATES_HZ)

    def check_layout(self, layout: "Layout") -> None:
        """Beside its rate and its memory, only a Cyton's sketch has limits."""
        if self.port != "cyton":
            self.check_rate(layout.rate_hz)
            return
        if layout.rate_hz != 250 or len(layout.channels) > 8:
            raise InputError(
                "a Cyton decodes up to 8 channels at 250 Hz, and the model has "
                f"{len(layout.channels)} at {layout.rate_hz} Hz.",
                "Train it with --board cyton, at 250 Hz and on at most 8 --channels.",
            )
        if max(layout.inputs) > 16:
            raise InputError(
                f"the model reads input {max(layout.inputs)}, and a Cyton with a Daisy has 16.",
                "Export it with --inputs that say where its channels are wired.",
            )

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
                f"Train with {self.flag}, and fewer --channels or classes, a shorter --window or "
                "a longer --hop.",
            )

    def check_serial_bootloader(self) -> None:
        """Refuse unless the STM32F405's ROM bootloader listens on this board's serial pins."""
        export = f"Run `mubci export --format {self.export_format} {self.flag} -o build`"
        if self.port != "stm32f405":
            raise InputError(
                f"the {self.name} has no STM32 bootloader.", f"{export}, and follow its summary."
            )
        if (self.pins.tx, self.pins.rx) not in stm32f405.BOOTLOADER_PINS:
            raise InputError(
                f"the chip's bootloader does not listen on {self.pins.tx} and {self.pins.rx}.",
                f"{export}, and install mubci.bin over USB with dfu-util.",
            )
