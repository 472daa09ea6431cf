"""Lowers the stages that estimate covariance matrices and work on them."""

import struct

from mubci.program.kinds import Kind
from mubci.program.stages.matrices import MatrixMap, SampleCovariance
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_floats


@lower_stage.register
def _sample_covariance(stage: SampleCovariance, chain: Chain) -> None:
    groups, sources, _ = stage.bases.shape
    sizes = (groups, len(stage.delays), stage.delays.max(), sources, stage.scales.shape[1])
    options = (stage.estimator, stage.centred, stage.circular, stage.ddof, stage.shrinkage)
    header = struct.pack("<9If", *sizes, *options) + stage.delays.astype("<u4").tobytes()
    chain.add(Kind.SAMPLE_COVARIANCE, header + pack_floats(stage.bases) + pack_floats(stage.scales))


@lower_stage.register
def _matrix_map(stage: MatrixMap, chain: Chain) -> None:
    matrices, maps, side, _ = stage.maps.shape
    header = struct.pack("<4I", stage.function, side, matrices, maps)
    chain.add(Kind.MATRIX_MAP, header + pack_floats(stage.maps))
