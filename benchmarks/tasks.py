"""The benchmark tasks, as files under the folder that MUBCI_DATA names. See docs/reference/benchmarks.md."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mubci import Recording, Settings, read

EIGHT = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
TWENTY_TWO = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2"),
    *("C4", "C6", "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
FIFTEEN = ("Pz", "Cz", "T6", "T4", "F8", "P4", "C4", "F4", "Fz", "T5", "T3", "F7", "P3", "C3", "F3")
ELEVEN = ("C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6")
EIGHT_OF_FIFTEEN = ("C3", "Cz", "C4", "F3", "F4", "P3", "P4", "Pz")


@dataclass(frozen=True)
class Split:
    subject: int
    channels: tuple[str, ...]
    train: tuple[Path, ...]
    test: tuple[Path, ...]
    classes: Mapping[str, str] | None = None
    rest: tuple[str, ...] = ()
    training_s: float | None = None

    def training(self) -> list[Recording]:
        """With `training_s`, only so much of the start of each file."""
        recordings = [read(file) for file in self.train]
        return [_start_of(each, self.training_s) for each in recordings] if self.training_s else recordings

    def settings(self, **others: Any) -> Settings:
        return Settings(channels=self.channels, classes=self.classes, rest=self.rest, **others)


def _start_of(recording: Recording, seconds: float) -> Recording:
    (whole,) = recording.stretches
    samples_uv = whole.samples_uv[:, : round(seconds * recording.rate_hz)]
    events = tuple(event for event in whole.events if event.onset_s < seconds)
    return replace(recording, stretches=(replace(whole, samples_uv=samples_uv, events=events),))


def data_folder() -> Path:
    if "MUBCI_DATA" not in os.environ:
        raise SystemExit(
            "Set MUBCI_DATA to the folder that holds physionet/, bci-iv-2b/, openbci/ and sittings/."
        )
    return Path(os.environ["MUBCI_DATA"])


def physionet(subject: int, *runs: int) -> tuple[Path, ...]:
    return tuple(data_folder() / f"physionet/S{subject:03}R{run:02}.edf" for run in runs)


def tasks(development: bool = False) -> dict[str, list[Split]]:
    """The `development` splits never open 2b sessions 4-5, PhysioNet runs 12 and 14, grasp runs 3-4, or
    what the sittings are tested on.
    """

    def graz(subject: int, *sessions: str) -> tuple[Path, ...]:
        return tuple(data_folder() / f"bci-iv-2b/B{subject:02}{session}.npz" for session in sessions)

    def leave_out(subjects: list[int], channels: tuple[str, ...], groups: list[list[int]]) -> list[Split]:
        runs = [run for group in groups for run in group]
        return [
            Split(s, channels, physionet(s, *(run for run in runs if run not in held)), physionet(s, *held))
            for s in subjects
            for held in groups
        ]

    def grasp(channels: tuple[str, ...]) -> list[Split]:
        def runs(subject: int, numbers: tuple[int, ...]) -> tuple[Path, ...]:
            return tuple(
                data_folder() / f"openbci/sub-{subject:02}_task-MIvsRest_run-{n}_eeg.edf" for n in numbers
            )

        return [
            Split(
                s, channels, runs(s, train), runs(s, test), {"grasp": "OVTK_GDF_Right"}, ("OVTK_GDF_Tongue",)
            )
            for s in (2, 4, 6, 8, 10)
            for train, test in ([((1,), (2,)), ((2,), (1,))] if development else [((1, 2), (3, 4))])
        ]

    def sitting(person: int, train: list[str], test: list[str]) -> Split:
        files = (tuple(data_folder() / f"sittings/{run}_raw.fif" for run in runs) for runs in (train, test))
        return Split(person, ELEVEN, next(files), next(files), {"left": "left", "right": "right"})

    a, b = ([f"{day}-run{n}" for n in range(1, 1 + runs)] for day, runs in (("a-day1", 4), ("b-day1", 3)))
    later = {
        "next-day": [sitting(1, a, [f"a-day2-run{n}" for n in (1, 2, 3, 4)])],
        "months-later": [sitting(1, a, ["a-day4-run1", "a-day4-run2"])],
        "later-run": [sitting(2, b, ["b-day1-run4"])],
    }
    within = [
        sitting(person, [run for run in runs if run != held], [held])
        for person, runs in ((1, a), (2, b))
        for held in runs
    ]
    early, groups = ("01T", "02T", "03T"), 2 if development else 3
    held_sessions = [(session,) for session in early] if development else [("04E", "05E")]
    return {
        "2b": [
            Split(
                s, ("C3", "Cz", "C4"), graz(s, *(name for name in early if name not in held)), graz(s, *held)
            )
            for s in (1, 3, 4, 5, 8)
            for held in held_sessions
        ],
        "left-right": leave_out([1, 2, 5, 7, 10, 13, 15, 20], EIGHT, [[4], [8], [12]][:groups]),
        "four-class": leave_out([1, 2], TWENTY_TWO, [[4, 6], [8, 10], [12, 14]][:groups]),
        "four-class-8": leave_out([1, 2], EIGHT, [[4, 6], [8, 10], [12, 14]][:groups]),
        "new-left-right": leave_out([42], EIGHT, [[4], [8], [12]][:groups]),
        "new-four-class": leave_out([15, 42], TWENTY_TWO, [[4, 6], [8, 10], [12, 14]][:groups]),
        "grasp": grasp(FIFTEEN),
        "grasp-8": grasp(EIGHT_OF_FIFTEEN),
        "grasp-3-minutes": [
            replace(split, train=split.train[:1], training_s=180) for split in grasp(FIFTEEN)
        ],
        "sittings": within if development else [split for (split,) in later.values()],
        **({} if development else later),
    }
