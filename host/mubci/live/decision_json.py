"""A live decision as `stream --json` and `stream --websocket` give it."""

from mubci.decoder import Decision
from mubci.live.source import Source


def decision_json(decision: Decision, source: Source) -> dict[str, object]:
    return {
        "sample": decision.sample,
        "label": decision.label,
        "confidence": decision.confidence,
        "best": decision.best,
        "fault": decision.fault,
        "channel": decision.channel,
        "time_s": decision.sample / source.rate_hz,
        "probabilities": decision.probabilities.tolist(),
        "evidence": None if decision.evidence is None else decision.evidence.tolist(),
        "threshold": decision.threshold,
        "without": decision.without,
        "late": decision.late,
        "host_time_s": decision.host_time_s,
        "wiring": source.wiring and source.wiring.to_json(),
    }
