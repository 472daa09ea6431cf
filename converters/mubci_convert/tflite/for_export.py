"""A model's networks as stock TFLite Micro takes them, with what a user needs to run and check each."""

import logging
from dataclasses import dataclass
from typing import Any

from mubci.errors import InputError
from mubci.models.model import Model
from mubci_convert.tflite import micro
from mubci_convert.tflite.example import Example, example_for, per_channel_weights
from mubci_convert.tflite.for_micro import for_micro
from mubci_convert.tflite.graph import Graph, read_graph

_log = logging.getLogger("mubci.convert")

_ALIGNMENT = 16
_BOOKKEEPING_BYTES, _OPERATOR_BYTES, _CHANNEL_BYTES = 2048, 512, 16


@dataclass(frozen=True)
class ExportedNetwork:
    """It is `rewritten` if TFLite Micro could not run the model's own file.

    `arena_bytes` is the least that works on this computer, or None if that cannot be measured here.
    """

    content: bytes
    graph: Graph
    example: Example
    rewritten: bool
    arena_bytes: int | None

    @property
    def per_channel(self) -> bool:
        return bool(per_channel_weights(self.graph))

    @property
    def enough_arena_bytes(self) -> int:
        """The measured arena, or else one in which no two tensors share a place."""
        needed = self.arena_bytes
        if needed is None:
            outputs = [operator.output for operator in self.graph.operators]
            needed = _BOOKKEEPING_BYTES + self.graph.input.size * (5 if self.graph.float_input else 1)
            needed += self.graph.output.size * 4 * self.graph.float_output
            needed += sum(tensor.size * (4 if tensor.is_float else 1) for tensor in outputs)
            needed += sum(_OPERATOR_BYTES + _CHANNEL_BYTES * tensor.shape[-1] for tensor in outputs)
        return -(-needed // _ALIGNMENT) * _ALIGNMENT

    def to_json(self) -> dict[str, Any]:
        operators = list(self.graph.stored)
        return {
            "operators": operators,
            "arena_bytes": self.arena_bytes,
            "per_channel_dense": self.per_channel,
        }


def exported_networks(model: Model) -> list[ExportedNetwork]:
    if not model.networks:
        raise InputError(
            f"a model of the recipe {model.recipe} holds no network.",
            "Export it as c, with no --runtime, or as firmware.",
        )
    if not micro.available():
        _log.warning("the arena was not measured: %s", micro.UNAVAILABLE)
    networks = []
    for original in model.networks:
        content = for_micro(original)
        arena_bytes = micro.smallest_arena(content) if micro.available() else None
        networks.append(
            ExportedNetwork(
                content, read_graph(content), example_for(original), content != original, arena_bytes
            )
        )
    return networks
