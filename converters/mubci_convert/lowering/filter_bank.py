"""Lowers the filter banks, and the stages that sum their products in fixed point."""

import math
import struct

import numpy as np

from mubci.program.kinds import Kind
from mubci.program.stages.filter_bank import Coherence, FilterBank, SharedBank, StridedBank
from mubci.program.stages.signals import Copies
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_fixed

# Bits after the point: of the microvolts that enter, of the resonators' state, and of the outputs.
INPUT_BITS, STATE_BITS, FIXED_BITS = 11, 18, 9
POLE_BITS, WEIGHT_BITS = 30, 15


@lower_stage.register
def _copies(stage: Copies, chain: Chain) -> None:
    chain.add(Kind.COPIES, struct.pack("<I", stage.count))


@lower_stage.register
def _filter_bank(stage: FilterBank, chain: Chain) -> None:
    chain.add(Kind.BANK, _bands(stage))


@lower_stage.register
def _strided_bank(stage: StridedBank, chain: Chain) -> None:
    chain.add(Kind.STRIDED_BANK, _bands(stage) + struct.pack("<I", stage.stride))


def _bands(stage: FilterBank) -> bytes:
    parameters = struct.pack("<II", *stage.matrices.shape[:2])
    for matrix, poles in zip(stage.matrices, stage.poles, strict=True):
        gains = matrix * 2.0 ** (STATE_BITS - INPUT_BITS)
        shift = int(np.clip(24 - math.frexp(np.abs(gains).max())[1], 0, 62))
        parameters += pack_fixed(-poles, POLE_BITS) + struct.pack("<I", shift) + pack_fixed(gains, shift)
    return parameters


@lower_stage.register
def _shared_bank(stage: SharedBank, chain: Chain) -> None:
    sizes = np.linalg.norm(stage.matrices, axis=(1, 2))
    shapes = stage.matrices / sizes[:, None, None]
    differs = np.abs(np.diff(shapes, axis=0)).max(axis=(1, 2)) > 1e-9
    groups = np.split(np.arange(len(sizes)), np.flatnonzero(differs) + 1)
    parameters = struct.pack("<II", len(groups), stage.matrices.shape[1])
    for bands in groups:
        largest = bands[sizes[bands].argmax()]
        gains = stage.matrices[largest] * 2.0 ** (STATE_BITS - INPUT_BITS)
        shift = int(np.clip(24 - math.frexp(np.abs(gains).max())[1], 2, 31))
        resonators = np.column_stack([sizes[bands] / sizes[largest], -stage.poles[bands]])
        parameters += struct.pack("<II", len(bands), shift)
        parameters += pack_fixed(gains, shift) + pack_fixed(resonators, POLE_BITS)
    chain.add(Kind.SHARED_BANK, parameters)


@lower_stage.register
def _coherence(stage: Coherence, chain: Chain) -> None:
    shift = max(0, stage.hop.bit_length() - 2)  # A lag's product has 29 bits, and a block's sum 31.
    unit = 2.0 ** (shift - 2 * FIXED_BITS) / stage.hop
    sizes = (stage.sources, stage.matrices, len(stage.weights))
    header = struct.pack("<4Iif", *sizes, shift, round(stage.ridge / unit), unit)
    chain.add(Kind.COHERENCE, header + pack_fixed(stage.weights, WEIGHT_BITS))
