"""Lowers the fixed-point stages, for the kernels in mubci_bank.c and mubci_covariance.c."""

import math
import struct

import numpy as np

from mubci.program.filter_bank import Covariance, FilterBank
from mubci.program.kinds import Kind
from mubci_convert.lowering.chain import Chain, lower_stage

# Bits after the point: of the microvolts that enter, of the resonators' state, and of the outputs.
INPUT_BITS, STATE_BITS, FIXED_BITS = 11, 18, 9
POLE_BITS, WEIGHT_BITS = 30, 15
BATCH = 4


@lower_stage.register
def _filter_bank(stage: FilterBank, chain: Chain) -> None:
    parameters = struct.pack("<II", *stage.matrices.shape[:2])
    for matrix, poles in zip(stage.matrices, stage.poles, strict=True):
        gains = matrix * 2.0 ** (STATE_BITS - INPUT_BITS)
        shift = int(np.clip(24 - math.frexp(np.abs(gains).max())[1], 0, 62))
        feedback = np.rint(-poles * 2**POLE_BITS).astype("<i4")
        parameters += (
            feedback.tobytes()
            + struct.pack("<I", shift)
            + np.rint(gains * 2.0**shift).astype("<i4").tobytes()
        )
    chain.add(Kind.BANK, parameters)


@lower_stage.register
def _covariance(stage: Covariance, chain: Chain) -> None:
    views, blocks = stage.weights.shape
    shift = (-(-stage.hop // BATCH) - 1).bit_length()  # Keeps a block's sum inside 31 bits.
    unit = 2.0 ** (shift - 2 * FIXED_BITS) / stage.hop
    header = struct.pack(
        "<5Iif", stage.sources, stage.matrices, blocks, views, shift, round(stage.ridge / unit), unit
    )
    weights = np.asarray(np.rint(stage.weights * 2**WEIGHT_BITS), "<i4")
    chain.add(Kind.COVARIANCE, header + weights.tobytes())
