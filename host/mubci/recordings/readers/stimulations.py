"""The event codes of Graz's GDF, and OpenViBE's stimulations, which extend them and also go by name."""

import re

_BY_NAME = {
    "left": 769,
    "right": 770,
    "foot": 771,
    "tongue": 772,
    "down": 774,
    "up": 780,
    "cue_unknown_undefined": 783,
    "rejection": 1023,
    "eeg_idling_eeg_eyes_open": 276,
}
_NAME = re.compile(r"(?:.*/)?OVTK_(?:GDF|StimulationId)_(\w+)", re.IGNORECASE)
_NUMBER = re.compile(r"(?:Stimulus/S *)?(\d{3,5})")
_OPEN_NAME = re.compile(r"(label|number)_[0-9a-f]+|class\d+|(non)?target|\w+_movement")
_EXPERIMENT, _LABELS, _OTHERS = range(32769, 32794), range(33024, 33280), range(33281, 33289)
_TRIAL = (768, 781, 782, 785, 786, 800, 897, 898, 1010)


def code_of(event: str) -> str:
    """The number of a stimulation that bears on a trial's class, however it is written. Else the name."""
    if found := _NAME.fullmatch(event):
        return str(_BY_NAME.get(found[1].lower(), event))
    return found[1] if (found := _NUMBER.fullmatch(event)) else event


def stage_directions(events: set[str]) -> set[str]:
    """The stimulations that run the experiment, such as a beep or the start of a trial, and name no class."""
    named = {event: found[1].lower() for event in events if (found := _NAME.fullmatch(event))}
    directions = {event for event, name in named.items() if not _OPEN_NAME.fullmatch(name)}
    codes = {event: int(found[1]) for event in events if (found := _NUMBER.fullmatch(event))}
    if any(code in _EXPERIMENT or code in _LABELS for code in codes.values()):
        directions |= {e for e, code in codes.items() if code in _EXPERIMENT or code in (*_OTHERS, *_TRIAL)}
    return directions
