"""Turns fitted estimators into stages: ours, and the supported ones of other libraries."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.program.stages import Dense, Log, Network, Project, Softmax, Stage, Standardize
from mubci.program.stages.matrices import SampleCovariance
from mubci.program.stages.signals import Summary, Window
from mubci.program.stages.votes import Branches, Duels, RadialBasis, Vote
from mubci.recipes.from_filter_banks import FILTER_BANK, side_by_side
from mubci.recipes.from_pyriemann import LEAST_POWER, joined, take_stages
from mubci.recipes.from_trees import boosted_trees, sum_of, tree_of
from mubci.recipes.parts import name_of, parts_of, require, steps_of
from mubci.recipes.pyriemann_rules import ON_SIGNALS, PYRIEMANN_PARTS, check_options, check_order

_HALVES = np.array([-0.5, 0.5])  # softmax(-z/2, z/2) is the logistic function of z.
_LEAST_SHARE = 1e-3  # Of a vote or a leaf, so that its logarithm can serve as a logit.
_SVM_SLOPE = 2.0  # From a lone margin to a logit, for a vote's confidence. It changes no choice.


def stages_of(estimator: Any) -> list[Stage]:
    """The stages that compute what a fitted estimator does. Ours say so themselves, in `to_stages`.

    A classifier's stages end in a `Softmax`.
    """
    check_supported(estimator)
    if hasattr(estimator, "to_stages"):
        return list(estimator.to_stages())
    return _CONVERTERS[name_of(estimator)](estimator)


def check_supported(estimator: Any) -> None:
    """Refuse an unknown part by name, fitted or not. A subclass may compute anything, so it is unknown."""
    name = name_of(estimator)
    if name == "sklearn.Pipeline":
        _check_steps(steps_of(estimator))
    elif name == FILTER_BANK:
        require(estimator, "flatten", True)
        check_supported(estimator.estimator)
        check_order(parts_of(estimator.estimator))
    elif name in PYRIEMANN_PARTS:
        check_options(estimator)
        if name == "pyriemann.TSClassifier":
            check_supported(estimator.clf)
    elif not hasattr(estimator, "to_stages") and name not in _CONVERTERS:
        raise InputError(
            f"{name} cannot run on a board.",
            f"Build the pipeline from mubci's parts and these: {', '.join(_CONVERTERS)}.",
        )


def layers_of(mlp: Any) -> tuple[Dense, ...]:
    """A fitted ReLU MLP up to its output activation. A classifier gives one logit for each class."""
    require(mlp, "activation", "relu")
    last = len(mlp.coefs_) - 1
    layers = [
        Dense(weights, bias, relu=index < last)
        for index, (weights, bias) in enumerate(zip(mlp.coefs_, mlp.intercepts_, strict=True))
    ]
    if mlp.out_activation_ == "logistic":
        layers[-1] = Dense(layers[-1].weights * _HALVES, layers[-1].bias * _HALVES, relu=False)
    return tuple(layers)


def vote_among(chains: Sequence[Sequence[Stage]], weights: Floats, softness: float) -> list[Stage]:
    """A vote among chains that give logits. Like members become one stage, since a board has room for few."""
    if any(
        stage.streams or isinstance(stage, Window | SampleCovariance) for chain in chains for stage in chain
    ):
        raise InputError(
            "a member of an ensemble cannot have a spatial filter or a window of its own on a board.",
            "Compute the features once, before the ensemble.",
        )
    alone = [chain[0] for chain in chains if len(chain) == 1]
    networks = [stage for stage in alone if isinstance(stage, Network) and not stage.head]
    linear = [stage for stage in alone if isinstance(stage, Dense) and not stage.relu]
    members: Stage = Branches(tuple(map(tuple, chains)))
    if len(networks) == len(chains):
        members = Network(tuple(member for network in networks for member in network.members), ())
    elif len(linear) == len(chains):
        members = Dense(np.hstack([s.weights for s in linear]), np.hstack([s.bias for s in linear]), False)
    return [members, *shares_of(weights, softness)]


def shares_of(weights: Floats, softness: float) -> list[Stage]:
    """From the members' logits, end to end, to the probabilities."""
    return [Vote(weights / weights.sum(), float(softness)), Log(_LEAST_SHARE), Softmax()]


def logits_of(classifier: Any) -> list[Stage]:
    return stages_of(classifier)[:-1]


def _check_steps(steps: Sequence[Any]) -> None:
    for step in steps:
        check_supported(step)
        if step is not steps[-1] and is_classifier(step):
            raise InputError(
                f"{name_of(step)} cannot run on a board as a transformer.", "Put one classifier, at the end."
            )


def _pipeline(pipeline: Any) -> list[Stage]:
    parts = parts_of(pipeline)
    _check_steps(parts)
    check_order(parts)
    stages: list[Stage] = []
    while parts:
        if name_of(parts[0]) in ON_SIGNALS:
            stages += take_stages(parts)
            # The flat metrics end in a large affine stage, which a linear classifier can take in.
            stages = joined(stages, stages_of(parts.pop(0))) if parts else stages
        else:
            stages += stages_of(parts.pop(0))
    if any(isinstance(s, SampleCovariance) for s in stages) and any(s.kept(2) < 2 for s in stages):
        raise InputError(
            "pyRiemann's covariances cannot run on a board after a step that drops samples.",
            "Leave that step out.",
        )
    return stages


def _mne_csp(csp: Any) -> list[Stage]:
    project = Project(np.array(csp.filters_[: csp.n_components], float), 1)
    if csp.transform_into == "csp_space":
        return [project]
    last = Standardize(csp.mean_, csp.std_) if csp.log is False else Log(LEAST_POWER)
    return [project, Window(int(Summary.POWER)), last]


def _scaler(scaler: Any) -> list[Stage]:
    count = scaler.n_features_in_
    mean = scaler.mean_ if scaler.with_mean else np.zeros(count)
    return [Standardize(mean, scaler.scale_ if scaler.with_std else np.ones(count))]


def _selection(selector: Any) -> list[Stage]:
    kept = selector.get_support()
    return [Dense(np.eye(len(kept))[:, kept], np.zeros(kept.sum()), relu=False)]


def _components(pca: Any) -> list[Stage]:
    weights = pca.components_.T / (np.sqrt(pca.explained_variance_) if pca.whiten else 1)
    return [Dense(weights, -pca.mean_ @ weights, relu=False)]


def _margins(weights: Floats, bias: Floats) -> Dense:
    """A lone margin, positive for the second class, becomes two logits."""
    spread = _HALVES if weights.shape[1] == 1 else np.ones(weights.shape[1])
    return Dense(weights * spread, bias * spread, relu=False)


def _linear(model: Any) -> list[Stage]:
    return [_margins(np.atleast_2d(model.coef_).T, model.intercept_), Softmax()]


def _svm(svm: Any) -> list[Stage]:
    require(svm, "kernel", "linear", "rbf")
    classes, owners = len(svm.classes_), np.repeat(np.arange(len(svm.classes_)), svm.n_support_)
    weights = np.column_stack(
        [
            svm.dual_coef_[second - 1] * (owners == first) + svm.dual_coef_[first] * (owners == second)
            for first, second in combinations(range(classes), 2)
        ]
    )
    stages: list[Stage] = []
    if svm.kernel == "rbf":
        stages.append(RadialBasis(svm.support_vectors_, float(svm._gamma)))
    else:
        weights = svm.support_vectors_.T @ weights
    slope = _SVM_SLOPE if classes == 2 else 1
    duels = [Duels(classes, bool(svm.break_ties))] if classes > 2 else []
    return [*stages, _margins(slope * weights, slope * svm.intercept_), *duels, Softmax()]


def _ensemble(
    members: Sequence[Any], weights: Floats, *, hard: bool, columns: Sequence[Any] | None = None
) -> list[Stage]:
    """`columns` has the features that each member sees, if it does not see all."""
    if all(hasattr(member, "tree_") for member in members):
        trees = []
        for index, tree in enumerate(map(tree_of, members)):
            values = np.eye(tree.values.shape[1])[tree.values.argmax(axis=1)] if hard else tree.values
            features = columns[index][np.maximum(tree.features, 0)] if columns else tree.features
            trees.append(tree._replace(features=features, values=values * weights[index] / weights.sum()))
        return [sum_of(trees), Log(_LEAST_SHARE), Softmax()]
    for member in () if hard else members:
        if name_of(member) == "sklearn.SVC":
            raise InputError("an SVC's probabilities cannot run on a board.", "Use a hard vote.")
    return vote_among([logits_of(member) for member in members], weights, softness=not hard)


def _forest(forest: Any) -> list[Stage]:
    members = getattr(forest, "estimators_", [forest])
    return _ensemble(members, np.ones(len(members)), hard=False)


def _voting(voting: Any) -> list[Stage]:
    given = np.ones(len(voting.estimators)) if voting.weights is None else np.array(voting.weights, float)
    weights = given[[member != "drop" for _, member in voting.estimators]]
    return _ensemble(voting.estimators_, weights, hard=voting.voting == "hard")


def _boosting(boosting: Any) -> list[Stage]:
    weights = boosting.estimator_weights_[: len(boosting.estimators_)]
    return _ensemble(boosting.estimators_, weights, hard=True)


def _bagging(bagging: Any) -> list[Stage]:
    members, columns = bagging.estimators_, bagging.estimators_features_
    if any(len(member.classes_) < len(bagging.classes_) for member in members):
        raise InputError("a member of BaggingClassifier has not seen every class.", "Add trials.")
    weights = np.ones(len(members))
    hard = not hasattr(members[0], "predict_proba")
    if hasattr(members[0], "tree_"):
        return _ensemble(members, weights, hard=hard, columns=columns)
    if not hard and name_of(members[0]) == "sklearn.SVC":
        raise InputError("an SVC's probabilities cannot run on a board.", "Leave `probability` off.")
    picks = [np.eye(bagging.n_features_in_)[:, seen] for seen in columns]
    chains = [_behind(pick, logits_of(member)) for pick, member in zip(picks, members, strict=True)]
    return vote_among(chains, weights, softness=not hard)


def _behind(matrix: Floats, chain: Sequence[Stage]) -> list[Stage]:
    """The chain behind a product with `matrix`, which joins its first weights where it can."""
    first, *rest = chain
    if isinstance(first, Dense):
        return [replace(first, weights=matrix @ first.weights), *rest]
    if isinstance(first, Network):
        members = tuple((replace(m[0], weights=matrix @ m[0].weights), *m[1:]) for m in first.members)
        return [replace(first, members=members), *rest]
    return [Dense(matrix, np.zeros(matrix.shape[1]), relu=False), *chain]


_CONVERTERS: dict[str, Callable[[Any], list[Stage]]] = {
    "sklearn.Pipeline": _pipeline,
    "sklearn.GridSearchCV": lambda search: stages_of(search.best_estimator_),
    "sklearn.RandomizedSearchCV": lambda search: stages_of(search.best_estimator_),
    "mne.CSP": _mne_csp,
    **dict.fromkeys(PYRIEMANN_PARTS, _pipeline),
    FILTER_BANK: lambda bank: side_by_side([stages_of(model) for model in bank.models]),
    "moabb.LogVariance": lambda _: [Window(int(Summary.VARIANCE)), Log(LEAST_POWER)],
    "sklearn.StandardScaler": _scaler,
    "sklearn.SelectKBest": _selection,
    "sklearn.PCA": _components,
    "sklearn.LinearDiscriminantAnalysis": _linear,
    "sklearn.LogisticRegression": _linear,
    "sklearn.RidgeClassifier": _linear,
    "sklearn.LinearSVC": _linear,
    "sklearn.SVC": _svm,
    "sklearn.MLPClassifier": lambda mlp: [Network((layers_of(mlp),), ()), Softmax()],
    "sklearn.DecisionTreeClassifier": _forest,
    "sklearn.RandomForestClassifier": _forest,
    "sklearn.ExtraTreesClassifier": _forest,
    "sklearn.VotingClassifier": _voting,
    "sklearn.BaggingClassifier": _bagging,
    "sklearn.AdaBoostClassifier": _boosting,
    "imblearn.RUSBoostClassifier": _boosting,
    "xgboost.XGBClassifier": lambda classifier: [boosted_trees(classifier), Softmax()],
}
