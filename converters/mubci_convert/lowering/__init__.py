"""Lowers a program to a device image. Each function here packs what one C kernel reads."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
from scipy import signal

from mubci.errors import InputError
from mubci.program import Program, graph
from mubci.program.adaptation import Recentre
from mubci.program.covariance import Spectra, Tangent
from mubci.program.filter_bank import Covariance, FilterBank
from mubci.program.image import MAX_STAGES, DeviceStage, Image, Kind
from mubci.program.quality import Quality
from mubci.program.stages import BandPower, Biquads, Log, Network, Project, Softmax, Stage, Standardize
from mubci.program.votes import Branches
from mubci.recordings.counts import UV_PER_COUNT
from mubci_convert.lowering.filter_bank import pack_covariance, pack_filter_bank
from mubci_convert.lowering.network import lower_network
from mubci_convert.lowering.packing import pack_floats
from mubci_convert.lowering.signals_and_votes import lower_stage
from mubci_convert.tflite_graph import Graph, read_graph
from mubci_convert.twin import arena_needed

_Kernels = list[tuple[Kind, bytes]]


@dataclass
class _Context:
    """`window` is in the samples that the stage receives."""

    window: int
    graphs: Iterator[Graph]


def lower(program: Program, networks: Sequence[bytes]) -> bytes:
    """The device image. `networks` holds a `.tflite` file for each of the program's networks."""
    context = _Context(program.layout.window, map(read_graph, networks))
    stages: list[DeviceStage] = []
    source = 0
    for origin, stage in enumerate(program.stages):
        source = _append(stages, stage, source, origin, context)
        if origin == 0 and program.quality:
            stages.append(DeviceStage(Kind.QUALITY, source, origin, _quality(program.quality)))
        context.window = stage.kept(context.window)
    if len(stages) > MAX_STAGES:
        raise InputError(
            f"the decoder needs {len(stages)} stages, and a board has room for {MAX_STAGES}.",
            "Use fewer members, or members of one kind.",
        )
    image = Image(program.layout, tuple(stages), 0, program.gate)
    return replace(image, arena_bytes=arena_needed(image)).pack()


def _append(stages: list[DeviceStage], stage: Stage, source: int, origin: int, context: _Context) -> int:
    """Adds a stage's kernels, fed from `source`, and returns the number of their output."""
    if isinstance(stage, Branches):
        ends = []
        for chain in stage.chains:
            end = source
            for inner in chain:
                end = _append(stages, inner, end, origin, context)
            ends.append(end)
        stages.append(DeviceStage(Kind.JOIN, source, origin, np.array([len(ends), *ends], "<u4").tobytes()))
        return len(stages)
    for kind, parameters in _lower(stage, context):
        stages.append(DeviceStage(kind, source, origin, parameters))
        source = len(stages)
    return source


def _twiddles(fft_size: int) -> bytes:
    """In the order of firmware/core/mubci_fft.h."""
    turns, span = [np.arange(fft_size // 2) / fft_size], fft_size // 2
    while span > 8:
        turns.append(np.outer(np.arange(span // 8), [4, 2, 6, 1, 5, 3, 7]).ravel() / span)
        span //= 8
    return np.asarray(np.exp(-2j * np.pi * np.concatenate(turns)), "<c8").tobytes()


@singledispatch
def _lower(stage: Stage, context: _Context) -> _Kernels:
    return [lower_stage(stage, context.window)]


@_lower.register
def _biquads(stage: Biquads, context: _Context) -> _Kernels:
    sos = stage.sos / stage.sos[:, 3:4]
    blocks_dc = np.flatnonzero(np.abs(sos[:, :3].sum(axis=1)) < 1e-12 * np.abs(sos[:, :3]).sum(axis=1))
    if not blocks_dc.size:
        raise InputError("the filter lets an electrode's offset through.", "Use a band-pass or a high-pass.")
    # The kernel applies the factor 1 − 1/z itself, to the counts.
    # A section with a zero at the Nyquist frequency too is not symmetric anyway, so it goes first.
    first = blocks_dc[np.argmin(sos[blocks_dc, 2] / sos[blocks_dc, 0])]
    b0, _, b2 = sos[first, :3]
    sos[first, :3] = b0, -b2, 0
    symmetric = np.isclose(sos[:, 2], sos[:, 0], rtol=1e-12, atol=0) & (sos[:, 0] != 0)
    general, gains = sos[~symmetric][:, [0, 1, 2, 4, 5]], sos[symmetric, 0]
    general[0, :3] *= UV_PER_COUNT * gains.prod()
    others = np.column_stack([sos[symmetric, 1] / gains, sos[symmetric, 4:]])
    return [
        (
            Kind.FILTER,
            struct.pack("<II", len(general), len(others)) + pack_floats(general) + pack_floats(others),
        )
    ]


@_lower.register
def _band_power(stage: BandPower, context: _Context) -> _Kernels:
    taper = signal.get_window("hann", stage.segment)
    segments = (context.window - stage.segment) // stage.step + 1
    # A one-sided density doubles each bin, and the kernel's spectrum is twice the true one.
    weight = 2 / 4 / (stage.rate_hz * np.sum(taper**2) * segments)
    parameters = struct.pack("<4I", stage.segment, stage.step, stage.fft_size, len(stage.bins))
    for first, end in stage.bins:
        parameters += struct.pack("<IIf", first, end, weight / (end - first))
    return [(Kind.BAND_POWER, parameters + pack_floats(taper) + _twiddles(stage.fft_size))]


@_lower.register
def _log(stage: Log, context: _Context) -> _Kernels:
    return [(Kind.LOG, pack_floats(stage.floor))]


@_lower.register
def _standardize(stage: Standardize, context: _Context) -> _Kernels:
    return [(Kind.SCALE, pack_floats(np.column_stack([stage.mean, 1 / stage.deviation])))]


@_lower.register
def _project(stage: Project, context: _Context) -> _Kernels:
    return [
        (Kind.PROJECT, struct.pack("<II", stage.decimation, len(stage.matrix)) + pack_floats(stage.matrix))
    ]


@_lower.register
def _spectra(stage: Spectra, context: _Context) -> _Kernels:
    parameters = struct.pack("<3I", context.window, len(stage.bands), len(stage.views))
    parameters += b"".join(struct.pack("<II", first, end - first) for first, end in stage.bands)
    for view in stage.views:
        sizes = (len(view.taper), view.fft_size, view.first_bin, len(view.gains), len(view.filters))
        parameters += struct.pack("<5I", *sizes) + pack_floats(view.taper) + _twiddles(view.fft_size)
        parameters += pack_floats(view.gains / 2)  # The kernel's spectrum is twice the true one.
        for row in view.filters:
            weights = np.trim_zeros(row)
            parameters += struct.pack("<II", (row != 0).argmax(), len(weights)) + pack_floats(weights)
    return [(Kind.SPECTRA, parameters)]


@_lower.register
def _tangent(stage: Tangent, context: _Context) -> _Kernels:
    bands, sources, _ = stage.whiten.shape
    header = struct.pack("<IIff", sources, bands, stage.ridge, stage.power_floor)
    return [(Kind.TANGENT, header + pack_floats(stage.whiten))]


@_lower.register
def _filter_bank(stage: FilterBank, context: _Context) -> _Kernels:
    return [(Kind.BANK, pack_filter_bank(stage))]


@_lower.register
def _covariance(stage: Covariance, context: _Context) -> _Kernels:
    return [(Kind.COVARIANCE, pack_covariance(stage))]


@_lower.register
def _recentre(stage: Recentre, context: _Context) -> _Kernels:
    rules = (stage.prior, stage.memory, stage.patience, stage.smoothing, stage.usual, stage.prevailing)
    return [(Kind.RECENTRE, pack_floats(rules) + pack_floats(stage.mean))]


@_lower.register
def _network(stage: Network | graph.Graph, context: _Context) -> _Kernels:
    network = next(context.graphs)
    return [
        (Kind.QUANTIZE, struct.pack("<fi", 1 / network.input.scale, network.input.zero_point)),
        (Kind.NETWORK, lower_network(network)),
        (Kind.DEQUANTIZE, struct.pack("<fi", network.output.scale, network.output.zero_point)),
    ]


@_lower.register
def _softmax(stage: Softmax, context: _Context) -> _Kernels:
    return [(Kind.SOFTMAX, struct.pack("<ffI", stage.gain, stage.rest_gain, stage.rest))]


def _quality(quality: Quality) -> bytes:
    header = struct.pack("<3Ii", quality.stride, quality.looks, quality.settling, quality.rail)
    return header + pack_floats(np.column_stack([quality.least, quality.most]))
