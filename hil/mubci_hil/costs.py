"""What decoding costs a board. Every report and limit takes its figures from here."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from mubci.link.board import Timings
from mubci.models.figures import Figures
from mubci.program.image import Image
from mubci.program.kinds import Kind

NETWORKS = (Kind.NETWORK, Kind.HOOK)


@dataclass(frozen=True, kw_only=True)
class Costs(Figures):
    """In the board's ticks. Those for a second are of signal, once the first window is full."""

    network: int
    per_second: int
    latency: int
    latency_percentiles: dict[str, int]
    latency_sample_periods: int
    worst_sample: int
    per_second_by_stage: dict[str, int]

    @classmethod
    def of(cls, timings: Timings, image: Image) -> "Costs":
        steady = timings.steady or timings  # No two decisions may have been a hop apart.
        seconds, kinds = steady.samples / image.layout.rate_hz, [stage.kind for stage in image.stages]
        by_kind = Counter[Kind]()
        for position, kind in enumerate(kinds):
            by_kind[kind] += steady.stages[position]
        in_networks = sum(timings.stages[position] for position, kind in enumerate(kinds) if kind in NETWORKS)
        # A short run is mostly its first window, which has no decisions.
        deciding = min(timings.latencies) * image.layout.rate_hz / image.layout.hop
        return cls(
            network=round(in_networks / len(timings.latencies)),
            per_second=round(max(steady.total / seconds, deciding)),
            latency=max(timings.latencies),
            latency_percentiles={str(p): round(np.percentile(timings.latencies, p)) for p in (50, 95, 99)},
            latency_sample_periods=timings.latency_periods or 1,
            worst_sample=timings.worst_sample,
            per_second_by_stage={kind.title: round(ticks / seconds) for kind, ticks in by_kind.items()},
        )
