"""Stages for classifiers other than networks, and for votes among classifiers."""

from dataclasses import dataclass

import numpy as np

from mubci.arrays import Floats, Indices
from mubci.deferred import special
from mubci.program.stages import Stage, run_stages


@dataclass(frozen=True, eq=False)
class Branches(Stage):
    """Runs several chains of stateless stages on one vector, and puts their outputs end to end."""

    kind = "branches"
    discrete = True
    chains: tuple[tuple[Stage, ...], ...]

    def apply(self, values: Floats) -> Floats:
        return np.concatenate([run_stages(chain, values) for chain in self.chains], axis=-1)


@dataclass(frozen=True, eq=False)
class Vote(Stage):
    """Each member's logits, end to end → each class's share of the vote. `weights` add up to 1.

    A member spreads `softness` of its weight by its probabilities, and gives the rest to its best class.
    """

    kind = "vote"
    discrete = True
    weights: Floats
    softness: float

    def apply(self, values: Floats) -> Floats:
        logits = values.reshape(*values.shape[:-1], len(self.weights), -1)
        choices = np.eye(logits.shape[-1])[logits.argmax(axis=-1)]
        ballots = self.softness * special.softmax(logits, axis=-1) + (1 - self.softness) * choices
        return np.asarray((self.weights[:, None] * ballots).sum(axis=-2))


@dataclass(frozen=True, eq=False)
class Duels(Stage):
    """A margin for each pair of classes, positive for its first → each class's wins.

    `break_ties` adds a class's summed margins, squeezed to less than a third of a win.
    """

    kind = "duels"
    discrete = True
    classes: int
    break_ties: bool

    def apply(self, values: Floats) -> Floats:
        if values.shape[-1] != self.classes * (self.classes - 1) // 2:
            raise ValueError("there is not one margin for each pair of classes")
        first, second = (np.eye(self.classes)[side] for side in np.triu_indices(self.classes, 1))
        wins, sums = (values > 0) @ first + (values <= 0) @ second, values @ (first - second)
        return np.asarray(wins + self.break_ties * sums / (3 * (np.abs(sums) + 1)))


@dataclass(frozen=True, eq=False)
class RadialBasis(Stage):
    """exp(−`gamma` × the squared distance) to each row of `centres`."""

    kind = "radial_basis"
    centres: Floats
    gamma: float

    def apply(self, values: Floats) -> Floats:
        return np.asarray(np.exp(-self.gamma * ((values[..., None, :] - self.centres) ** 2).sum(axis=-1)))


@dataclass(frozen=True, eq=False)
class Trees(Stage):
    """The sum of the rows of `leaves` that a vector reaches from each of `roots`.

    At a node, a feature of at most the threshold leads to the next node, and any other to the node's link.
    Where the feature is −1, the link is a leaf. Values are compared in float32, as the libraries do.
    """

    kind = "trees"
    discrete = True
    roots: Indices
    features: Indices
    thresholds: Floats
    links: Indices
    leaves: Floats

    def apply(self, values: Floats) -> Floats:
        nodes = np.broadcast_to(self.roots, (*values.shape[:-1], len(self.roots)))
        while (inner := self.features[nodes] >= 0).any():
            if (self.links[nodes] <= nodes)[inner].any():
                raise ValueError("a tree has a loop")
            found = np.take_along_axis(values.astype(np.float32), self.features[nodes], axis=-1)
            nodes = np.where(
                inner, np.where(found <= self.thresholds[nodes], nodes + 1, self.links[nodes]), nodes
            )
        return np.asarray(self.leaves[self.links[nodes]].sum(axis=-2))
