"""Operators that TensorFlow's converter leaves in float32, between a DEQUANTIZE and a QUANTIZE.

Such a run starts from only 256 values. So without a pool it is one table, and with one it is a table, the
pool and a list of thresholds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mubci.errors import InputError
from mubci_convert.tflite.graph import INT8_REMEDY, RESHAPING, Graph, Operator, Tensor
from mubci_convert.tflite.options import ceiling_of

Singles = NDArray[np.float32]

POOLS = ("MAX_POOL_2D", "AVERAGE_POOL_2D")
ONLY_IN_FLOAT = ("ELU", "SQUARE")
LEAST_LOGGED = float(np.finfo(np.float32).tiny)
"""An int8 LOG takes this for anything smaller."""

_RISING = ("ELU", "LOG", "MINIMUM", "MAXIMUM")


@dataclass(frozen=True)
class FloatRun:
    """The functions of one value before the pool, which are all if there is none, and those after it."""

    before: tuple[Operator, ...]
    pool: Operator | None = None
    after: tuple[Operator, ...] = ()


def with_float_runs_whole(graph: Graph) -> Graph:
    """Each run becomes one DEQUANTIZE from int8 to int8, whose settings are a `FloatRun`."""
    operators, taken = [], set()
    for operator in graph.operators:
        if operator.name == "DEQUANTIZE":
            *inner, last = run = _run_from(operator, graph)
            taken.update(run)
            computing = [step for step in inner if step.name not in RESHAPING]
            operators.append(replace(operator, output=last.output, settings=_parted(computing)))
        elif operator not in taken:
            if operator.name in ONLY_IN_FLOAT and not operator.output.is_float:
                raise operator.refusal("is not between a DEQUANTIZE and a QUANTIZE")
            if any(tensor and tensor.is_float for tensor in (*operator.inputs, operator.output)):
                raise _in_float(operator)
            operators.append(operator)
    return replace(graph, operators=tuple(operators))


def _in_float(operator: Operator) -> InputError:
    return InputError(f"a {operator.name} of the network is in FLOAT32 where a board cannot be.", INT8_REMEDY)


def _run_from(operator: Operator, graph: Graph) -> list[Operator]:
    run: list[Operator] = []
    while operator.name != "QUANTIZE":
        following = graph.only_reader(operator.output)
        if following is None or following in run:
            raise operator.refusal("gives values in FLOAT32 that more than one operator reads")
        run.append(operator := following)
    return run


def _parted(inner: Sequence[Operator]) -> FloatRun:
    at = next((index for index, operator in enumerate(inner) if operator.name in POOLS), len(inner))
    before, after = tuple(inner[:at]), tuple(inner[at + 1 :])
    for operators, allowed in ((before, (*_RISING, "SQUARE")), (after, _RISING)):
        for operator in operators:
            if operator.name not in allowed:
                raise _in_float(operator)
    return FloatRun(before, inner[at] if at < len(inner) else None, after)


def values_of(source: Tensor, functions: Sequence[Operator]) -> Singles:
    """What the functions give for each int8, from -128 on."""
    return _through(functions, (source.scale * (np.arange(-128, 128) - source.zero_point)).astype(np.float32))


def logarithms(source: Tensor, log: Operator) -> Singles:
    return _through([log], np.maximum(values_of(source, ()), np.float32(LEAST_LOGGED)))


def steps_of(values: Singles, output: Tensor) -> NDArray[np.int8]:
    """As QUANTIZE rounds them. NaN becomes the lowest."""
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(values / output.scales[0], nan=-np.inf).astype(np.float64)
    rounded = np.trunc(steps + np.copysign(0.5, steps)) + output.zero_point
    return np.asarray(np.clip(rounded, -128, 127).astype(np.int8))


def thresholds_of(run: FloatRun, output: Tensor) -> Singles:
    """For each step from -127 on, the least result of the pool that reaches it."""
    assert run.pool
    ceiling, wanted = ceiling_of(run.pool), np.arange(-127, 128)

    def floats(ranks: NDArray[np.int64]) -> Singles:
        """The bits of a float's size count up as it does."""
        return np.asarray(np.copysign(np.abs(ranks).astype(np.int32).view(np.float32), ranks), np.float32)

    high = np.full(len(wanted), np.float32(np.inf).view(np.int32), np.int64)
    low = -high
    for _ in range(32):
        middle = (low + high) // 2
        pooled = floats(middle) if ceiling is None else np.clip(floats(middle), 0, ceiling)
        reached = steps_of(_through(run.after, pooled), output) >= wanted
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return floats(high)


def _through(functions: Sequence[Operator], values: Singles) -> Singles:
    for operator in functions:
        exact = values.astype(np.float64)
        with np.errstate(all="ignore"):
            match operator.name:
                case "SQUARE":
                    exact = exact * exact
                case "LOG":
                    exact = np.log(exact)
                case "ELU":
                    exact = np.where(exact < 0, np.expm1(exact), exact)
                case name:
                    exact = (np.minimum if name == "MINIMUM" else np.maximum)(exact, _limit(operator))
            values = exact.astype(np.float32)
    return values


def _limit(operator: Operator) -> float:
    limits = [side.data for side in operator.activations if side.data is not None]
    if len(limits) != 1 or limits[0].size != 1:
        raise operator.refusal("is in FLOAT32, and has no single limit")
    return float(limits[0].flat[0])
