"""Lowers the stages that turn a window into features, and those that transform features."""

import struct

import numpy as np
from scipy import signal

from mubci.program.kinds import Kind
from mubci.program.stages import BandPower, Log, Standardize
from mubci.program.stages.adaptation import Follow
from mubci.program.stages.filter_bank import Gains
from mubci.program.stages.signals import Window
from mubci.program.stages.tangent_space import Spectra, Tangent
from mubci_convert.lowering.chain import Chain, lower_stage
from mubci_convert.lowering.packing import pack_floats, pack_twiddles


@lower_stage.register
def _window(stage: Window, chain: Chain) -> None:
    chain.add(Kind.WINDOW, struct.pack("<II", min(stage.latest or chain.window, chain.window), stage.summary))


@lower_stage.register
def _band_power(stage: BandPower, chain: Chain) -> None:
    taper = signal.get_window("hann", stage.segment)
    segments = (chain.window - stage.segment) // stage.step + 1
    # A one-sided density doubles each bin, and the kernel's spectrum is twice the true one.
    weight = 2 / 4 / (stage.rate_hz * np.sum(taper**2) * segments)
    parameters = struct.pack("<4I", stage.segment, stage.step, stage.fft_size, len(stage.bins))
    for first, end in stage.bins:
        parameters += struct.pack("<IIf", first, end, weight / (end - first))
    chain.add(Kind.BAND_POWER, parameters + pack_floats(taper) + pack_twiddles(stage.fft_size))


@lower_stage.register
def _spectra(stage: Spectra, chain: Chain) -> None:
    parameters = struct.pack("<3I", chain.window, len(stage.bands), len(stage.views))
    parameters += b"".join(struct.pack("<II", first, end - first) for first, end in stage.bands)
    for view in stage.views:
        sizes = (len(view.taper), view.fft_size, view.first_bin, len(view.gains), len(view.filters))
        parameters += struct.pack("<5I", *sizes) + pack_floats(view.taper) + pack_twiddles(view.fft_size)
        parameters += pack_floats(view.gains / 2)  # The kernel's spectrum is twice the true one.
        for row in view.filters:
            weights = np.trim_zeros(row)
            parameters += struct.pack("<II", (row != 0).argmax(), len(weights)) + pack_floats(weights)
    chain.add(Kind.SPECTRA, parameters)


@lower_stage.register
def _tangent(stage: Tangent, chain: Chain) -> None:
    bands, sources, _ = stage.whiten.shape
    header = struct.pack("<IIff", sources, bands, stage.ridge, stage.power_floor)
    chain.add(Kind.TANGENT, header + pack_floats(stage.whiten))


@lower_stage.register
def _log(stage: Log, chain: Chain) -> None:
    chain.add(Kind.LOG, pack_floats(stage.floor))


@lower_stage.register
def _standardize(stage: Standardize, chain: Chain) -> None:
    chain.add(Kind.SCALE, pack_floats(np.column_stack([stage.mean, 1 / stage.deviation])))


@lower_stage.register
def _gains(stage: Gains, chain: Chain) -> None:
    groups = bytes(stage.groups.tolist()) + bytes(-len(stage.groups) % 4)
    chain.add(Kind.GAINS, struct.pack("<I", len(stage.gains)) + pack_floats(stage.gains) + groups)


@lower_stage.register
def _follow(stage: Follow, chain: Chain) -> None:
    worths = (stage.prior, stage.least, stage.memory, stage.trusted, stage.span)
    rules = pack_floats([*worths, stage.recent, stage.usual, stage.limit])
    chain.add(Kind.FOLLOW, struct.pack("<I", stage.stride) + rules + pack_floats(stage.mean))
