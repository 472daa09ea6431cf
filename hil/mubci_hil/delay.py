"""Where the time goes between a person's imagery and the program that acts on it."""

from dataclasses import dataclass

from mubci.decoder import Layout
from mubci.models.figures import Figures
from mubci_hil.live import Live


@dataclass(frozen=True, kw_only=True)
class Step(Figures):
    """A typical time, or None if it was not measured. `source` says where it comes from, or what it takes."""

    name: str
    ms: float | None
    source: str

    @property
    def shown(self) -> str:
        if self.ms is None:
            return "not measured"
        return f"{self.ms:,.0f} ms" if self.ms >= 10 else f"{self.ms:.1f} ms"


def steps_of(
    layout: Layout, delay_s: float | None, computing_ms: float | None, live: Live | None, *, emulated: bool
) -> list[Step]:
    """`delay_s` is the median from a cue to its command's last sample, and so includes the wait for a hop."""
    wait_ms, how = 500 * layout.hop / layout.rate_hz, ", emulated" if emulated else ""
    evidence = Step(name="gathering evidence", ms=None, source="it takes cues that are detected")
    if delay_s is not None:
        source = "the median delay from a cue, less the wait; the person's reaction is in it"
        evidence = Step(name=evidence.name, ms=max(0.0, 1e3 * delay_s - wait_ms), source=source)
    steps = [evidence, Step(name="waiting for the hop", ms=wait_ms, source="half a hop, on average")]
    if live is None:
        source = "this board does not measure time" if computing_ms is None else f"the decoder alone{how}"
        unmeasured = (Step(name=name, ms=None, source="it takes --live") for name in ("the line", "the host"))
        return [*steps, Step(name="computing", ms=computing_ms, source=source), *unmeasured]
    line_ms = max(0.0, live.to_host_ms.p50 - live.to_pin_ms.p50)
    line = f"from the pins to this computer, ± {live.clock_uncertainty_ms:.1f} ms{how}"
    return [
        *steps,
        Step(name="computing", ms=live.to_pin_ms.p50, source=f"from DRDY to the class pins{how}"),
        Step(name="the line", ms=line_ms, source=line),
        Step(
            name="the host",
            ms=live.in_host_ms.p50,
            source="from the port to a decision; your program adds its own",
        ),
    ]
