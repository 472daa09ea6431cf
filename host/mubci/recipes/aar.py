"""AAR coefficients into ensembles of networks (Bhattacharyya et al.). See docs/reference/aar-ensembles.md."""

from typing import Any

from imblearn.ensemble import RUSBoostClassifier
from sklearn.ensemble import BaggingClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from mubci.recipes import Conditions
from mubci.recipes.ensembles.boosting import AdaBoostM2, FeedForward, LPBoost
from mubci.recipes.ensembles.majority import GradedMajority
from mubci.recipes.features.autoregression import AdaptiveAutoregression, WindowMean
from mubci.recipes.features.paper_filters import EllipticBandPass
from mubci.recordings.recording import channel_key

MEMBERS = 15


def _on_aar(given: Conditions, classifier: Any) -> Pipeline:
    rows = [
        row for row, name in enumerate(given.channels) if channel_key(name) in map(channel_key, ("C3", "C4"))
    ]
    return make_pipeline(
        EllipticBandPass(given.rate_hz, 8, 24),
        AdaptiveAutoregression(given.rate_hz, rows if len(rows) == 2 else None, order=6),
        WindowMean(),
        StandardScaler(),
        classifier,
    )


def aar_network(given: Conditions) -> Pipeline:
    return _on_aar(given, FeedForward(random_state=given.seed))


def aar_adaboost(given: Conditions) -> Pipeline:
    return _on_aar(given, AdaBoostM2(FeedForward(), MEMBERS, random_state=given.seed))


def aar_lpboost(given: Conditions) -> Pipeline:
    return _on_aar(given, LPBoost(FeedForward(), MEMBERS, random_state=given.seed))


def aar_rusboost(given: Conditions) -> Pipeline:
    boosting = RUSBoostClassifier(FeedForward(), n_estimators=MEMBERS, random_state=given.seed)
    return _on_aar(given, GradedMajority(boosting))


def aar_bagging(given: Conditions) -> Pipeline:
    return _on_aar(given, GradedMajority(BaggingClassifier(FeedForward(), MEMBERS, random_state=given.seed)))


def aar_subspaces(given: Conditions) -> Pipeline:
    halves = BaggingClassifier(
        FeedForward(), MEMBERS, max_features=0.5, bootstrap=False, random_state=given.seed
    )
    return _on_aar(given, GradedMajority(halves))
