"""Made-up markers, and the trials that they are taken for."""

import random

import numpy as np
import pytest

from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.markers import trigger_events
from mubci.recordings.readers.trial_pattern import apply_trial_pattern
from mubci.recordings.recording import Event


def understood(markers, order):
    """`markers` are each trial's, as `name@seconds`. `*` stands for its class. Gives the first trial's."""
    parts = [marker.split("@") for marker in markers.split()]
    events = [
        Event(name.replace("*", label), 5 + 15 * trial + float(at_s))
        for trial, label in enumerate(order)
        for name, at_s in parts
    ]
    draft = Draft(np.zeros((1, 1)), 250, events=events)
    apply_trial_pattern(draft)
    assert len(draft.events) % len(order) == 0
    first = draft.events[: len(draft.events) // len(order)]
    shown = (f"{e.name}@{e.onset_s - 5:g}" + f"+{e.duration_s:g}" * bool(e.duration_s) for e in first)
    return " ".join(shown), " ".join(draft.warnings)


@pytest.mark.parametrize(
    ("markers", "expected", "warning"),
    [
        ("*@0", "1@0", ""),
        ("*@0 *@0.001", "1@0", "copies"),
        ("*@0 TrialEnd@7", "1@0+7 TrialEnd@7", ""),
        ("*_on@0 *_off@6", "1_on@0+6 1_off@6", ""),
        ("*@0 99@8", "1@0+8 99@8", ""),
        ("99@0 *@2", "99@0 1@2", ""),
        ("*@0 99@2", "1@0 99@2", ""),
        ("99@0 *@1 *0@3 *1@9", "99@0 1@1 10@3+6 11@9", "only announce"),
        ("99@0 *@1 *0@7 *1@9", "99@0 1@1+6 10@7 11@9", ""),
        ("99@0 *@1 *0@3", "99@0 1@1 10@3", "--classes 1=10,2=20"),
        ("*@0 *@3 stop@9", "1@3+6 stop@9", "preview"),
        ("*@0 *@4", "1@0", "one cue"),
        ("*@0 *@2 *@4", "1@0+6", "one cue"),
    ],
)
def test_a_pattern_gives_one_cue_for_each_trial(markers, expected, warning):
    others = list("12" * 9 + "2")
    random.Random(1).shuffle(others)
    found, warnings = understood(markers, ["1", *others])
    assert found == expected
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("order", ["12" * 10, "1122" * 5, "1234" * 5, "1" * 5 + "2" * 5 + "1" * 5 + "2" * 5])
@pytest.mark.parametrize("pace_s", [3, 5, 8])
def test_plain_cues_stay_as_they_are_in_any_order(order, pace_s):
    events = [Event(label, pace_s * trial) for trial, label in enumerate(order)]
    draft = Draft(np.zeros((1, 1)), 250, events=[*events])
    apply_trial_pattern(draft)
    assert (draft.events, draft.meanings, draft.warnings) == (events, {}, [])


def test_a_triggers_late_bit_is_no_event_and_a_short_pulse_is():
    values = np.array([0, 1, 3, 3, 3, 2, 0, 0, 1, 0, 0, 4, 3, 3, 0], float)
    assert [(e.name, e.onset_s) for e in trigger_events(values, 1)] == [
        ("3", 1),
        ("1", 8),
        ("4", 11),
        ("3", 12),
    ]
