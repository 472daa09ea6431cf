"""Lowers the stages that work sample by sample."""

import struct

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.kinds import Kind
from mubci.program.stages import Biquads, Project
from mubci.program.stages.filter_bank import FixedBiquads
from mubci.program.stages.quality import Quality
from mubci.program.stages.signals import Autoregression, Cascades
from mubci.recordings.counts import UV_PER_COUNT
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_floats

# Bits after the point in mubci_fixed_filter.c.
COUNT_BITS, SIGNAL_BITS, COEFFICIENT_BITS = 7, 14, 28


def _after_a_difference(stage: Biquads) -> tuple[Floats, int]:
    """The sections without the factor 1 − 1/z, which a kernel applies to the counts, and which one had it."""
    sos = stage.sos / stage.sos[:, 3:4]
    blocks_dc = np.flatnonzero(np.abs(sos[:, :3].sum(axis=1)) < 1e-12 * np.abs(sos[:, :3]).sum(axis=1))
    if not blocks_dc.size:
        raise InputError("the filter lets an electrode's offset through.", "Use a band-pass or a high-pass.")
    # A section with a zero at the Nyquist frequency too is not symmetric anyway, so it goes first.
    first = blocks_dc[np.argmin(sos[blocks_dc, 2] / sos[blocks_dc, 0])]
    b0, _, b2 = sos[first, :3]
    sos[first, :3] = b0, -b2, 0
    return sos, int(first)


@lower_stage.register
def _fixed_biquads(stage: FixedBiquads, chain: Chain) -> None:
    sos, first = _after_a_difference(stage)
    sos = np.roll(sos, -first, axis=0)
    # Up to each section but the last, the highest gain at any frequency becomes 1.
    for end in range(1, len(sos)):
        peak = np.abs(signal.sosfreqz(np.vstack([[1, -1, 0, 1, 0, 0], sos[:end]]), 4096)[1]).max()
        sos[end - 1, :3] /= peak
        sos[end, :3] *= peak
    sos[0, :3] *= UV_PER_COUNT * 2 ** (SIGNAL_BITS - COUNT_BITS)
    coefficients = np.rint(np.column_stack([sos[:, :3], -sos[:, 4:]]) * 2**COEFFICIENT_BITS)
    if np.abs(coefficients).max() >= 2**31:
        raise InputError("the filter's gain is too high for fixed point.", "Give it a gain of about 1.")
    chain.add(Kind.FIXED_FILTER, struct.pack("<I", len(sos)) + coefficients.astype("<i4").tobytes())


@lower_stage.register
def _biquads(stage: Biquads, chain: Chain) -> None:
    sos, _ = _after_a_difference(stage)
    symmetric = np.isclose(sos[:, 2], sos[:, 0], rtol=1e-12, atol=0) & (sos[:, 0] != 0)
    general, gains = sos[~symmetric][:, [0, 1, 2, 4, 5]], sos[symmetric, 0]
    general[0, :3] *= UV_PER_COUNT * gains.prod()
    others = np.column_stack([sos[symmetric, 1] / gains, sos[symmetric, 4:]])
    chain.add(
        Kind.FILTER,
        struct.pack("<II", len(general), len(others)) + pack_floats(general) + pack_floats(others),
    )


@lower_stage.register
def _quality(stage: Quality, chain: Chain) -> None:
    watched = chain.source
    header = struct.pack("<3Ii", stage.stride, stage.looks, stage.settling, stage.rail)
    chain.add(Kind.QUALITY, header + pack_floats(np.column_stack([stage.least, stage.most])))
    chain.source = watched


@lower_stage.register
def _project(stage: Project, chain: Chain) -> None:
    chain.add(
        Kind.PROJECT, struct.pack("<II", stage.decimation, len(stage.matrix)) + pack_floats(stage.matrix)
    )


@lower_stage.register
def _cascades(stage: Cascades, chain: Chain) -> None:
    sections = (stage.sos / stage.sos[..., 3:4])[..., [0, 1, 2, 4, 5]]
    chain.add(Kind.CASCADES, struct.pack("<I", stage.sos.shape[1]) + pack_floats(sections))


@lower_stage.register
def _autoregression(stage: Autoregression, chain: Chain) -> None:
    chain.add(Kind.AUTOREGRESSION, struct.pack("<Iff", stage.order, stage.step, stage.retention))
