"""A Cyton's signal is upside down. Most decoders cannot tell, and this finds those that can."""

from mubci.models.model import Model
from mubci.program.image import Image
from mubci.program.kinds import Kind


def wants_upside_down(model: Model) -> bool:
    """Whether it reads the waveform itself, and may have learnt that from a Cyton's own counts.

    Powers, covariances and autoregressions are the same either way up. A model that does not say how its
    recordings were has always been given a Cyton's counts as they come.
    """
    reads_waveform = any(stage.kind == Kind.WINDOW for stage in Image.unpack(model.image).stages)
    return reads_waveform and bool(model.training.get("upside_down", True))
