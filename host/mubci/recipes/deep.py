"""Regularized CSP into four deep learners (Mehtiyev et al.). See docs/reference/deep-ensemble.md."""

from sklearn.pipeline import Pipeline, make_pipeline

from mubci.recipes import Conditions
from mubci.recipes.ensembles.architectures import Size
from mubci.recipes.ensembles.deep import DeepEnsemble
from mubci.recipes.features.csp import CSPSources
from mubci.recipes.features.paper_filters import SmoothedBandPass

FULL = Size(
    (100,) * 20, filters=(32, 64, 128), pool=1, cnn_units=(128, 64), image=72, width=64, heads=4, blocks=2
)
SCALED = Size(
    (32,) * 3, filters=(8, 8, 16), pool=4, cnn_units=(32, 16), image=None, width=16, heads=2, blocks=1
)


def _on_sources(given: Conditions, ensemble: DeepEnsemble) -> Pipeline:
    return make_pipeline(
        SmoothedBandPass(given.rate_hz, 7, 30), CSPSources(given.rate_hz, pairs=3, shrinkage=0.05), ensemble
    )


def deep_ensemble(given: Conditions) -> Pipeline:
    return _on_sources(given, DeepEnsemble(SCALED, random_state=given.seed))


def deep_ensemble_full(given: Conditions) -> Pipeline:
    return _on_sources(given, DeepEnsemble(FULL, learning_rate=5e-4, trees=100, random_state=given.seed))
