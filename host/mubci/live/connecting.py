"""Opens whichever kind of board is on a port."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mubci.errors import InputError
from mubci.link.connection import StockCytonError
from mubci.link.port import SerialPort, find_port
from mubci.live.source import Source
from mubci.live.sources.brainflow import BrainFlowSource
from mubci.live.sources.cyton import CytonSource
from mubci.live.sources.firmware import FirmwareSource
from mubci.models.inputs import with_inputs
from mubci.models.model import Model
from mubci.models.polarity import wants_upside_down
from mubci.program.image import crc_in
from mubci.recordings.gains import FULL_GAIN

_log = logging.getLogger(__name__)


def connect(
    port: str | None = None,
    *,
    model: Model | None = None,
    eeg: bool = True,
    frozen: bool = False,
    reset: bool = False,
    all_inputs: bool = True,
    gain: int | None = None,
    brainflow: str | None = None,
    brainflow_options: Mapping[str, str] | None = None,
    channels: Sequence[str] | None = None,
) -> Source:
    """Start streaming from a board that decodes by itself. Without `port`, there must be only one.

    `model` names the classes of a board that speaks only the Cyton's protocol. With `eeg` false, mubci's
    firmware sends only labels. `reset` has the decoder forget what it adapted to, and `frozen` stops it
    from adapting. Without `all_inputs`, those that the model does not read are powered down. `gain` is
    for the ADS1299s. Without it they keep the board's own, unless the model's recordings needed a lower one.

    With `brainflow`, a name such as `cyton` or `muse-s`, BrainFlow reads the board and this computer runs
    `model`. `brainflow_options` are fields of `BrainFlowInputParams`, and `channels` names its inputs.
    """
    most_gain = model.provenance.most_gain if model else FULL_GAIN
    if brainflow is not None:
        from mubci_convert.twin import Twin

        read_here = BrainFlowSource(
            brainflow,
            Twin(model) if model else None,
            options=_with_port(brainflow.lower(), brainflow_options or {}, port),
            channels=channels,
            frozen=frozen,
            all_inputs=all_inputs,
            as_measured=bool(model and wants_upside_down(model)),
            gain=gain,
            most_gain=most_gain,
        )
        read_here.check_wiring(model.program.repair if model else None)
        return read_here
    if brainflow_options or channels:
        raise InputError("this board names its own inputs, and takes no options.", "Give `brainflow` too.")

    def port_name() -> str:
        return port or find_port()  # An adapter may get another name when it is plugged in again.

    try:
        source = FirmwareSource(
            port_name,
            eeg=eeg,
            frozen=frozen,
            reset=reset,
            all_inputs=all_inputs,
            gain=gain,
            most_gain=most_gain,
        )
    except StockCytonError:
        _log.info("the board speaks only the Cyton's protocol")
        layout = model.layout if model else None
        cyton = CytonSource(port_name, layout, frozen=frozen, all_inputs=all_inputs, gain=gain or most_gain)
        cyton.check_wiring(model.program.repair if model else None)
        return cyton
    # `flash --inputs` may have put the model on other inputs than its file names.
    if model and not (source.layout and source.layout == replace(model.layout, inputs=source.layout.inputs)):
        source.close()
        raise InputError("the board does not run this model.", "Flash it first, or leave out --model.")
    if model and runs_another(source, model):
        _log.warning(
            "the board holds another model with the same classes and channels, or an older form of this "
            "one, so this one's figures do not hold. Flash it, or leave out --model"
        )
    return source


def runs_another(source: Source, model: Model) -> bool:
    """Whether the board is known to decide by another model than this, whose layout it has."""
    if source.image_crc is None or source.layout is None:
        return False
    return source.image_crc not in (
        crc_in(each.image) for each in (model, with_inputs(model, source.layout.inputs))
    )


def _with_port(board: str, options: Mapping[str, str], port: str | None) -> Mapping[str, str]:
    if port or (board.startswith("cyton") and "wifi" not in board and "serial_port" not in options):
        options = {**options, "serial_port": port or find_port()}
    if "serial_port" in options:
        # BrainFlow would neither name a fault nor set the latency.
        SerialPort(options["serial_port"]).close()
    return options
