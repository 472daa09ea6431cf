"""Scores in words."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

from mubci.evaluation.evaluate import Evaluation
from mubci.evaluation.scores import BELOW_CHANCE, Measures
from mubci.models.figures import Accuracy, ControlFigures
from mubci.models.model import Model
from mubci.text import table

_ADVICE = """\
Do not rely on it. Try:
  - more trials: 40 or more for each class;
  - electrodes over the motor cortex (C3, Cz, C4 and their neighbours), checked with `mubci inspect`;
  - checking that --classes and --window match the cues;
  - imagining how the movement feels, not how it looks, or other movements, such as feet against a hand.
Some people's imagery does not decode with any method."""
_BELOW_CHANCE = textwrap.fill(BELOW_CHANCE, 100)


def _accuracy_text(scores: Accuracy) -> str:
    low, high = scores.interval
    return f"{scores.accuracy:.3f} (95% interval {low:.3f} to {high:.3f}); chance is {scores.chance:.3f}"


def training_text(model: Model, *, given_network: bool) -> str:
    """What cross-validation found: control first, and then cued accuracy."""
    estimate, parts = model.provenance.estimate, []
    if not estimate:
        reason = (
            "The network may have been trained on these recordings"
            if given_network
            else "No trials could be held out"
        )
        return (
            f"{reason}, so nothing is known of the model's accuracy, of how many commands\n"
            "get through, or of how many are false. Measure that with `mubci evaluate` on a new recording."
        )
    if control := model.provenance.control:
        parts += _control_text("Live control, cross-validated with no word of the cues:", control)
    elif not model.program.detector:
        parts.append("This model has no detector, so there is no estimate of how many commands get through.")
    parts.append(
        f"Cued accuracy: {_accuracy_text(estimate)}.\n"
        f"That is in the board's arithmetic, from {estimate.folds} folds by {estimate.split}."
    )
    if estimate.above_chance:
        parts[-1] += " It is better than chance."
    elif estimate.below_chance:
        parts[-1] += f"\n{_BELOW_CHANCE}"
    else:
        parts[-1] += f" It is no better than chance (p = {estimate.p_value:.2f}).\n{_ADVICE}"
    return "\n\n".join(parts)


def evaluation_text(found: Evaluation) -> str:
    parts = _control_text("Live control, with no word of the cues:", found.control) if found.control else []
    if found.in_float and found.device:
        return "\n\n".join(parts + _cued_text(found.in_float, found.device, found.classes))
    return "\n\n".join([*parts, "There are no cued trials."])


def _control_text(title: str, control: ControlFigures) -> list[str]:
    parts = [f"{title}\n{table(control.rows())}", control.verdict()[1]]
    if points := control.curve:
        curve = [
            ("--false-activations", *(_number(point.asked_per_minute, "g") for point in points)),
            ("false a minute", *(_number(point.false_activations_per_minute, ".1f") for point in points)),
            ("detected", *(_number(point.detection_rate, ".0%") for point in points)),
        ]
        if control.can_be_wrong:
            curve.append(("wrong", *(_number(point.wrong_command_rate, ".0%") for point in points)))
        curve.append(("delay, s", *(_number(point.time_to_detection_s, ".1f") for point in points)))
        parts.append(f"`mubci stream` can trade false activations for commands:\n{table(curve)}")
    return parts


def _cued_text(in_float: Measures, device: Measures, classes: Sequence[str]) -> list[str]:
    overall = [
        (name, *map(_number, (each.accuracy, each.kappa, each.f1, each.auc, each.bits_per_minute)))
        for name, each in (("float", in_float), ("device", device))
    ]
    by_class = [
        (label, *row, *map(_number, astuple(device.by_class[label])))
        for label, row in zip(classes, device.confusion, strict=True)
        if label in device.by_class
    ]
    verdict = f"Cued accuracy on the device: {_accuracy_text(device)}."
    if device.below_chance:
        verdict += f"\n{_BELOW_CHANCE}"
    elif not device.above_chance:
        verdict += " That is no better than chance."
    if device.bad_signal_trials:
        verdict += f"\n{device.bad_signal_trials} trials had a bad signal, and count as wrong."
    return [
        verdict,
        table([(f"{device.trials} trials", "accuracy", "kappa", "F1", "AUC", "bits a minute"), *overall]),
        table([("cued \\ decoded", *classes, "precision", "recall", "F1", "AUC"), *by_class]),
    ]


def comparison_text(result: Mapping[str, Any]) -> str:
    recipes = result["recipes"]
    rows = [("subject", "split by", "trials", "chance", *recipes)]
    for subject, level in result["splits"].items():
        found = [recipe["subjects"][subject] for recipe in recipes.values()]
        cells = [_number(each["accuracy"]) + ("*" if each["above_chance"] is False else "") for each in found]
        rows.append((subject, level, found[0]["trials"], _number(found[0]["chance"]), *cells))
    rows.append(("mean", "", "", "", *(_number(recipe["accuracy"]) for recipe in recipes.values())))
    rows.append(("mean kappa", "", "", "", *(_number(recipe["kappa"]) for recipe in recipes.values())))
    text = "Cross-validated accuracy in the board's arithmetic"
    text += ", behind a zero-phase filter that no board can run" if result["zero_phase"] else ""
    repeats = found[0]["above_chance"] is None
    text += (
        "; trials count each time they are scored.\n\n" if repeats else "; * is no better than chance.\n\n"
    )
    if not (friedman := result["friedman"]):
        return text + table(rows)
    rows.append(("mean rank", "", "", "", *(f"{rank:.2f}" for rank in friedman["mean_ranks"].values())))
    pairs = [
        (" − ".join(p["recipes"]), f"{p['difference']:+.3f}", f"{p['p_value']:.3g}") for p in result["pairs"]
    ]
    return (
        f"{text}{table(rows)}\n\n"
        f"Friedman over {friedman['over']}: "
        f"chi-square {friedman['statistic']:.2f}, p = {friedman['p_value']:.3g}\n\n"
        + table([("pair", "difference", f"p ({result['pairs'][0]['test']}, Holm-corrected)"), *pairs])
    )


def _number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None else format(value, form)
