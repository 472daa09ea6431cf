"""Lowers the stages that only stored models hold."""

import struct

from mubci.program.kinds import Kind
from mubci.program.stages.stored import Correlations
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.filter_bank import FIXED_BITS, WEIGHT_BITS
from mubci_convert.lowering.packing import pack_fixed

BATCH = 4


@lower_stage.register
def _correlations(stage: Correlations, chain: Chain) -> None:
    views, blocks = stage.weights.shape
    shift = (-(-stage.hop // BATCH) - 1).bit_length()  # Keeps a block's sum inside 31 bits.
    unit = 2.0 ** (shift - 2 * FIXED_BITS) / stage.hop
    header = struct.pack(
        "<5Iif", stage.sources, stage.matrices, blocks, views, shift, round(stage.ridge / unit), unit
    )
    chain.add(Kind.COVARIANCE, header + pack_fixed(stage.weights, WEIGHT_BITS))
