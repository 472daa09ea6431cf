"""The options of every command that reads recordings."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mubci.errors import InputError
from mubci_cli.flags.options import names, number, pairs

if TYPE_CHECKING:
    from mubci.recordings.recording import Recording


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading recordings (for what a file does not say itself)")
    add = group.add_argument
    add("--rate", type=number, metavar="HZ", help="the sampling rate")
    add("--unit", metavar="UNIT", help="uV, mV, V, nV, or the ADS1299's counts (default: uV)")
    add("--gain", type=int, metavar="N", help="the gain behind counts (default: 24)")
    add("--channel-names", type=names, metavar="A,B", help="name every channel, in the file's order")
    add("--rename", type=pairs, default=[], metavar="OLD=NEW,...", help="rename channels")
    add("--axes", type=names, metavar="A,B,C", help="an array's or a table's order, as in channels,samples")
    add("--tmin", type=number, metavar="SECONDS", help="from the cue to a trial's first sample (default: 0)")
    add(
        "--marker-column",
        metavar="COLUMN",
        help="a table's column of cues, by name or by number from 1; BCI2000's state",
    )
    add("--brainflow-board", metavar="NAME", help="the board behind a BrainFlow file, such as cyton-daisy")
    add("--xdf-stream", metavar="NAME", help="the stream that holds the EEG")
    add("--events", action="append", metavar="FILE", help="a table of cues; repeat it for several recordings")
    add("--labels", action="append", metavar="FILE", help="true labels, or their folder; may be repeated")
    add("--test-trials", action="store_true", help="keep only the trials whose class comes from --labels")
    add(
        "--keep-rejected",
        action="store_true",
        help="keep trials and channels that are marked as rejected or bad",
    )


def reading_options(args: argparse.Namespace, paths: Sequence[str]) -> list[dict[str, Any]]:
    """The keywords of `mubci.read` for each file."""
    same = ("unit", "gain", "channel_names", "axes", "marker_column", "brainflow_board", "xdf_stream")
    options = {name: getattr(args, name) for name in (*same, "test_trials", "keep_rejected")}
    options |= {"rate_hz": args.rate, "tmin_s": args.tmin, "rename": dict(args.rename)}
    events, labels = _share_out(args.events, paths, "--events"), _share_out(args.labels, paths, "--labels")
    return [options | {"events": table, "labels": file} for table, file in zip(events, labels, strict=True)]


def read_recordings(
    args: argparse.Namespace, paths: Sequence[str], channels: Sequence[str] | None = None
) -> list["Recording"]:
    """Read the files as the options say, and pass their warnings on.

    Only `channels`, or else those of `--channels`, are checked, and NaN in any other costs no trial.
    """
    return [recording for runs in read_each(args, paths, channels) for recording in runs]


def read_each(
    args: argparse.Namespace, paths: Sequence[str], channels: Sequence[str] | None = None
) -> list[list["Recording"]]:
    """As `read_recordings`, with a list for each path: a folder or a MOABB data set gives many recordings."""
    from mubci.recordings.readers import read_several

    needed = channels or getattr(args, "channels", None)
    return read_several(paths, [options | {"needed": needed} for options in reading_options(args, paths)])


def _share_out(given: list[str] | None, paths: Sequence[str], flag: str) -> Sequence[str | None]:
    """Each recording's file: the one folder, the file that bears its name, or else the one in its place."""
    if not given:
        return [None] * len(paths)
    if len(given) == 1 and Path(given[0]).is_dir():
        return given * len(paths)
    named = [
        [file for file in given if Path(path).stem.removesuffix("_eeg") in Path(file).stem] for path in paths
    ]
    if all(len(files) <= 1 for files in named) and sorted(
        file for files in named for file in files
    ) == sorted(given):
        return [files[0] if files else None for files in named]
    if len(given) == len(paths):
        return given
    raise InputError(
        f"it is not clear which of the {len(paths)} recordings {', '.join(given)} belongs to.",
        f"Give {flag} once for each recording, in their order, or name each file after its recording.",
    )
