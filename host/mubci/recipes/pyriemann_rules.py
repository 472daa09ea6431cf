"""Which of pyRiemann's parts a board runs, with which options and in which order. They need not be fitted."""

from collections.abc import Sequence
from typing import Any

from mubci.errors import InputError
from mubci.recipes.parts import SEARCHES, name_of, require

AUGMENTED, COVARIANCES = "moabb.AugmentedDataset", "pyriemann.Covariances"
TIME_DELAYS, SHRINKAGE = "pyriemann.TimeDelayCovariances", "pyriemann.Shrinkage"
ON_SIGNALS = (AUGMENTED, COVARIANCES, TIME_DELAYS)

# For each part that takes matrices, the uses of its metric that a board meets. Means are taken in fitting.
_METRIC_USES = {
    SHRINKAGE: (),
    "pyriemann.CSP": (),
    "pyriemann.TangentSpace": ("map",),
    "pyriemann.TSClassifier": ("map",),
    "pyriemann.FGDA": ("map",),
    "pyriemann.MDM": ("distance",),
    "pyriemann.FgMDM": ("map", "distance"),
}
PYRIEMANN_PARTS = (*ON_SIGNALS, *_METRIC_USES)

_METRICS = ("riemann", "logeuclid", "euclid")
_KEYWORDS = {
    "scm": ("assume_centered",),
    "oas": ("assume_centered",),
    "lwf": ("assume_centered", "block_size"),
    "cov": ("bias", "ddof"),
}


def metric_for(part: Any, use: str) -> Any:
    return part.metric.get(use) if isinstance(part.metric, dict) else part.metric


def check_options(part: Any) -> None:
    name = name_of(part)
    if name in (COVARIANCES, TIME_DELAYS):
        require(part, "estimator", *_KEYWORDS)
        known = _KEYWORDS[part.estimator]
        if unknown := [key for key, value in part.kwds.items() if key not in known and value is not None]:
            raise InputError(
                f"{name} with the keyword {unknown[0]} cannot run on a board.",
                f"Leave it out: with {part.estimator!r}, a board knows only {' and '.join(known)}.",
            )
    if name in _METRIC_USES and getattr(part, "tsupdate", False):
        raise InputError(
            f"{name} with tsupdate=True takes its reference from all the test trials, and a board gets "
            "one window at a time.",
            "Set tsupdate to False.",
        )
    for use in _METRIC_USES.get(name, ()):
        if metric_for(part, use) not in _METRICS:
            raise InputError(
                f"{name} with the {use} metric {metric_for(part, use)!r} cannot run on a board.",
                f"Use {' or '.join(map(repr, _METRICS))}. In a dict, the mean may have any metric.",
            )


def check_order(parts: Sequence[Any]) -> None:
    """Matrices have to be made before they are used, and to become features or classes after that."""
    previous, matrices = "", False
    for part in parts:
        name = name_of(part)
        if name in SEARCHES:  # Until it is fitted, its steps may be any.
            return
        if previous == AUGMENTED and name != COVARIANCES:
            raise InputError(f"{AUGMENTED} cannot run on a board before {name}.", "Put Covariances after it.")
        if name in _METRIC_USES and not matrices:
            raise InputError(
                f"{name} takes covariance matrices, and gets none here.",
                "Put pyRiemann's Covariances before it, in the same pipeline.",
            )
        if matrices and name not in _METRIC_USES:
            raise _stranded(previous, name)
        if name == SHRINKAGE and previous not in (COVARIANCES, TIME_DELAYS, SHRINKAGE):
            raise InputError(
                f"{SHRINKAGE} cannot run on a board after {previous}.", "Put it directly after Covariances."
            )
        matrices = name in (COVARIANCES, TIME_DELAYS, SHRINKAGE, "pyriemann.FGDA") or (
            name == "pyriemann.CSP" and not part.log
        )
        previous = name
    if matrices or previous == AUGMENTED:
        raise _stranded(previous, "the pipeline's end")


def _stranded(name: str, following: str) -> InputError:
    return InputError(
        f"on a board, what {name} gives cannot go to {following}.",
        "Follow Covariances with TangentSpace, pyRiemann's CSP(log=True), MDM, FgMDM or TSClassifier.",
    )
