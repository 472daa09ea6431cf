"""Lowers the detector, for the kernels in mubci_rhythms.c and mubci_gather.c."""

import struct

import numpy as np

from mubci.program.kinds import Kind
from mubci.program.stages.detector import Evidence, Gather, Rhythms
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_floats


@lower_stage.register
def _rhythms(stage: Rhythms, chain: Chain) -> None:
    chain.add(
        Kind.RHYTHMS, struct.pack("<4If", stage.bands, stage.sources, stage.stride, stage.shift, stage.ridge)
    )


@lower_stage.register
def _gather(stage: Gather, chain: Chain) -> None:
    rules = (stage.floor, stage.leak, stage.prior, stage.memory, stage.unit, stage.margin)
    chain.add(Kind.GATHER, pack_floats(rules) + pack_curve(stage) + pack_floats(stage.weights))


def pack_curve(stage: Evidence) -> bytes:
    """A `mubci_curve`."""
    points = np.column_stack([stage.rates, stage.thresholds])
    return struct.pack("<fI", stage.release, len(points)) + pack_floats(points)
