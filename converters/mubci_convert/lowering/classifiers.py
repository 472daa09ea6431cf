"""Lowers the classifiers that run in float, and what turns their outputs into probabilities."""

import struct

import numpy as np

from mubci.program.kinds import Kind
from mubci.program.stages import Dense, Softmax
from mubci.program.stages.votes import Branches, Duels, RadialBasis, Trees, Vote
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_floats


@lower_stage.register
def _dense(stage: Dense, chain: Chain) -> None:
    rows = np.column_stack([stage.bias, stage.weights.T])
    chain.add(Kind.AFFINE, struct.pack("<II", len(rows), stage.relu) + pack_floats(rows))


@lower_stage.register
def _radial_basis(stage: RadialBasis, chain: Chain) -> None:
    header = struct.pack("<If", len(stage.centres), stage.gamma)
    chain.add(Kind.RADIAL_BASIS, header + pack_floats(stage.centres))


@lower_stage.register
def _trees(stage: Trees, chain: Chain) -> None:
    nodes = np.rec.fromarrays([stage.features, stage.thresholds, stage.links], np.dtype("<i4,<f4,<u4"))
    header = struct.pack("<4I", len(stage.roots), len(nodes), *stage.leaves.shape)
    roots = stage.roots.astype("<u4").tobytes()
    chain.add(Kind.TREES, header + roots + nodes.tobytes() + pack_floats(stage.leaves))


@lower_stage.register
def _branches(stage: Branches, chain: Chain) -> None:
    fork, ends = chain.source, []
    chain.forks += 1
    for branch in stage.chains:
        for inner in branch:
            lower_stage(inner, chain)
        ends.append(chain.source)
        chain.source = fork
    chain.forks -= 1
    chain.add(Kind.JOIN, np.array([len(ends), *ends], "<u4").tobytes())


@lower_stage.register
def _vote(stage: Vote, chain: Chain) -> None:
    chain.add(Kind.VOTE, struct.pack("<If", len(stage.weights), stage.softness) + pack_floats(stage.weights))


@lower_stage.register
def _duels(stage: Duels, chain: Chain) -> None:
    chain.add(Kind.DUELS, struct.pack("<II", stage.classes, stage.break_ties))


@lower_stage.register
def _softmax(stage: Softmax, chain: Chain) -> None:
    chain.add(Kind.SOFTMAX, struct.pack("<ffI", stage.gain, stage.rest_gain, stage.rest))
