"""`mubci inspect`."""

import argparse
from collections import Counter
from typing import TYPE_CHECKING

from mubci.text import table
from mubci_cli.flags.options import Commands, add_command, show
from mubci_cli.flags.recordings import add_reading_options, read_recordings

if TYPE_CHECKING:
    from mubci.recordings.recording import Recording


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

    try:
        recording = as_one(read_recordings(args, args.files), describe_sources(args.files))
    except OnlyLabelsError as found:
        _show_labels(args, found.labels, f"{found.cause} {found.remedy}")
        return 0
    first_uv, std_uv = recording.stretches[0].samples_uv[:, 0].tolist(), _deviations_uv(recording)
    events = dict(sorted((Counter(recording.event_counts()) + Counter(recording.rejected)).items()))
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
    event_rows = [(name, count, recording.meanings.get(name, "")) for name, count in events.items()]
    channel_rows = [
        (name, f"{first:.2f}", f"{std:.2f}")
        for name, first, std in zip(recording.channels, first_uv, std_uv, strict=True)
    ]
    parts = [
        summary,
        table([("event", "count", "meaning"), *event_rows]) if events else "no events",
        table([("channel", "first sample (µV)", "standard deviation (µV)"), *channel_rows]),
    ]
    show(args, result, "\n\n".join(parts))
    return 0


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
