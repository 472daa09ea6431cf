"""Turns scikit-learn's and XGBoost's trees into a `Trees` stage."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mubci.arrays import Floats, Indices
from mubci.errors import InputError
from mubci.program.stages.votes import Trees


class Tree(NamedTuple):
    """By node. A feature of at most the threshold goes left. At a leaf, `left` is −1."""

    left: Indices
    right: Indices
    features: Indices
    thresholds: Floats
    values: Floats


def tree_of(classifier: Any) -> Tree:
    """A scikit-learn tree, with the classes' probabilities as values."""
    tree = classifier.tree_
    values = tree.value[:, 0] / tree.value[:, 0].sum(axis=1, keepdims=True)
    return Tree(tree.children_left, tree.children_right, tree.feature, tree.threshold, values)


def sum_of(trees: Sequence[Tree]) -> Trees:
    roots, features, thresholds, links = [], [], [], list[int]()
    leaves: dict[tuple[float, ...], int] = {}
    for tree in trees:
        roots.append(len(links))
        pending = [(0, -1)]  # A node, and the position of the parent that has to link to it.
        while pending:
            node, parent = pending.pop()
            if parent >= 0:
                links[parent] = len(links)
            inner = tree.left[node] >= 0
            if inner:
                pending += [(tree.right[node], len(links)), (tree.left[node], -1)]
            features.append(tree.features[node] if inner else -1)
            thresholds.append(tree.thresholds[node] if inner else 0.0)
            links.append(0 if inner else leaves.setdefault(tuple(tree.values[node]), len(leaves)))
    # Rounded down, a threshold parts float32 values as it did before.
    rounded = np.array(thresholds, np.float32)
    rounded = np.where(rounded > np.array(thresholds), np.nextafter(rounded, np.float32(-np.inf)), rounded)
    return Trees(
        np.array(roots, np.int64),
        np.array(features, np.int64),
        rounded.astype(np.float64),
        np.array(links, np.int64),
        np.array(list(leaves)),
    )


def boosted_trees(classifier: Any) -> Trees:
    """An `XGBClassifier`, up to its logits."""
    booster, classes = classifier.get_booster(), len(classifier.classes_)
    if hasattr(booster, "best_iteration"):
        booster = booster[: booster.best_iteration + 1]
    learner = json.loads(booster.save_raw("json"))["learner"]
    kind, objective = learner["gradient_booster"]["name"], learner["objective"]["name"]
    if kind != "gbtree" or objective not in ("binary:logistic", "multi:softprob", "multi:softmax"):
        raise InputError(
            f"XGBClassifier with {kind} and {objective} cannot run on a board.",
            "Use the default booster and objective.",
        )
    model = learner["gradient_booster"]["model"]
    if not np.isnan(classifier.missing) or any(
        any(tree["split_type"]) or int(tree["tree_param"]["size_leaf_vector"]) > 1 for tree in model["trees"]
    ):
        raise InputError(
            "XGBClassifier with categories, a value for `missing` or vector leaves cannot run on a board.",
            "Leave these at their defaults.",
        )
    spread = np.array([[-0.5, 0.5]]) if objective == "binary:logistic" else np.eye(classes)
    trees = []
    for tree, output in zip(model["trees"], model["tree_info"], strict=True):
        numbers = np.array(tree["split_conditions"], np.float32)  # A leaf's is its value.
        below = np.nextafter(numbers, np.float32(-np.inf)).astype(np.float64)
        left, right, features = (
            np.array(tree[key]) for key in ("left_children", "right_children", "split_indices")
        )
        trees.append(Tree(left, right, features, below, np.outer(numbers, spread[output])))
    # The intercept is stored differently from one release to the next, so it is measured.
    stage, origin = sum_of(trees), np.zeros((1, classifier.n_features_in_))
    margins = classifier.predict(origin, output_margin=True).reshape(1, -1) @ spread
    return replace(stage, leaves=stage.leaves + (margins - stage.apply(origin)) / len(trees))
