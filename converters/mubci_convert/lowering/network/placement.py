"""Gives each of a network's tensors a place in one buffer. Tensors that are never alive together share."""

from dataclasses import dataclass
from math import prod

from mubci_convert.lowering.network.strips import Strips
from mubci_convert.tflite.graph import RESHAPING, Graph, Operator, Tensor
from mubci_convert.tflite.options import filters_of


@dataclass(frozen=True)
class Places:
    """Offsets in a buffer of `size` bytes, which starts with the network's input.

    `spares` is where a convolution keeps one patch and its result, and where strips are worked on.
    `in_place` has the parts of concatenations, by position, that are computed where the whole needs them.
    """

    tensors: dict[Tensor, int]
    spares: dict[Operator, int]
    in_place: set[tuple[Operator, int]]
    size: int


def place(graph: Graph) -> Places:
    inside, in_place = _aliases(graph)

    def root(tensor: Tensor) -> tuple[Tensor, int]:
        offset = 0
        while tensor in inside:
            tensor, further = inside[tensor]
            offset += further
        return tensor, offset

    uses = [(-1, graph.input)]
    uses += [(step, t) for step, op in enumerate(graph.operators) for t in (*op.activations, op.output)]
    uses.append((len(graph.operators), graph.output))
    blocks: dict[Tensor | Operator, tuple[int, int, int]] = {}  # Size, first step and last step.
    for step, tensor in uses:
        whole = root(tensor)[0]
        blocks[whole] = (whole.size, blocks[whole][1] if whole in blocks else step, step)
    for step, operator in enumerate(graph.operators):
        if operator.name.endswith("CONV_2D"):
            filters = filters_of(operator)
            blocks[operator] = (filters[0].size + len(filters), step, step)
        elif isinstance(operator.settings, Strips):
            blocks[operator] = (place(operator.settings.graph).size, step, step)

    spans: dict[Tensor | Operator, tuple[int, int]] = {}
    for block in sorted(blocks, key=lambda block: (block is not graph.input, -blocks[block][0])):
        (size, first, last), at = blocks[block], 0
        for start, end in sorted(
            span for other, span in spans.items() if blocks[other][1] <= last and first <= blocks[other][2]
        ):
            if at + size <= start:
                break
            at = max(at, end)
        spans[block] = (at, at + size + -size % 4)
    return Places(
        {tensor: spans[root(tensor)[0]][0] + root(tensor)[1] for _, tensor in uses},
        {block: at for block, (at, _) in spans.items() if isinstance(block, Operator)},
        in_place,
        max(end for _, end in spans.values()),
    )


def _aliases(graph: Graph) -> tuple[dict[Tensor, tuple[Tensor, int]], set[tuple[Operator, int]]]:
    """The tensors that lie inside others, and at what offset."""
    inside, in_place = {}, set()
    for operator in graph.operators:
        whole = operator.output
        if operator.name in RESHAPING:
            inside[whole] = (operator.input(0), 0)
        elif operator.name == "CONCATENATION" and prod(whole.shape[: operator.settings.Axis()]) == 1:
            offset = 0
            for index, part in enumerate(operator.activations):
                if part is not graph.input and part.data is None and part not in inside:
                    inside[part] = (whole, offset)
                    in_place.add((operator, index))
                offset += part.size
    return inside, in_place
