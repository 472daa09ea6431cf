"""The board that the user chose: opening it, and getting a model to decode its signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mubci.live.connecting import connect
from mubci.live.source import Source
from mubci.live.sources.cyton import CytonSource
from mubci.models.model import Model

if TYPE_CHECKING:
    from mubci_hil.cue_card import CueCard


@dataclass
class Rig:
    """`brainflow` names a board whose signal is decoded on this computer, and `options` are BrainFlow's.

    `gain` is as for `connect`.
    """

    port: str | None = None
    brainflow: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    gain: int | None = None

    @cached_property
    def person(self) -> "CueCard | None":
        from mubci_hil.cue_card import CueCard

        port = self.port or self.options.get("serial_port")
        return CueCard.at(port) if port else None

    @property
    def simulated(self) -> bool:
        return self.person is not None

    def open(self, model: Model | None = None, channels: Sequence[str] | None = None, **how: Any) -> Source:
        """`channels` names a BrainFlow board's inputs. The rest are keywords of `connect`."""
        if self.brainflow is not None:
            how |= {"brainflow": self.brainflow, "brainflow_options": self.options, "channels": channels}
        return connect(self.port, model=model, gain=self.gain, **how)

    def for_decoding(self, source: Source) -> "Rig":
        """The rig that can run a new model. A Cyton cannot be flashed from here, so BrainFlow reads it."""
        if isinstance(source, CytonSource):
            return Rig(self.port, "cyton" if len(source.channels) == 8 else "cyton-daisy", gain=self.gain)
        return self

    def deploy(self, model: Model, channels: Sequence[str]) -> Source:
        """Flash the model if the board decodes by itself, and start it. An unused input has no name."""
        from mubci.link.upload import flash

        if self.brainflow is None:
            flash(model, self.port)
        return self.open(model, every_input(channels), all_inputs=False)


def every_input(channels: Sequence[str]) -> list[str]:
    """As `--channels` takes them: up to the last that is used, and with a name for any that is not."""
    last = max(row for row, name in enumerate(channels) if name)
    return [name or f"unused{row + 1}" for row, name in enumerate(channels[: last + 1])]
