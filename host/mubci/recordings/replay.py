"""Plays streams through a decoder."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mubci.arrays import Indices
from mubci.decoder import Decision, Decoder, Layout
from mubci.progress import progress_to
from mubci.recordings.streams import Stream, Trial

_BLOCK = 2500


def decision_ends(stream: Stream, layout: Layout) -> Indices:
    """Where in the stream the decisions of `replay` fall."""
    ends: list[int] = []
    upcoming = layout.window
    for start, end in _alignments(stream, layout).items():
        ends += range(upcoming, start + 1, layout.hop)
        upcoming = start + layout.countdown_after_align(end - start, age=start)
    return np.array([*ends, *range(upcoming, stream.samples_uv.shape[1] + 1, layout.hop)], np.int64)


def _alignments(stream: Stream, layout: Layout) -> dict[int, int]:
    """For each trial that leaves the decoder time to prepare, when it is told of it and where it ends."""
    alignments, previous = {}, 0
    for trial in stream.trials:
        if trial.end - previous > layout.lead:
            alignments[max(trial.end - layout.window, previous)] = trial.end
            previous = trial.end
    return alignments


def trials_too_close(streams: Sequence[Stream], layout: Layout) -> int:
    """How many trials `replay` passes over. Only streams that were prepared for a shorter lead have any."""
    return sum(len(stream.trials) - len(_alignments(stream, layout)) for stream in streams)


def replay(
    decoder: Decoder, streams: Sequence[Stream], description: str | None = "decoding"
) -> Iterator[tuple[Decision, Trial | None]]:
    """Every decision, with the trial whose window it ends, if any.

    The decoder learns where each trial ends, and never its class. It is reset for each recording.
    """
    for stream, end, decision in replay_by_stream(decoder, streams, description):
        yield decision, stream.trial_at(end)


def replay_by_stream(
    decoder: Decoder, streams: Sequence[Stream], description: str | None, *, cued: bool = True
) -> Iterator[tuple[Stream, int, Decision]]:
    """Every decision, with its stream and its place there. Unless `cued`, the decoder is told nothing."""
    total = sum(stream.samples_uv.shape[1] for stream in streams)
    with progress_to(total, description, " samples") as bar:
        recording, origin = None, 0
        for stream in streams:
            if stream.recording == recording:
                decoder.restart()
            else:
                decoder.reset()
                recording, origin = stream.recording, 0
            length = stream.samples_uv.shape[1]
            alignments = _alignments(stream, decoder.layout) if cued else {}
            for start, stop in pairwise(sorted({*range(0, length, _BLOCK), *alignments, length})):
                if start in alignments:
                    decoder.align(alignments[start] - start)
                for decision in decoder.feed(stream.samples_uv[:, start:stop]):
                    yield stream, decision.sample - origin, decision
                bar.update(stop - start)
            origin += length
