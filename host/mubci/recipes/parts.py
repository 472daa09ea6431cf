"""Looks into other libraries' estimators, by their names, so that none of those has to be installed."""

from typing import Any

from mubci.errors import InputError

SEARCHES = ("sklearn.GridSearchCV", "sklearn.RandomizedSearchCV")


def name_of(estimator: Any) -> str:
    """The library and the class, as in `sklearn.SVC`."""
    return f"{type(estimator).__module__.partition('.')[0]}.{type(estimator).__name__}"


def require(estimator: Any, option: str, *allowed: object) -> None:
    if (value := getattr(estimator, option)) not in allowed:
        raise InputError(
            f"{name_of(estimator)} with {option}={value!r} cannot run on a board.",
            f"Set {option} to {' or '.join(map(repr, allowed))}.",
        )


def steps_of(pipeline: Any) -> list[Any]:
    return [step for _, step in pipeline.steps if step not in (None, "passthrough")]


def parts_of(estimator: Any) -> list[Any]:
    """The steps in order, from within pipelines, fitted searches and a fitted `TSClassifier`."""
    name = name_of(estimator)
    if name == "sklearn.Pipeline":
        return [part for step in steps_of(estimator) for part in parts_of(step)]
    if name in SEARCHES and hasattr(estimator, "best_estimator_"):
        return parts_of(estimator.best_estimator_)
    if name == "pyriemann.TSClassifier" and hasattr(estimator, "_pipe"):
        return parts_of(estimator._pipe)
    return [estimator]
