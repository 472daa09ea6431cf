"""Which gain a board needs for the electrodes that a model was trained with."""

from collections.abc import Sequence

import numpy as np

from mubci.models.model import Model
from mubci.recordings.counts import foreign_offsets
from mubci.recordings.gains import gain_for
from mubci.recordings.recording import Recording


def gain_needed(recordings: Sequence[Recording], channels: Sequence[str]) -> int | None:
    """The highest with room for the offsets that gain 24 could not have measured, or None if none has."""
    largest_uv = 0.0
    for recording in recordings:
        rows = recording.rows_of(channels)
        for samples_uv in (stretch.samples_uv[rows] for stretch in recording.stretches):
            offset = foreign_offsets(samples_uv)[:, 0] != 0
            if offset.any():  # An offset drifts, and a spike is none.
                largest_uv = max(largest_uv, np.quantile(np.abs(samples_uv[offset]), 0.99, axis=1).max())
    return gain_for(largest_uv)


def gain_advice(model: Model, board_gain: int) -> str | None:
    """A warning, if the training recordings would have been railed on a board with this gain."""
    if (gain := model.provenance.most_gain) >= board_gain:
        return None
    return (
        f"the offsets in the training recordings need a gain of {gain} or less, and would rail at "
        f"{board_gain}. Put `gain = {gain}` under [front_end] in the board's profile, or give `mubci stream` "
        f"the model or --gain {gain}"
    )
