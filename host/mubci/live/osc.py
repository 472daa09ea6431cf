"""Sends commands and evidence as Open Sound Control messages."""

import logging
import socket

import numpy as np
from pythonosc.osc_message_builder import OscMessageBuilder

from mubci.decoder import Decision, Layout
from mubci.errors import InputError
from mubci.live.commands import Output, probabilities_of

_log = logging.getLogger(__name__)


class OscOutput(Output):
    """It sends to this one address over UDP, and listens to nothing."""

    def __init__(self, host: str, port: int, layout: Layout) -> None:
        super().__init__()
        try:
            # Most OSC programs listen only on IPv4, and `localhost` often names IPv6 first.
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            found.sort(key=lambda each: each[0] != socket.AF_INET)
            family, self._address = found[0][0], found[0][4]
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot send OSC to {host}: {error}.", "Give an address such as --osc 127.0.0.1:9000."
            ) from error
        self._socket.setblocking(False)
        self._layout, self._warned = layout, False

    def close(self) -> None:
        self._socket.close()

    def _decided(self, decision: Decision, starts: bool) -> None:
        self._send("/mubci/evidence", *self._evidence(decision))
        if starts:
            self._send("/mubci/command", decision.label)

    def _evidence(self, decision: Decision) -> list[float]:
        """As a share of the threshold. Without a detector it is the probabilities, or on a Cyton the best."""
        if decision.fault:
            return [0.0] * len(self._layout.classes)
        if decision.evidence is not None and decision.threshold:
            return list((decision.evidence / decision.threshold).tolist())
        return list(np.nan_to_num(probabilities_of(decision, self._layout)).tolist())

    def _send(self, address: str, *values: str | float) -> None:
        message = OscMessageBuilder(address)
        for value in values:
            message.add_arg(value)
        try:
            self._socket.sendto(message.build().dgram, self._address)
        except OSError as error:
            if not self._warned:
                _log.warning("an OSC message was not sent: %s; the stream goes on", error.strerror)
            self._warned = True
