"""Riemannian and spectral features, re-centred on the session, into a small ensemble."""

from sklearn.pipeline import Pipeline, make_pipeline

from mubci.recipes import Conditions
from mubci.recipes.ensembles.recentred import Recentred
from mubci.recipes.ensembles.ridge_vote import RidgeMLPVote
from mubci.recipes.features.filter_bank import BandCorrelations, BandSources
from mubci.recipes.features.filters import SensorimotorBand
from mubci.recipes.features.riemann import TangentFeatures, WhitenedSources, decimation_for


def default(given: Conditions) -> Pipeline:
    return make_pipeline(
        SensorimotorBand(given.rate_hz),
        WhitenedSources(given.rate_hz),
        TangentFeatures(given.rate_hz / decimation_for(given.rate_hz)),
        Recentred(RidgeMLPVote(random_state=given.seed), given.rate_hz),
    )


def default_light(given: Conditions) -> Pipeline:
    """The same, with features and an MLP that fit a Cyton."""
    return make_pipeline(
        SensorimotorBand(given.rate_hz, fixed_point=True),
        BandSources(given.rate_hz),
        BandCorrelations(given.rate_hz, given.hop_s),
        Recentred(RidgeMLPVote(mlps=1, hidden_units=3, random_state=given.seed), given.rate_hz),
    )
