"""Lowers the detector, for the kernels in mubci_rhythms.c and mubci_evidence.c."""

import struct

import numpy as np

from mubci.program.kinds import Kind
from mubci.program.stages.detector import Evidence, Rhythms
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_floats


@lower_stage.register
def _rhythms(stage: Rhythms, chain: Chain) -> None:
    chain.add(
        Kind.RHYTHMS, struct.pack("<4If", stage.bands, stage.sources, stage.stride, stage.shift, stage.ridge)
    )


@lower_stage.register
def _evidence(stage: Evidence, chain: Chain) -> None:
    rules = (stage.prior, stage.memory, stage.pause, stage.patience, stage.floor, stage.leak, stage.release)
    curve = struct.pack("<I", len(stage.rates)) + pack_floats(
        np.column_stack([stage.rates, stage.thresholds])
    )
    rows = np.column_stack([stage.mean, stage.weights])
    chain.add(Kind.EVIDENCE, pack_floats(rules) + curve + pack_floats(rows))
