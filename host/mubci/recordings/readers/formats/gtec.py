"""The structure `P_C_S` of g.tec's g.BSanalyze, in a MATLAB file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mubci.recordings.readers.draft import UNLABELLED, Draft
from mubci.recordings.readers.formats.trial_arrays import draft_of_arrays, texts
from mubci.recordings.readers.options import ReadOptions

_REJECTING = ("ARTIFACT", "REMOVE")


def recognizes(variables: Mapping[str, Any]) -> bool:
    return {"data", "samplingfrequency", "pretrigger", "numberchannels"} <= variables.keys()


def draft_of_gtec(variables: Mapping[str, Any], path: Path, options: ReadOptions) -> Draft:
    """`data` is trials × samples × channels. `attribute` has a row of flags for each `attributename`."""
    rate_hz, channels = float(variables["samplingfrequency"]), int(variables["numberchannels"])
    data = np.asarray(variables["data"])
    data = data[..., None] if channels == 1 else data
    names = texts(variables.get("channelname", ()))
    if len(names) != channels or all(map(str.isdecimal, names)):
        names = [""] * channels
    arrays = {"X": data.swapaxes(-1, -2), "sfreq": rate_hz, "ch_names": names}
    if data.ndim == 2:  # A continuous recording.
        return draft_of_arrays(arrays, path, options, ("channels", "samples"))
    titles = texts(variables.get("attributename", ()))
    flags = dict(
        zip(titles, np.reshape(variables.get("attribute", ()), (len(titles), len(data))), strict=True)
    )
    own = [[title for title in titles if flags[title][trial]] for trial in range(len(data))]
    arrays["y"] = ["+".join(title for title in each if title not in _REJECTING) or UNLABELLED for each in own]
    arrays["tmin"] = -float(variables["pretrigger"]) / rate_hz
    draft = draft_of_arrays(arrays, path, options, ("trials", "channels", "samples"))
    draft.rejected = {trial for trial, each in enumerate(own) if not set(each).isdisjoint(_REJECTING)}
    return draft
