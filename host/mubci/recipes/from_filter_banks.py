"""Merges the chains of a filter bank's bands into one, since a board has room for few stages."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mubci.errors import InputError
from mubci.program.stages import Dense, Log, Project, Stage, Standardize
from mubci.program.stages.matrices import MatrixMap, SampleCovariance
from mubci.program.stages.signals import Summary, Window
from mubci.recipes.from_pyriemann import log_variances

FILTER_BANK = "moabb.FilterBank"

# How the bands' values of a field are put together. Every other field has to be the same in all bands.
_END_TO_END = {
    SampleCovariance: ("bases", "scales"),
    MatrixMap: ("maps",),
    Standardize: ("mean", "deviation"),
    Dense: ("bias",),
}
_ON_A_DIAGONAL = {Project: ("matrix",), Dense: ("weights",)}


def side_by_side(chains: Sequence[Sequence[Stage]]) -> list[Stage]:
    """Stages that take each band's signals in turn, and give each band's features in turn."""
    chains = [_without_a_window(chain) for chain in chains]
    if len({tuple(map(type, chain)) for chain in chains}) > 1:
        raise _unlike()
    return [_merged(stages) for stages in zip(*chains, strict=True)]


def _without_a_window(chain: Sequence[Stage]) -> Sequence[Stage]:
    """A window of every band's sources would fill a board's RAM."""
    match chain:
        case [Project(matrix, 1), Window(Summary.POWER | Summary.VARIANCE as summary, 0), Log(), *rest]:
            return [*log_variances(matrix, centred=summary == Summary.VARIANCE), *rest]
    return chain


def _merged(stages: Sequence[Stage]) -> Stage:
    first, kind = stages[0], type(stages[0])
    by_signal = isinstance(first, Window) and first.summary not in (Summary.SHARE, Summary.SAMPLES)
    if not (by_signal or kind is Log or kind in _END_TO_END or kind in _ON_A_DIAGONAL):
        raise InputError(
            f"a board cannot run the stage {first.kind} for each band of {FILTER_BANK}.",
            "Give it CSP, covariances or LogVariance(normalize=False), and put other steps after it.",
        )
    merged: dict[str, Any] = {}
    for name in (field.name for field in fields(first)):
        values = [getattr(stage, name) for stage in stages]
        if len(set(map(np.shape, values))) > 1:
            raise _unlike()
        if name in _END_TO_END.get(kind, ()):
            merged[name] = np.concatenate(values)
        elif name in _ON_A_DIAGONAL.get(kind, ()):
            merged[name] = block_diag(*values)
        elif any(not np.array_equal(value, values[0]) for value in values):
            raise _unlike()
    return replace(first, **merged)


def _unlike() -> InputError:
    return InputError(
        f"the bands of {FILTER_BANK} differ in their steps or options, and a board runs them as one.",
        "Search for the options around the whole bank, and not within each band.",
    )
