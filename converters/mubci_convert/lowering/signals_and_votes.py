"""Packs the stages of `program.signals` and `program.votes`, and float layers, for their kernels."""

import struct

import numpy as np

from mubci.errors import InputError
from mubci.program.image import Kind
from mubci.program.signals import Autoregression, Cascades, Window
from mubci.program.stages import Dense, Stage
from mubci.program.votes import Duels, RadialBasis, Trees, Vote
from mubci_convert.lowering.packing import pack_floats


def lower_stage(stage: Stage, window: int) -> tuple[Kind, bytes]:
    """`window` is in the samples that the stage receives."""
    match stage:
        case Window():
            return Kind.WINDOW, struct.pack("<II", min(stage.latest or window, window), stage.summary)
        case Cascades():
            sections = (stage.sos / stage.sos[..., 3:4])[..., [0, 1, 2, 4, 5]]
            return Kind.CASCADES, struct.pack("<I", stage.sos.shape[1]) + pack_floats(sections)
        case Autoregression():
            return Kind.AUTOREGRESSION, struct.pack("<Iff", stage.order, stage.step, stage.retention)
        case Dense():
            rows = np.column_stack([stage.bias, stage.weights.T])
            return Kind.AFFINE, struct.pack("<II", len(rows), stage.relu) + pack_floats(rows)
        case RadialBasis():
            return Kind.RADIAL_BASIS, struct.pack("<If", len(stage.centres), stage.gamma) + pack_floats(
                stage.centres
            )
        case Trees():
            nodes = np.rec.fromarrays(
                [stage.features, stage.thresholds, stage.links], np.dtype("<i4,<f4,<u4")
            )
            header = struct.pack("<4I", len(stage.roots), len(nodes), *stage.leaves.shape)
            return Kind.TREES, header + stage.roots.astype("<u4").tobytes() + nodes.tobytes() + pack_floats(
                stage.leaves
            )
        case Vote():
            return Kind.VOTE, struct.pack("<If", len(stage.weights), stage.softness) + pack_floats(
                stage.weights
            )
        case Duels():
            return Kind.DUELS, struct.pack("<II", stage.classes, stage.break_ties)
    raise InputError(f"the firmware has no kernel for the stage {stage.kind}.", "Use another recipe.")
