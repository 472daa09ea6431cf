"""Publishes decisions over the Lab Streaming Layer."""

import json
import socket
import time

import numpy as np

from mubci.decoder import LABEL_CODES, Decision, Layout
from mubci.errors import InputError
from mubci.live.commands import Output, probabilities_of


class LslOutput(Output):
    """A marker stream of labels, and a regular one of probabilities. Both are stamped with the time
    of the window's last sample.

    The second is left out if the board does not say what its classes are or how often it decides.
    """

    def __init__(self, name: str, layout: Layout | None) -> None:
        super().__init__()
        if not name:
            raise InputError("an LSL stream needs a name.", "Give one, or --lsl alone.")
        try:
            import pylsl
        except (ImportError, OSError, RuntimeError) as error:
            raise InputError(
                f"pylsl cannot be loaded: {str(error).strip().splitlines()[0]}",
                "Run `pip install pylsl`. Where its wheel has no liblsl, install that too.",
            ) from error
        # With the same source ID, an inlet carries on when the stream is started again.
        source_id, classes = f"mubci {name} {socket.gethostname()}", layout.classes if layout else ()
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, source_id)
        info.desc().append_child_value("labels", json.dumps([*classes, *LABEL_CODES]))
        self._local_clock = pylsl.local_clock
        self._layout, self._labels, self._probabilities = layout, pylsl.StreamOutlet(info), None
        if layout and layout.hop:
            shape = len(classes), layout.rate_hz / layout.hop, pylsl.cf_float32
            info = pylsl.StreamInfo(
                f"{name}-probabilities", "Probabilities", *shape, f"{source_id} probabilities"
            )
            info.set_channel_labels(list(classes))
            self._probabilities = pylsl.StreamOutlet(info)

    def close(self) -> None:
        del self._labels, self._probabilities  # Which is how pylsl ends a stream.

    def _decided(self, decision: Decision, starts: bool) -> None:
        age_s = 0.0 if decision.host_time_s is None else time.time() - decision.host_time_s
        stamp_s = self._local_clock() - age_s
        self._labels.push_sample([decision.label], stamp_s)
        if self._probabilities and self._layout:
            found = probabilities_of(decision, self._layout)
            self._probabilities.push_sample(np.where(bool(decision.fault), np.nan, found).tolist(), stamp_s)
