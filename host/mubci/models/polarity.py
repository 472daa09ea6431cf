"""A Cyton's signal is upside down. Most decoders cannot tell, and this finds those that can."""

from mubci.models.model import Model
from mubci.program.stages.signals import Summary, Window


def wants_upside_down(model: Model) -> bool:
    """Whether it reads the waveform itself, and may have learnt that from a Cyton's own counts.

    Powers, covariances and autoregressions are the same either way up.
    """
    summaries = {stage.summary for stage in model.program.stages if isinstance(stage, Window)}
    reads_waveform = bool(summaries & {Summary.SAMPLES, Summary.TRACES})
    return reads_waveform and model.provenance.upside_down
