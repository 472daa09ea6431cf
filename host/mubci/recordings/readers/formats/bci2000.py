"""BCI2000's .dat: a header of text, and then each sample's channels followed by its state vector.

MNE's reader leaves out the gains, the offsets, the channels' names and every state but one. Those are most
of the work, so it is not used.
"""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.recordings.readers.channels import inputs_of, is_eeg, listed
from mubci.recordings.readers.draft import Draft, library_reading
from mubci.recordings.readers.limits import check_size
from mubci.recordings.readers.markers import trigger_events
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.readers.units import unit_named, uv_per

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUE_STATES = ("StimulusCode", "TargetCode")  # Of the stimulus presentation, and of the cursor task.
_STATE = re.compile(r"^(\w+) +(\d+) +\d+ +(\d+) +(\d+)\s*$", re.MULTILINE)
_PARAMETER = re.compile(r"^\S+ +\S+ +(\w+)= *(.*?)(?: //.*)?\s*$", re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(\w*)", re.IGNORECASE)


def read_bci2000(path: Path, options: ReadOptions) -> Draft:
    with library_reading(path, "BCI2000"):
        fields = dict(
            re.findall(r"(\w+)= *(\S+)", read_bytes(path, 256).partition(b"\n")[0].decode("latin-1"))
        )
        start, channels = int(fields["HeaderLen"]), int(fields["SourceCh"])
        state_bytes = int(fields.get("StatevectorLen") or fields["StateVectorLength"])
        check_size(path, channels, 0)
        if not 0 < start <= path.stat().st_size:
            raise ValueError("its header is cut short")
        header = read_bytes(path, start).decode("latin-1")
        parameters = {name: value.split() for name, value in _PARAMETER.findall(header)}
        rate, prefix = _quantity(parameters["SamplingRate"][0])
        rate_hz = options.rate_of(path, rate * (1000 if prefix.startswith("k") else 1))
        form = _FORMATS[fields.get("DataFormat", "int16")]
        frame = np.dtype([("signal", form, (channels,)), ("states", "u1", (state_bytes,))])
        length, spare = divmod(path.stat().st_size - start, frame.itemsize)
        check_size(path, channels, length, rate_hz)
        frames = np.fromfile(path, frame, length, offset=start)
        draft = _draft(frames["signal"], rate_hz, parameters)
        states = {name: tuple(map(int, place)) for name, *place in _STATE.findall(header)}
        for name in _cue_states(states, path, options):
            draft.events = draft.events or trigger_events(_state(frames["states"], *states[name]), rate_hz)
    if spare:
        draft.warnings.append("it is cut short; its whole samples are read")
    return draft


def _draft(signal: NDArray[np.generic], rate_hz: float, parameters: dict[str, list[str]]) -> Draft:
    """Microvolts are (value - offset) × gain."""
    channels = signal.shape[1]
    names, gains, offsets = (
        _items(parameters.get(name, []))[:channels]
        for name in ("ChannelNames", "SourceChGain", "SourceChOffset")
    )
    names = [unquote(name) if name != "%" else "" for name in names] + [""] * (channels - len(names))
    draft = Draft(np.array(signal.T, np.float64, order="C"), rate_hz, names if any(names) else None)
    if len(offsets) == channels and "auto" not in offsets:
        draft.samples -= [[_quantity(offset)[0]] for offset in offsets]
    if len(gains) == channels and "auto" not in gains:
        scales = [(gain, unit_named(unit.replace("mu", "u")) or "uV") for gain, unit in map(_quantity, gains)]
        draft.samples *= [[gain * uv_per(unit)] for gain, unit in scales]
        draft.unit = "uV"
    if len(rows := [row for row, name in enumerate(names) if is_eeg(name)]) < channels:
        draft.keep(rows)
        draft.inputs = inputs_of(names, rows)
    return draft


def _items(words: list[str]) -> list[str]:
    """A list starts with its length, or with a label for each item in braces. Defaults and limits follow."""
    if words and words[0] in "{[":
        length = next(index for index, word in enumerate(words) if word in "}]") - 1
        return words[length + 2 : 2 * length + 2]
    return words[1 : 1 + int(words[0])] if words else []


def _quantity(word: str) -> tuple[float, str]:
    if not (found := _QUANTITY.fullmatch(word)):
        raise ValueError(f"{word} is not a number")
    return float(found[1]), found[2]


def _cue_states(states: dict[str, tuple[int, ...]], path: Path, options: ReadOptions) -> list[str]:
    if options.marker_column is None:
        return [name for name in _CUE_STATES if name in states]
    options.heed("marker_column")
    if chosen := [name for name in states if name.casefold() == str(options.marker_column).casefold()]:
        return chosen
    raise InputError(
        f"{path} has no state called {options.marker_column} (it has {listed(list(states)) or 'none'}).",
        "Correct --marker-column.",
    )


def _state(vectors: NDArray[np.uint8], bits: int, byte: int, bit: int) -> Floats:
    """A state's value at each sample. Its lowest bit comes first."""
    values = np.zeros(len(vectors))
    for place in range(min(bits, 32)):
        at, shift = divmod(8 * byte + bit + place, 8)
        values += (vectors[:, at] >> shift & 1) * 2.0**place
    return values
