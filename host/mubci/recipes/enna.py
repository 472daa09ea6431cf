"""Band power into stacked one-vs-one MLPs (Alfeo et al., EMBC 2021)."""

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from mubci.recipes import Conditions
from mubci.recipes.ensembles.enna import ENNAClassifier
from mubci.recipes.features.filters import CausalBandPass
from mubci.recipes.features.spectra import Band, LogPower, WelchBandPower

# Theta, alpha, mu, alpha + mu, beta and gamma, as the paper bounds them.
BANDS = (Band(4, 8), Band(8, 12), Band(12, 16), Band(8, 16), Band(16, 30), Band(30, 45, includes_low=True))


def enna(given: Conditions) -> Pipeline:
    return make_pipeline(
        CausalBandPass(given.rate_hz, 0.5, 100, order=4, mains_hz=given.mains_hz),
        WelchBandPower(given.rate_hz, BANDS, segment_s=4, overlap=0.75),
        # The paper is silent on scaling. Powers span decades, which int8 cannot.
        LogPower(),
        StandardScaler(),
        ENNAClassifier(random_state=given.seed),
    )
