"""The board that the user chose: opening it, and getting a model to decode its signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mubci.link.port import SerialPort, find_port
from mubci.link.upload import flash
from mubci.live.connecting import connect
from mubci.live.source import Source
from mubci.live.sources.brainflow import BrainFlowSource
from mubci.live.sources.cyton import CytonSource
from mubci.models.gain import gain_of
from mubci.models.model import Model
from mubci.models.polarity import wants_upside_down
from mubci.recordings.gains import FULL_GAIN
from mubci_convert.twin import Twin
from mubci_hil.virtual.person import CueCard


@dataclass
class Rig:
    """`brainflow` names a board whose signal is decoded on this computer, and `options` are BrainFlow's.

    `gain` is as for `connect`.
    """

    port: str | None = None
    brainflow: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    gain: int | None = None

    def __post_init__(self) -> None:
        port = self.port or self.options.get("serial_port")
        self.person = CueCard.at(port) if port else None

    @property
    def simulated(self) -> bool:
        return self.person is not None

    def open(
        self,
        model: Model | None = None,
        channels: Sequence[str] | None = None,
        *,
        eeg: bool = True,
        frozen: bool = False,
        reset: bool = False,
        all_inputs: bool = True,
    ) -> Source:
        """`channels` names a BrainFlow board's inputs."""
        if self.brainflow is None:
            return connect(
                self.port,
                model=model,
                eeg=eeg,
                frozen=frozen,
                reset=reset,
                all_inputs=all_inputs,
                gain=self.gain,
            )
        options, board = dict(self.options), self.brainflow.lower()
        if self.port or (board.startswith("cyton") and "wifi" not in board and "serial_port" not in options):
            options["serial_port"] = self.port or find_port()
        if "serial_port" in options:
            SerialPort(
                options["serial_port"]
            ).close()  # BrainFlow would neither name a fault nor set the latency.
        decoder = Twin(model) if model else None
        source = BrainFlowSource(
            self.brainflow,
            decoder,
            options=options,
            channels=channels,
            frozen=frozen,
            all_inputs=all_inputs,
            as_measured=bool(model and wants_upside_down(model)),
            gain=self.gain,
            most_gain=gain_of(model) if model else FULL_GAIN,
        )
        source.check_wiring(model.program.repair if model else None)
        return source

    def for_decoding(self, source: Source) -> "Rig":
        """The rig that can run a new model. A Cyton cannot be flashed from here, so BrainFlow reads it."""
        if isinstance(source, CytonSource):
            return Rig(self.port, "cyton" if len(source.channels) == 8 else "cyton-daisy", gain=self.gain)
        return self

    def deploy(self, model: Model, channels: Sequence[str]) -> Source:
        """Flash the model if the board decodes by itself, and start it. An unused input has no name."""
        if self.brainflow is None:
            flash(model, self.port)
        return self.open(model, every_input(channels), all_inputs=False)


def every_input(channels: Sequence[str]) -> list[str]:
    """As `--channels` takes them: up to the last that is used, and with a name for any that is not."""
    last = max(row for row, name in enumerate(channels) if name)
    return [name or f"unused{row + 1}" for row, name in enumerate(channels[: last + 1])]
