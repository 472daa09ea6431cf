"""Trains graphs side by side, with AdamW in TensorFlow. Importing this takes seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import tensorflow as tf

from mubci.arrays import Floats, Indices
from mubci.program.in_tensorflow import run_nodes
from mubci.program.stages.graph import Graph

Chain = tuple[Graph, ...]

_MOMENTUM, _SMOOTHING, _DECAY = 0.9, 0.99, 0.05
_KEPT_STEPS = 4

# Tracing takes as long as training, and every fold has the same shapes.
_steps: dict[object, Any] = {}


def descend(
    chains: Sequence[Chain], batches: Iterable[tuple[Floats, Indices, float]], seed: int
) -> list[Chain]:
    """Each chain with the weights that it learns from batches of rows, their classes and a learning rate."""
    nodes = [node for chain in chains for graph in chain for node in graph.nodes]
    learnt = [values for node in nodes if not node.fixed for values in node.constants]
    weights = tf.constant(np.concatenate([values.ravel() for values in learnt]), tf.float32)
    state = (weights, tf.zeros_like(weights), tf.zeros_like(weights))
    key = tuple((n.operation, n.inputs, n.shape, n.options, *(c.shape for c in n.constants)) for n in nodes)
    if len(_steps) >= _KEPT_STEPS and key not in _steps:
        _steps.clear()
    step = _steps.setdefault(key, _step_for(chains, [values.shape for values in learnt]))
    for count, (rows, codes, rate) in enumerate(batches, 1):
        unbiased = rate * np.sqrt(1 - _SMOOTHING**count) / (1 - _MOMENTUM**count)
        dropout = np.array([seed, 1000 * count], np.int64)
        state = step(*state, rows.astype(np.float32), codes, np.array([unbiased, rate], np.float32), dropout)
    parts = iter(np.split(state[0].numpy().astype(np.float64), np.cumsum([v.size for v in learnt])))

    def trained(graph: Graph) -> Graph:
        return Graph(
            tuple(
                node
                if node.fixed
                else replace(node, constants=tuple(next(parts).reshape(c.shape) for c in node.constants))
                for node in graph.nodes
            )
        )

    return [tuple(map(trained, chain)) for chain in chains]


def _step_for(chains: Sequence[Chain], shapes: Sequence[tuple[int, ...]]) -> Any:
    def loss(weights: Any, rows: Any, codes: Any, seed: Any) -> Any:
        parts = map(tf.reshape, tf.split(weights, [int(np.prod(shape)) for shape in shapes]), shapes)
        total = 0.0
        for chain in chains:
            values = rows
            for index, graph in enumerate(chain):
                constants = (
                    np.float32(c) if n.fixed else next(parts) for n in graph.nodes for c in n.constants
                )
                values = run_nodes(graph.nodes, constants, values, seed + index)
            total += tf.reduce_mean(tf.nn.sparse_softmax_cross_entropy_with_logits(codes, values))
        return total

    def step(weights: Any, mean: Any, power: Any, rows: Any, codes: Any, rates: Any, seed: Any) -> Any:
        (slope,) = tf.gradients(loss(weights, rows, codes, seed), [weights])
        mean += (1 - _MOMENTUM) * (slope - mean)
        power += (1 - _SMOOTHING) * (slope * slope - power)
        return weights * (1 - rates[1] * _DECAY) - rates[0] * mean / (tf.sqrt(power) + 1e-8), mean, power

    return tf.function(step, autograph=False)
