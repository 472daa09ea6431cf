"""Folds away what TensorFlow's converter adds to a network, and a board need not run."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Step(NamedTuple):
    """An operator over the file's tensor numbers. `stored` is its table in the file."""

    name: str
    inputs: tuple[int, ...]
    output: int
    stored: Any


def without_shapes(steps: Sequence[Step], output: int) -> list[Step]:
    """With an open batch size, a RESHAPE's shape is computed as it runs. The file also has it for one."""
    needed, kept = {output}, []
    for step in reversed(steps):
        if step.output in needed:
            kept.append(step._replace(inputs=step.inputs[:1]) if step.name == "RESHAPE" else step)
            needed.update(kept[-1].inputs)
    return kept[::-1]
