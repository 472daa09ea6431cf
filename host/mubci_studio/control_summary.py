"""A model's control in words, the same for the reports, the page and the terminal."""

from dataclasses import dataclass

from mubci.models.figures import ControlFigures, Figures
from mubci.models.model import Model

_TONES = {"good": "good", "weak": "warn", "poor": "bad", None: "warn"}


@dataclass(frozen=True)
class Summary(Figures):
    """Each figure is a value, what it counts, and a detail. Only control known to be good has that tone."""

    tone: str
    verdict: str
    note: str
    figures: list[tuple[str, str, str]]


def summarize(control: ControlFigures | None, why_unknown: str = "") -> Summary:
    if control is None:
        return Summary("warn", "How well this model works as a control is unknown.", why_unknown, [])
    figures = []
    if cues := control.cues:
        figures.append((f"{control.detection_rate:.0%}", "detected", f"of {cues} cue{'s' * (cues != 1)}"))
        if control.can_be_wrong:
            figures.append((f"{control.wrong_command_rate:.0%}", "wrong", "another class came first"))
    if minutes := control.rest_minutes:
        counted = f"{control.false_activations} in {minutes:.1f} minutes of rest"
        figures.append((f"{control.false_activations_per_minute:.1f}", "false commands a minute", counted))
    if control.time_to_detection_s is not None:
        figures.append((f"{control.time_to_detection_s:.1f} s", "delay", "median, from the cue"))
    grade, sentence = control.verdict()
    return Summary(_TONES[grade], sentence, "", figures)


def summarize_training(model: Model) -> Summary:
    """What cross-validation found, or why it found nothing."""
    if model.provenance.estimate is None:
        why = "No trials were held out: they were too few, or the given network may have been trained on them"
    elif model.program.detector:
        why = "The held-out trials had too little continuous signal around them"
    elif model.provenance.false_activations_per_minute:
        why = "It has no detector, which takes recordings with rest, so few commands may get through"
    else:
        why = "It was trained with --no-idle, so nothing limits its false commands"
    advice = "Measure it with a try-out, or with mubci evaluate on a new recording."
    return summarize(model.provenance.control, f"{why}. {advice}")
