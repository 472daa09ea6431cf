"""Opens whichever kind of board is on a port."""

import logging
from dataclasses import replace

from mubci.errors import InputError
from mubci.link.connection import StockCytonError
from mubci.link.port import find_port
from mubci.live.cyton import CytonSource
from mubci.live.firmware import FirmwareSource
from mubci.live.source import Source
from mubci.models.model import Model

_log = logging.getLogger(__name__)


def connect(
    port: str | None = None,
    *,
    model: Model | None = None,
    eeg: bool = True,
    frozen: bool = False,
    reset: bool = False,
    all_inputs: bool = True,
) -> Source:
    """Start streaming from a board that decodes by itself. Without `port`, there must be only one.

    `model` names the classes of a board that speaks only the Cyton's protocol. With `eeg` false, mubci's
    firmware sends only labels. `reset` has the decoder forget what it adapted to, and `frozen` stops it
    from adapting. Without `all_inputs`, those that the model does not read are powered down.
    """

    def port_name() -> str:
        return port or find_port()  # An adapter may get another name when it is plugged in again.

    try:
        source = FirmwareSource(port_name, eeg=eeg, frozen=frozen, reset=reset, all_inputs=all_inputs)
    except StockCytonError:
        _log.info("the board speaks only the Cyton's protocol")
        cyton = CytonSource(port_name, model.layout if model else None, frozen=frozen, all_inputs=all_inputs)
        cyton.check_wiring(model.program.repair if model else None)
        return cyton
    # `flash --inputs` may have put the model on other inputs than its file names.
    if model and not (source.layout and source.layout == replace(model.layout, inputs=source.layout.inputs)):
        source.close()
        raise InputError("the board does not run this model.", "Flash it first, or leave out --model.")
    return source
