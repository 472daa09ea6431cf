"""Ways for tests to reach a virtual board."""

import random
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from mubci import BoardError, Twin, load_model
from mubci.decoder import Gate
from mubci.link.cyton import PacketParser, decode_aux
from mubci.models.vectors import make_vectors
from mubci.program.image import Image
from mubci.recordings.simulate import simulate
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.lines import PtyLine
from mubci_hil.virtual.signals import Replay


class Wire:
    """A port to a booted virtual board, whose time passes only when the test or the host waits."""

    name = "the wire"

    def __init__(self, binary, **options):
        self.board = VirtualBoard(binary, **options)
        self.board.run(1)

    def write(self, data):
        self.board.send(data)

    def read(self):
        sent = self.board.run(3, until_quiet=True)
        if not sent:
            time.sleep(0.002)
            sent = self.board.run(0.002)
        if not self.board.powered:
            raise BoardError("the power failed.", "Bring it back.")
        return sent

    def close(self):
        pass

    def exchange(self, data):
        self.write(data)
        return self.board.run(0.5)

    def packets(self, seconds, command=b"b"):
        self.write(command)
        return PacketParser().parse(self.board.run(seconds))


class Noisy:
    """Wraps a port or a line, and drops, flips or inserts a share of the bytes, both ways."""

    def __init__(self, inner, share=0.01, seed=0):
        self._inner, self.share, self._chance = inner, share, random.Random(seed)

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def read(self, *arguments):
        return self.spoil(self._inner.read(*arguments))

    def write(self, data):
        self._inner.write(self.spoil(data))

    def spoil(self, data):
        chance, spoiled = self._chance, bytearray()
        for byte in data:
            if chance.random() >= self.share:
                spoiled.append(byte)
            else:
                spoiled += bytes(
                    chance.choice([[], [byte ^ 1 << chance.randrange(8)], [chance.randrange(256), byte]])
                )
        return bytes(spoiled)


class CytonOnly(PtyLine):
    """Hides everything but the Cyton's protocol, and notes what the host sent."""

    heard = b""

    def read(self, timeout_s):
        self.heard += (data := super().read(timeout_s))
        return data.replace(b"|", b"")


class Lossy(CytonOnly):
    """A Cyton's radio, which loses the packets with these numbers in each stream."""

    def __init__(self, lost):
        super().__init__()
        self._lost, self._streamed = set(lost), None

    def read(self, timeout_s):
        data = super().read(timeout_s)
        self._streamed = 0 if b"b" in data else None if b"s" in data else self._streamed
        return data

    def write(self, data):
        if self._streamed is not None:
            first, self._streamed = self._streamed, self._streamed + len(data)
            data = bytes(byte for at, byte in enumerate(data, first) if at // 33 not in self._lost)
        super().write(data)


class Cable(PtyLine):
    """A line with a lasting name, as a USB adapter has, that can be pulled out."""

    def __init__(self, name):
        self._name, self._wanted, self._plugged = name, True, False
        self.read(0)

    def plug(self, plugged):
        self._wanted = plugged

    def read(self, timeout_s):
        if self._wanted and not self._plugged:
            super().__init__()
            self._name.symlink_to(self.port)
            self.port, self._plugged = str(self._name), True
        elif not self._wanted:
            self.close()
        return super().read(timeout_s) if self._plugged else time.sleep(timeout_s) or b""

    def write(self, data):
        if self._plugged:
            super().write(data)

    def close(self):
        if self._plugged:
            self._name.unlink()
            super().close()
        self._plugged = False


def decisions_in(aux_fields):
    """Each decision once, from every packet's aux bytes."""
    found = [aux for aux in map(decode_aux, aux_fields) if aux]
    return [aux for aux, before in zip(found, [None, *found], strict=False) if aux != before]


def assert_aux_match(found, expected, layout):
    assert len(found) >= max(3, len(expected) - 1)
    for aux, decision in zip(found, expected, strict=False):
        assert layout.label_of(aux.label) == decision.label
        assert abs(aux.confidence - decision.confidence) <= 0.5001 / 255


def verdicts(decisions):
    return [
        (d.label, d.best, d.fault, d.channel, d.without, d.confidence, d.probabilities.tolist())
        for d in decisions
    ]


def with_image(model, image):
    """The model with another device image, and test vectors to match."""
    return replace(model, image=image, vectors=make_vectors(Twin(image, trace=True)))


def always_commanding():
    """A stored model without its gate, so that every good window gives a command, and a signal for it."""
    model = load_model(Path(__file__).with_name("formats") / "v1-default.mubci")
    model = with_image(model, replace(Image.unpack(model.image), gate=Gate()).pack())
    return model, Replay.of(simulate(8, seed=3), model.layout.channels)


def renamed(model, *classes):
    image = Image.unpack(model.image)
    return with_image(model, replace(image, layout=replace(image.layout, classes=classes)).pack())


@contextmanager
def mubci_virtual(*arguments):
    """Runs `mubci virtual`, and yields its process and its port."""
    command = [sys.executable, "-m", "mubci_cli", "virtual", "-q", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0
