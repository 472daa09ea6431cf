"""`mubci inspect`."""

import argparse
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING

from mubci.errors import InputError
from mubci.text import table
from mubci_cli.flags.options import Commands, add_command, show
from mubci_cli.flags.recordings import add_reading_options, read_recordings

if TYPE_CHECKING:
    from mubci.recordings.recording import Recording
    from mubci.recordings.understood import Cued

_UNCLEAR = "It is not clear which events are the classes. Name them with `mubci train --classes`."


def add_parser(commands: Commands) -> None:
    parser = add_command(commands, "inspect", "show what a recording holds", run)
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a recording, or the files or folder of one person"
    )
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from mubci.recordings.readers import as_one
    from mubci.recordings.readers.formats.trial_arrays import OnlyLabelsError
    from mubci.recordings.task import describe_sources
    from mubci.recordings.understood import cued_in, rest_marks_in, without_interrupted
    from mubci.training.settings import Settings

    try:
        recording = as_one(read_recordings(args, args.files), describe_sources(args.files))
    except OnlyLabelsError as found:
        _show_labels(args, found.labels, f"{found.cause} {found.remedy}")
        return 0
    first_uv, std_uv = recording.stretches[0].samples_uv[:, 0].tolist(), _deviations_uv(recording)
    recording, interrupted = without_interrupted(recording)
    events = dict(sorted((Counter(recording.event_counts()) + Counter(recording.rejected)).items()))
    try:
        cued, unclear = cued_in(recording, Settings.window_s), ""
    except InputError:
        cued, unclear = [], _UNCLEAR
    rest = rest_marks_in(recording, cued)
    samples = (
        recording.samples + recording.missing_samples - recording.bridged_samples - recording.skipped_samples
    )
    result = {
        "channels": recording.channels,
        "rate_hz": recording.rate_hz,
        "samples": samples,
        "missing_samples": recording.missing_samples,
        "bridged_samples": recording.bridged_samples,
        "events": events,
        "interrupted": interrupted,
        "trials": [asdict(each) for each in cued],
        "rest_events": rest,
        "first_sample_uv": first_uv,
        "std_uv": std_uv,
        "warnings": recording.warnings,
    }
    summary = (
        f"{recording.source}: {len(recording.channels)} channels, {recording.rate_hz:g} Hz, "
        f"{samples:,} samples ({samples / recording.rate_hz:.1f} s)"
    )
    if len(recording.stretches) > 1:
        summary += f" in {len(recording.stretches)} stretches"
    if recording.missing_samples:
        summary += f"; {recording.missing_samples:,} missing, of which {recording.bridged_samples:,} bridged"
    channel_rows = [
        (name, f"{first:.2f}", f"{std:.2f}")
        for name, first, std in zip(recording.channels, first_uv, std_uv, strict=True)
    ]
    parts = [
        summary,
        _events_text(events, recording) if events else "no events",
        unclear or _trials_text(cued, rest, interrupted),
        table([("channel", "first sample (µV)", "standard deviation (µV)"), *channel_rows]),
    ]
    show(args, result, "\n\n".join(filter(None, parts)))
    return 0


def _events_text(events: dict[str, int], recording: "Recording") -> str:
    from mubci.recordings.recording import DECODED

    rows = [(name, count, recording.meanings.get(name, "")) for name, count in events.items()]
    decoded = [count for name, count, _ in rows if name.startswith(DECODED)]
    if len(decoded) > 1:
        rows = [row for row in rows if not row[0].startswith(DECODED)]
        rows.append((f"{DECODED}...", sum(decoded), "what the decoder said"))
    return table([("event", "count", "meaning"), *rows])


def _length_text(cued: "Cued") -> str:
    return f"{cued.lasts_s:.3g} s" if cued.lasts_s else "until the window ends"


def _trials_text(cued: list["Cued"], rest: list[str], interrupted: dict[str, int]) -> str:
    from mubci.recordings.task import counted

    lines = []
    if cued:
        rows = [(each.label, each.count, ", ".join(each.starts_at), _length_text(each)) for each in cued]
        lines.append(table([("class", "trials", "starts at", "lasts"), *rows]))
        lines.append(
            f"Rest is marked by {', '.join(rest)}."
            if rest
            else "Nothing marks rest, so it is any continuous signal between the trials."
        )
    if interrupted:
        lines.append(f"Interrupted, and not counted: {counted(interrupted)}.")
    return "\n".join(lines)


def _show_labels(args: argparse.Namespace, labels: list[str], note: str) -> None:
    counts = dict(sorted(Counter(labels).items()))
    result: dict[str, object] = {key: [] for key in ("channels", "first_sample_uv", "std_uv")}
    result |= {"rate_hz": None, "samples": 0, "missing_samples": 0, "bridged_samples": 0}
    result |= {"events": counts, "warnings": [note]}
    show(args, result, f"{note}\n\n{table([('label', 'count'), *counts.items()])}")


def _deviations_uv(recording: "Recording") -> list[float]:
    """One channel at a time, so that a long recording is not held twice."""
    import numpy as np

    return [
        float(np.concatenate([stretch.samples_uv[row] for stretch in recording.stretches]).std())
        for row in range(len(recording.channels))
    ]
