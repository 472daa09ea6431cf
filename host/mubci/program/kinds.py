"""The tables of the C core's kernels and network operators. Stored models hold the numbers, so none changes.

After a change here, `python -m mubci_convert.building.c_tables` writes the C copy, mubci_kinds.h.
"""

from enum import Enum, IntEnum, auto, unique
from typing import Any, Self

import numpy as np


class Output(Enum):
    """What a kernel gives: its `mubci_type`. The first two are new with each sample."""

    SIGNAL = auto()
    FIXED = auto()
    FLOATS = auto()
    INT8S = auto()


@unique
class Kind(IntEnum):
    """A kernel's number, its output, and the file in firmware/core that defines `mubci_<name>_kernel`."""

    output: Output
    source: str

    FILTER = 1, Output.SIGNAL, "signal/mubci_filter.c"
    BAND_POWER = 2, Output.FLOATS, "features/mubci_band_power.c"
    LOG = 3, Output.FLOATS, "features/mubci_vector.c"
    SCALE = 4, Output.FLOATS, "features/mubci_vector.c"
    QUANTIZE = 5, Output.INT8S, "features/mubci_vector.c"
    NETWORK = 6, Output.INT8S, "network/mubci_network.c"
    DEQUANTIZE = 7, Output.FLOATS, "features/mubci_vector.c"
    SOFTMAX = 8, Output.FLOATS, "features/mubci_vector.c"
    QUALITY = 9, Output.FLOATS, "signal/mubci_quality.c"
    PROJECT = 10, Output.SIGNAL, "signal/mubci_project.c"
    SPECTRA = 11, Output.FLOATS, "features/mubci_spectra.c"
    TANGENT = 12, Output.FLOATS, "features/mubci_tangent.c"
    RECENTRE = 13, Output.FLOATS, "stored/mubci_recentre.c"
    BANK = 14, Output.FIXED, "signal/mubci_bank.c"
    COVARIANCE = 15, Output.FLOATS, "stored/mubci_covariance.c"
    FIXED_FILTER = 16, Output.SIGNAL, "signal/mubci_fixed_filter.c"
    SHARED_BANK = 17, Output.FIXED, "signal/mubci_shared_bank.c"
    COHERENCE = 18, Output.FLOATS, "features/mubci_coherence.c"
    GAINS = 19, Output.FLOATS, "features/mubci_gains.c"
    WINDOW = 20, Output.FLOATS, "features/mubci_window.c"
    CASCADES = 21, Output.SIGNAL, "signal/mubci_cascades.c"
    AUTOREGRESSION = 22, Output.SIGNAL, "signal/mubci_autoregression.c"
    AFFINE = 23, Output.FLOATS, "classifiers/mubci_linear.c"
    RADIAL_BASIS = 24, Output.FLOATS, "classifiers/mubci_linear.c"
    TREES = 25, Output.FLOATS, "classifiers/mubci_trees.c"
    JOIN = 26, Output.FLOATS, "classifiers/mubci_vote.c"
    VOTE = 27, Output.FLOATS, "classifiers/mubci_vote.c"
    DUELS = 28, Output.FLOATS, "classifiers/mubci_vote.c"
    RHYTHMS = 29, Output.FLOATS, "features/mubci_rhythms.c"
    EVIDENCE = 30, Output.FLOATS, "stored/mubci_evidence.c"
    REPAIR = 31, Output.FLOATS, "stored/mubci_repair.c"
    COPIES = 32, Output.SIGNAL, "signal/mubci_copies.c"
    SAMPLE_COVARIANCE = 33, Output.FLOATS, "features/mubci_sample_covariance.c"
    MATRIX_MAP = 34, Output.FLOATS, "features/mubci_matrix_map.c"
    ROUND = 35, Output.INT8S, "features/mubci_network_input.c"
    INT8_WINDOW = 36, Output.INT8S, "features/mubci_network_input.c"
    WATCH = 37, Output.FLOATS, "signal/mubci_watch.c"
    HOLD = 38, Output.FLOATS, "classifiers/mubci_hold.c"
    FOLLOW = 39, Output.FLOATS, "features/mubci_follow.c"
    STRIDED_BANK = 40, Output.FIXED, "signal/mubci_bank.c"
    GATHER = 41, Output.FLOATS, "classifiers/mubci_gather.c"
    HOOK = 42, Output.INT8S, "classifiers/mubci_hook.c"  # Only an export has it, in place of NETWORK.

    def __new__(cls, number: int, *row: Any) -> Self:
        kind = int.__new__(cls, number)
        kind._value_ = number
        kind.output, kind.source = row
        return kind

    @property
    def title(self) -> str:
        return self.name.lower().replace("_", " ")

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its output."""
        return np.dtype({Output.INT8S: "i1", Output.FIXED: "<i2"}.get(self.output, "<f4"))

    @property
    def streams(self) -> bool:
        """Whether its output is new with each sample."""
        return self.output in (Output.SIGNAL, Output.FIXED)


@unique
class Operation(IntEnum):
    """A network operator's number, under 32, and the file that defines `mubci_<name>_plan` and `_run`."""

    source: str

    DENSE = 1, "network/mubci_dense.c"
    CONVOLUTION = 2, "network/mubci_convolution.c"
    POOL = 3, "network/mubci_convolution.c"
    MATMUL = 4, "network/mubci_attention.c"
    MEAN = 5, "network/mubci_attention.c"
    SOFTMAX = 6, "network/mubci_attention.c"
    BINARY = 7, "network/mubci_elementwise.c"
    ARRANGE = 8, "network/mubci_elementwise.c"
    TABLE = 9, "network/mubci_elementwise.c"
    CONSTANT = 10, "network/mubci_elementwise.c"
    TEMPORAL = 11, "network/mubci_temporal.c"
    DEPTHWISE = 12, "network/mubci_depthwise.c"
    STRIPS = 13, "network/mubci_strips.c"
    FLOAT_POOL = 14, "network/mubci_float_pool.c"

    def __new__(cls, number: int, *row: str) -> Self:
        operation = int.__new__(cls, number)
        operation._value_ = number
        (operation.source,) = row
        return operation
