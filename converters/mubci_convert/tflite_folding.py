"""Folds away what TensorFlow's converter adds to a network, and a board need not run."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple


class Step(NamedTuple):
    """An operator over the file's tensor numbers. `stored` is its table in the file."""

    name: str
    inputs: tuple[int, ...]
    output: int
    stored: Any


def folded(steps: Sequence[Step], output: int) -> list[Step]:
    return _with_elus_whole(_without_shapes(steps, output))


def _without_shapes(steps: Sequence[Step], output: int) -> list[Step]:
    """With an open batch size, a RESHAPE's shape is computed as it runs. The file also has it for one."""
    needed, kept = {output}, []
    for step in reversed(steps):
        if step.output in needed:
            kept.append(step._replace(inputs=step.inputs[:1]) if step.name == "RESHAPE" else step)
            needed.update(kept[-1].inputs)
    return kept[::-1]


def _with_elus_whole(steps: Sequence[Step]) -> list[Step]:
    """The converter leaves an ELU in float, between DEQUANTIZE and QUANTIZE. The three map int8 to int8."""
    makers = {step.output: step for step in steps}
    readers = Counter(tensor for step in steps for tensor in step.inputs)

    def only_source(step: Step, name: str) -> Step | None:
        maker = makers.get(step.inputs[0])
        return maker if maker and maker.name == name and readers[maker.output] == 1 else None

    # Any other ELU rounds differently, so it must not pass for this one.
    kept = {s.output: s._replace(name="ELU in this place") if s.name == "ELU" else s for s in steps}
    for step in steps:
        elu = only_source(step, "ELU") if step.name == "QUANTIZE" else None
        if elu and (start := only_source(elu, "DEQUANTIZE")):
            del kept[start.output], kept[elu.output]
            kept[step.output] = elu._replace(inputs=start.inputs, output=step.output)
    return list(kept.values())
