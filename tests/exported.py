"""An export of `--format c` as a shared library, which a test calls as a user's firmware would."""

import ctypes
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from ctypes import CFUNCTYPE, POINTER, c_bool, c_float, c_int8, c_size_t, c_uint8, c_uint32, c_void_p

import numpy as np

from mubci.decoder import Decision
from mubci.recordings.counts import to_counts
from mubci_convert.twin import _Decision

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
HOOK = CFUNCTYPE(c_bool, c_void_p, c_uint32, POINTER(c_int8), c_uint32, POINTER(c_int8), c_uint32)
SEND = CFUNCTYPE(None, POINTER(c_uint8), c_size_t)
# Only what the public headers offer.
_FIRMWARE = """
#include "mubci_bench.h"
#include "mubci_model.h"
mubci_decoder decoder;
mubci_bench bench;
static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];
int start(void) { return mubci_decoder_init(&decoder, mubci_model, mubci_model_bytes, arena, sizeof arena); }
void set_hook(mubci_network_hook hook, void *context) {
    decoder.run_network = hook;
    decoder.network_context = context;
}
void set_rail(float rail_uv) { decoder.rail_uv = rail_uv; }
bool *frozen(void) { return &decoder.frozen; }
const mubci_decision *decision(void) { return &decoder.decision; }
"""


class Exported:
    """`others` are further objects to link."""

    def __init__(self, folder, layout, flags=("-std=c99", "-O1", *STRICT), others=()):
        (folder / "firmware.c").write_text(_FIRMWARE)
        sources = [folder / "firmware.c", *folder.glob("mubci_*.c")]
        subprocess.run(["cc", *flags, "-fPIC", "-c", *sources], cwd=folder, check=True)
        objects = [file.with_suffix(".o") for file in sources]
        # Linked apart, since -ffast-math would make the library change this process's rounding.
        subprocess.run(["cc", "-shared", *objects, *others, "-o", folder / "firmware.so"], check=True)
        self.layout, self.c = layout, ctypes.CDLL(str(folder / "firmware.so"))
        self.decoder = ctypes.byref(ctypes.c_char.in_dll(self.c, "decoder"))
        self.bench = ctypes.byref(ctypes.c_char.in_dll(self.c, "bench"))
        for name in ("mubci_decoder_push", "mubci_decoder_push_uv", "mubci_model_self_test"):
            getattr(self.c, name).restype = c_bool
        self.c.decision.restype, self.c.frozen.restype = POINTER(_Decision), POINTER(c_bool)
        self.start()

    def start(self):
        assert self.c.start() == 0

    def set_hook(self, function, context=None):
        self._hook = HOOK(function)
        self.c.set_hook(self._hook, c_void_p(context))

    def set_rail(self, rail_uv):
        self.c.set_rail(c_float(rail_uv))

    def self_test(self):
        return self.c.mubci_model_self_test(self.decoder)

    def feed(self, samples_uv):
        return self._push(self.c.mubci_decoder_push, to_counts(samples_uv))

    def feed_uv(self, samples_uv):
        return self._push(self.c.mubci_decoder_push_uv, samples_uv.astype(np.float32))

    def latest(self):
        found, classes = self.c.decision().contents, len(self.layout.classes)
        evidence = np.array(found.evidence[:classes]) if found.evidence else None
        details = np.array(found.probabilities[:classes]), {}, evidence, found.threshold, found.without
        return Decision.from_codes(self.layout, found.codes, found.confidence, *details)

    def _push(self, push, values):
        rows = np.ascontiguousarray(values.T)
        return [self.latest() for row in rows if push(self.decoder, c_void_p(row.ctypes.data))]


def in_full(decisions):
    """To compare with ==."""
    return [
        (
            (d.sample, d.label, d.best, d.fault, d.channel, d.without, d.confidence, d.threshold),
            d.probabilities.tolist(),
            None if d.evidence is None else d.evidence.tolist(),
        )
        for d in decisions
    ]


@contextmanager
def served(firmware):
    """Yields the name of a port on which the firmware's bench answers."""
    line, stopping = None, threading.Event()
    send = SEND(lambda data, count: line.sendall(ctypes.string_at(data, count)))
    firmware.c.mubci_bench_init(firmware.bench, firmware.decoder, send)

    def serve():
        nonlocal line
        while not stopping.is_set():
            with suppress(TimeoutError, ConnectionError), listener.accept()[0] as line:
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while data := line.recv(4096):
                    firmware.c.mubci_bench_receive(firmware.bench, data, c_size_t(len(data)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.05)
        (thread := threading.Thread(target=serve, daemon=True)).start()
        try:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            stopping.set()
            thread.join(5)
