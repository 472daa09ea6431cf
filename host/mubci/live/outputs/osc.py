"""Sends commands and evidence as Open Sound Control messages."""

import socket
import sys
from typing import Any

import numpy as np
from pythonosc.osc_message_builder import OscMessageBuilder

from mubci.decoder import Decision, Layout
from mubci.errors import InputError
from mubci.live.commands import fresh_for_s, probabilities_of
from mubci.live.outputs.guard import GuardedOutput, serve


class OscOutput(GuardedOutput):
    """It sends to this one address over UDP, and listens to nothing."""

    def __init__(self, host: str, port: int, layout: Layout) -> None:
        try:
            # Most OSC programs listen only on IPv4, and `localhost` often names IPv6 first.
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            found.sort(key=lambda each: each[0] != socket.AF_INET)
            family, address = found[0][0], found[0][4]
            socket.socket(family, socket.SOCK_DGRAM).close()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot send OSC to {host}: {error}.", "Give an address such as --osc 127.0.0.1:9000."
            ) from error
        super().__init__(__name__, fresh_for_s(layout), family, address)
        self._layout = layout

    def _decided(self, decision: Decision, starts: bool) -> None:
        self._order(self._evidence(decision), decision.label if starts else None)

    def _evidence(self, decision: Decision) -> list[float]:
        """As a share of the threshold. Without a detector it is the probabilities, or on a Cyton the best."""
        if decision.fault:
            return [0.0] * len(self._layout.classes)
        if decision.evidence is not None and decision.threshold:
            return list((decision.evidence / decision.threshold).tolist())
        return list(np.nan_to_num(probabilities_of(decision, self._layout)).tolist())


class _Sender:
    def __init__(self, family: int, address: list[Any]) -> None:
        self._socket, self._address = socket.socket(family, socket.SOCK_DGRAM), tuple(address)
        self._socket.setblocking(False)
        self._evidence: list[float] = []
        self._warned = False

    def act(self, evidence: list[float], command: str | None) -> None:
        self._evidence = evidence
        self._send("/mubci/evidence", *evidence)
        if command is not None:
            self._send("/mubci/command", command)

    def withdraw(self) -> None:
        if any(self._evidence):
            self.act([0.0] * len(self._evidence), None)

    def _send(self, address: str, *values: str | float) -> None:
        message = OscMessageBuilder(address)
        for value in values:
            message.add_arg(value)
        try:
            self._socket.sendto(message.build().dgram, self._address)
        except OSError as error:
            if not self._warned:
                print(f"an OSC message was not sent: {error.strerror}; the stream goes on", file=sys.stderr)
            self._warned = True


if __name__ == "__main__":
    serve(_Sender)
