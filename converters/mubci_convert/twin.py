"""The twin: the firmware's C core, compiled for this computer."""

import ctypes
from ctypes import POINTER, byref, c_bool, c_float, c_int, c_size_t, c_uint32, c_void_p
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.decoder import MAX_WITHOUT, Decision, check_tolerated, no_detector
from mubci.errors import InputError
from mubci.models.model import Model
from mubci.program.image import MAX_ARENA_BYTES, MAX_VALUES, DeviceStage, Image, Status, padded
from mubci.program.kinds import Kind
from mubci.recordings.counts import to_counts
from mubci_convert.building.toolchain import CORE, SOURCES, host_library


class _Decision(ctypes.Structure):
    _fields_ = (
        ("codes", c_uint32 * 5),
        ("confidence", c_float),
        ("probabilities", POINTER(c_float)),
        ("evidence", POINTER(c_float)),
        ("threshold", c_float),
        ("without", c_uint32 * MAX_WITHOUT),
    )


_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "twin_decoder_bytes": (c_size_t,),
    "twin_check": (c_int, c_void_p, c_size_t, POINTER(c_uint32)),
    "twin_init": (c_int, c_void_p, c_void_p, c_size_t, c_void_p, c_size_t),
    "twin_reset": (None, c_void_p),
    "twin_restart": (None, c_void_p),
    "twin_freeze": (None, c_void_p, c_bool),
    "twin_set_false_activations": (c_float, c_void_p, c_float),
    "twin_align": (c_bool, c_void_p, c_uint32),
    "twin_feed": (POINTER(_Decision), c_void_p, c_void_p, c_size_t, POINTER(c_size_t)),
    "twin_output": (c_void_p, c_void_p, c_uint32, POINTER(c_uint32)),
}


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(host_library("twin", [CORE, SOURCES / "boards" / "twin"])))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def _words(image: bytes) -> NDArray[np.uint32]:
    return np.frombuffer(padded(image), np.uint32).copy()


def check_image(image: bytes) -> tuple[Status, int]:
    """The C core's verdict, and the arena that the image needs if it got that far."""
    words, arena_bytes = _words(image), c_uint32()
    return Status(_library().twin_check(words.ctypes.data, len(image), byref(arena_bytes))), arena_bytes.value


def arena_needed(image: Image) -> int:
    """The RAM that an image needs, whatever its header says."""
    status, arena_bytes = check_image(image.pack())
    if status == Status.INVALID_IMAGE and (stage := _refused_stage(image)):
        raise InputError(
            f"the decoder's {stage.kind.title} stage is beyond the C core, where a stage gives at most "
            f"{MAX_VALUES:,} values and keeps at most {MAX_ARENA_BYTES // 2**20} MB.",
            "Use fewer channels or classes, a shorter window or a longer hop.",
        )
    _require(Status.OK if status == Status.ARENA_TOO_SMALL else status)
    return arena_bytes


def _refused_stage(image: Image) -> DeviceStage | None:
    """The core checks stages in order, so it reports one of no known kind only if it took all before."""
    unknown, refused = DeviceStage(cast(Kind, 0), 0, 0, b""), None
    for count, stage in enumerate(image.stages):
        probe = replace(image, stages=(*image.stages[:count], unknown))
        if check_image(probe.pack())[0] != Status.UNKNOWN_STAGE:
            break
        refused = stage
    return refused


def _require(status: Status) -> None:
    if status != Status.OK:
        raise InputError(
            f"the C core refuses the model's device image ({status.title}).",
            "Upgrade mubci, or train again.",
        )


class Twin:
    """Decodes as the board does, bit for bit. With `trace`, decisions carry each stage's output."""

    def __init__(self, model: Model | bytes, *, trace: bool = False) -> None:
        image = model if isinstance(model, bytes) else model.image
        status, arena_bytes = check_image(image)
        _require(status)
        parsed = Image.unpack(image)
        self.layout = parsed.layout
        self._traced = parsed.stages if trace else ()
        self._core = _library()
        self._image, self._arena = _words(image), np.zeros(arena_bytes // 4, np.uint32)
        self._decoder = (ctypes.c_uint64 * (self._core.twin_decoder_bytes() // 8 + 1))()
        buffers = (self._image.ctypes.data, len(image), self._arena.ctypes.data, arena_bytes)
        _require(Status(self._core.twin_init(self._decoder, *buffers)))

    def reset(self) -> None:
        self._core.twin_reset(self._decoder)

    def restart(self) -> None:
        self._core.twin_restart(self._decoder)

    def freeze(self, frozen: bool = True) -> None:
        self._core.twin_freeze(self._decoder, frozen)

    def set_false_activations(self, per_minute: float) -> float:
        """Change the sensitivity, to the model's highest stored rate that is not above this. Returns that."""
        check_tolerated(per_minute)
        if not (rate := self._core.twin_set_false_activations(self._decoder, per_minute)):
            raise no_detector()
        return float(f"{rate:.6g}")

    def align(self, samples: int) -> None:
        if not (0 < samples < 2**32 and self._core.twin_align(self._decoder, samples)):
            raise InputError(f"the decoder cannot decide in {samples} samples.", "Align it earlier.")

    def feed(self, samples_uv: Floats) -> list[Decision]:
        self.layout.check_block(samples_uv)
        counts = np.ascontiguousarray(to_counts(samples_uv).T)
        classes, taken, decisions = self.layout.classes, c_size_t(), []
        while found := self._core.twin_feed(self._decoder, counts.ctypes.data, len(counts), byref(taken)):
            new = found.contents
            outputs = {index: self._output(index) for index in range(len(self._traced))}
            probabilities = np.array(new.probabilities[: len(classes)])
            detected = np.array(new.evidence[: len(classes)]) if new.evidence else None, new.threshold
            decisions.append(
                Decision.from_codes(
                    self.layout, new.codes, new.confidence, probabilities, outputs, *detected, new.without
                )
            )
        return decisions

    def _output(self, stage: int) -> NDArray[Any]:
        size = c_uint32()
        address = self._core.twin_output(self._decoder, stage, byref(size))
        return np.frombuffer(ctypes.string_at(address, size.value), self._traced[stage].kind.dtype)
