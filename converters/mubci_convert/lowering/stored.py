"""Lowers the stages that only stored models hold."""

import struct

import numpy as np

from mubci.program.kinds import Kind
from mubci.program.stages.stored import Correlations, PausedEvidence, Recentre
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.detector import pack_curve
from mubci_convert.lowering.filter_bank import FIXED_BITS, WEIGHT_BITS
from mubci_convert.lowering.packing import pack_fixed, pack_floats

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


@lower_stage.register
def _recentre(stage: Recentre, chain: Chain) -> None:
    rules = (stage.prior, stage.memory, stage.patience, stage.smoothing, stage.usual, stage.prevailing)
    chain.add(Kind.RECENTRE, pack_floats(rules) + pack_floats(stage.mean))


@lower_stage.register
def _paused_evidence(stage: PausedEvidence, chain: Chain) -> None:
    rules = (stage.prior, stage.memory, stage.pause, stage.patience, stage.floor, stage.leak)
    rows = np.column_stack([stage.mean, stage.weights])
    chain.add(Kind.EVIDENCE, pack_floats(rules) + pack_curve(stage) + pack_floats(rows))
