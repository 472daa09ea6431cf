"""CSP into standard classifiers and their ensembles (Reyhani and Hanna). See docs/reference/csp-vote.md."""

from typing import Any

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from mubci.recipes import Conditions
from mubci.recipes.ensembles.majority import GradedMajority, MajorityVote
from mubci.recipes.ensembles.searched import Searched
from mubci.recipes.features.csp import CSPSources, FilterBankSources, LogVariance
from mubci.recipes.features.paper_filters import ChebyshevBandPass


def _on_csp(given: Conditions, classifier: Any) -> Pipeline:
    return make_pipeline(
        ChebyshevBandPass(given.rate_hz, 3, 30),
        CSPSources(given.rate_hz, pairs=3),
        LogVariance(),
        StandardScaler(),
        classifier,
    )


def csp_lda(given: Conditions) -> Pipeline:
    return _on_csp(
        given, Searched(LinearDiscriminantAnalysis(solver="lsqr"), {"shrinkage": [0.3, 0.1, 0.001]})
    )


def csp_svm(given: Conditions) -> Pipeline:
    return _on_csp(given, Searched(SVC(kernel="linear", break_ties=True), {"C": [0.1, 1, 10]}))


def csp_rbf_svm(given: Conditions) -> Pipeline:
    return _on_csp(given, Searched(SVC(break_ties=True), {"C": [1, 10], "gamma": [0.03, 0.3]}))


def csp_mlp(given: Conditions) -> Pipeline:
    mlp = MLPClassifier(10, solver="lbfgs", max_iter=30, random_state=given.seed)
    return _on_csp(given, Searched(mlp, {"alpha": [3, 0.3]}))


def csp_tree(given: Conditions) -> Pipeline:
    tree = DecisionTreeClassifier(criterion="entropy", random_state=given.seed)
    return _on_csp(given, Searched(tree, {"max_depth": [2, 4, 6]}))


def csp_logistic(given: Conditions) -> Pipeline:
    return _on_csp(given, Searched(LogisticRegression(), {"C": [0.1, 1, 10]}))


def csp_forest(given: Conditions) -> Pipeline:
    return _on_csp(
        given, Searched(RandomForestClassifier(40, random_state=given.seed), {"max_depth": [3, 6]})
    )


def csp_boost(given: Conditions) -> Pipeline:
    # Boosting's weights add up to 1, so C here is that of one trial times the number of trials.
    boosting = AdaBoostClassifier(LogisticRegression(), n_estimators=15, random_state=given.seed)
    return _on_csp(given, Searched(GradedMajority(boosting), {"ensemble__estimator__C": [10, 100]}))


def csp_vote(given: Conditions) -> Pipeline:
    five = (csp_svm, csp_rbf_svm, csp_mlp, csp_tree, csp_logistic)
    return _on_csp(given, MajorityVote([recipe(given)[-1] for recipe in five]))


def fbcsp(given: Conditions) -> Pipeline:
    return make_pipeline(
        ChebyshevBandPass(given.rate_hz, 3, 40),
        FilterBankSources(given.rate_hz, random_state=given.seed),
        LogVariance(normalize=False),
        StandardScaler(),
        csp_lda(given)[-1],
    )
