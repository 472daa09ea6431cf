"""What well-known data sets mean by their file names, event codes and channels."""

import re
from bisect import bisect_right

from mubci.recordings.readers.draft import UNLABELLED, Draft
from mubci.recordings.readers.stimulations import code_of, stage_directions
from mubci.recordings.recording import DECODED, NOT_A_CUE, REST, channel_key, is_rest

GRAZ_CUES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
GRAZ_LABELS = {str(label): code for label, code in enumerate(GRAZ_CUES, 1)}
GRAZ_UNKNOWN_CUE = "783"
GRAZ_NEW_RUN = "32766"
CHANNELS_2A = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)

_ARROWS = {"774": "down", "780": "up"}
_NAMED_ARROWS = {"OVTK_GDF_Down", "OVTK_GDF_Up"}
_GRAZ_REJECTED = "1023"
_GRAZ_EYES_OPEN = "276"
_GRAZ_TRIAL_S = 8.0
_NAMED_IN_2A = ("Fz", "C3", "Cz", "C4", "Pz")
_PHYSIONET_NAME = re.compile(r"S(?P<subject>\d{3})R(?P<run>\d\d)", re.IGNORECASE)
_PHYSIONET_TASKS = {
    **dict.fromkeys((3, 4, 7, 8, 11, 12), ("left", "right")),
    **dict.fromkeys((5, 6, 9, 10, 13, 14), ("fists", "feet")),
}
_NAMES = (
    _PHYSIONET_NAME,
    re.compile(r"B(?P<subject>\d\d)(?P<session>\d\d)[TE]"),
    re.compile(r"(?<![A-Za-z0-9])[AB](?P<subject>\d\d)(?P<session>[TE])(?![A-Za-z0-9])"),
    re.compile(r"data_set_IV[abc]_(?P<subject>[a-z]{2})(_(?P<session>train|test))?"),
)


def origin_of(name: str) -> tuple[str | None, str | None, str | None]:
    """The subject, session and run in a file's name."""
    entities = dict(re.findall(r"(?:^|_)(sub|ses|run)-([A-Za-z0-9]+)", name))
    if entities:
        return entities.get("sub"), entities.get("ses"), entities.get("run")
    parts = next((found.groupdict() for pattern in _NAMES if (found := pattern.search(name))), {})
    return parts.get("subject"), parts.get("session"), parts.get("run")


def usual_class(name: str) -> str:
    """One name for a class that data sets spell in several ways: `left` for `left_hand`."""
    words = " ".join(re.split(r"[ _]+", name.strip().lower()))
    usual = {
        "left hand": "left",
        "right hand": "right",
        "foot": "feet",
        "both feet": "feet",
        "hands": "fists",
    }
    return usual.get(words, name)


def apply_conventions(draft: Draft, name: str) -> None:
    """Give the events the meanings that their data set defines."""
    names = {event.name for event in draft.events}
    codes = {name: code_of(name) for name in names}
    draft.meanings.update(dict.fromkeys(stage_directions(names), NOT_A_CUE))
    if {*codes.values()} & {*GRAZ_CUES, GRAZ_UNKNOWN_CUE} or codes.keys() & _NAMED_ARROWS:
        _apply_graz(draft, codes)
    elif names and names <= {"T0", "T1", "T2"}:
        draft.meanings["T0"] = REST
        if found := _PHYSIONET_NAME.search(name):
            draft.meanings.update(
                zip(("T1", "T2"), _PHYSIONET_TASKS.get(int(found["run"]), ()), strict=False)
            )
    if not draft.trial_samples:  # Among cut trials, rest is a class like any other.
        draft.meanings.update({name: REST for name in names if is_rest(name)})
    draft.meanings.update({name: NOT_A_CUE for name in names if name.startswith(DECODED)})
    if UNLABELLED in names:
        draft.meanings[UNLABELLED] = NOT_A_CUE
    if count := sum(event.name in (UNLABELLED, GRAZ_UNKNOWN_CUE) for event in draft.events):
        draft.warnings.append(
            f"{count} cues have no class in the file; --labels or the file's name can give it"
        )


def _apply_graz(draft: Draft, codes: dict[str, str]) -> None:
    meanings = {**GRAZ_CUES, **_ARROWS, _GRAZ_EYES_OPEN: REST}
    draft.meanings.update({name: meanings.get(code, NOT_A_CUE) for name, code in codes.items()})
    # The mark of a rejected trial stands at the trial's start, so it belongs to the next cue.
    cues = sorted(
        (event.onset_s, index)
        for index, event in enumerate(draft.events)
        if codes[event.name] in (*GRAZ_CUES, *_ARROWS, GRAZ_UNKNOWN_CUE, UNLABELLED)
    )
    for mark in draft.events:
        if codes[mark.name] == _GRAZ_REJECTED:
            at = bisect_right(cues, (mark.onset_s - 0.5 / draft.rate_hz, -1))
            if at < len(cues) and cues[at][0] - mark.onset_s < _GRAZ_TRIAL_S:
                draft.rejected.add(cues[at][1])
    # Data set 2a names five of its electrodes, and its description gives the rest.
    keys = [channel_key(name) for name in draft.channels or ()]
    if len(keys) == len(CHANNELS_2A) and all(
        key == channel_key(name) if name in _NAMED_IN_2A else key.startswith("eeg")
        for key, name in zip(keys, CHANNELS_2A, strict=True)
    ):
        draft.channels = list(CHANNELS_2A)
