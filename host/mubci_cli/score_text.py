"""Scores in words."""

import textwrap
from collections.abc import Mapping
from typing import Any

from mubci.text import table

_ADVICE = """\
Do not rely on it. Try:
  - more trials: 40 or more for each class;
  - electrodes over the motor cortex (C3, Cz, C4 and their neighbours), checked with `mubci inspect`;
  - checking that --classes and --window match the cues;
  - imagining how the movement feels, not how it looks, or other movements, such as feet against a hand.
Some people's imagery does not decode with any method."""


def _below_chance_text() -> str:
    from mubci.evaluation.scores import BELOW_CHANCE

    return textwrap.fill(BELOW_CHANCE, 100)


def accuracy_text(scores: Mapping[str, Any]) -> str:
    low, high = scores["interval"]
    return (
        f"{scores['accuracy']:.3f} (95% interval {low:.3f} to {high:.3f}); chance is {scores['chance']:.3f}"
    )


def training_text(result: Mapping[str, Any], *, given_network: bool) -> str:
    """What cross-validation found: control first, and then cued accuracy."""
    estimate, parts = result["estimate"], []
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
    if control := result["control"]:
        parts += _control_text("Live control, cross-validated with no word of the cues:", control)
    elif not result["detector"]:
        parts.append("This model has no detector, so there is no estimate of how many commands get through.")
    parts.append(
        f"Cued accuracy: {accuracy_text(estimate)}.\n"
        f"That is in the board's arithmetic, from {estimate['folds']} folds by {estimate['split']}."
    )
    if estimate["above_chance"]:
        parts[-1] += " It is better than chance."
    elif estimate["below_chance"]:
        parts[-1] += f"\n{_below_chance_text()}"
    else:
        parts[-1] += f" It is no better than chance (p = {estimate['p_value']:.2f}).\n{_ADVICE}"
    return "\n\n".join(parts)


def evaluation_text(result: Mapping[str, Any]) -> str:
    control = result["continuous"]
    parts = _control_text("Live control, with no word of the cues:", control) if control else []
    return "\n\n".join(parts + (_cued_text(result) if result["trials"] else ["There are no cued trials."]))


def _control_text(title: str, control: Mapping[str, Any]) -> list[str]:
    from mubci.evaluation.control import verdict

    rows = []
    if control["cues"]:
        rows.append(("detected", f"{control['detection_rate']:.0%} of {control['cues']} cues"))
        rows.append(("wrong", f"{control['wrong_command_rate']:.0%}"))
    if control["rest_minutes"]:
        counted = f"{control['false_activations']} in {control['rest_minutes']:.1f} minutes of rest"
        rows.append(
            ("false activations", f"{control['false_activations_per_minute']:.2f} a minute ({counted})")
        )
    if control["time_to_detection_s"] is not None:
        rows.append(("delay", f"{control['time_to_detection_s']:.1f} s from the cue (median)"))
    rows.append(("bad signal", f"{control['bad_signal_share']:.1%} of {control['decisions']:,} decisions"))
    if control["without"]:
        shares = [f"{name} in {share:.1%}" for name, share in control["without"].items()]
        rows.append(("did without", ", ".join(shares)))
    parts = [f"{title}\n{table(rows)}", verdict(control)[1]]
    if control["curve"]:
        columns = {
            "--false-activations": ("asked_per_minute", "g"),
            "false a minute": ("false_activations_per_minute", ".1f"),
            "detected": ("detection_rate", ".0%"),
            "wrong": ("wrong_command_rate", ".0%"),
            "delay, s": ("time_to_detection_s", ".1f"),
        }
        curve = [
            (name, *("-" if point[key] is None else format(point[key], form) for point in control["curve"]))
            for name, (key, form) in columns.items()
        ]
        parts.append(f"`mubci stream` can trade false activations for commands:\n{table(curve)}")
    return parts


def _cued_text(result: Mapping[str, Any]) -> list[str]:
    device, classes = result["device"], result["classes"]
    measures = {
        "accuracy": "accuracy",
        "kappa": "kappa",
        "f1": "F1",
        "auc": "AUC",
        "bits_per_minute": "bits a minute",
    }
    overall = [(name, *(_number(result[name][key]) for key in measures)) for name in ("float", "device")]
    by_class = [
        (label, *row, *map(_number, device["by_class"][label].values()))
        for label, row in zip(classes, device["confusion"], strict=True)
        if label in device["by_class"]
    ]
    verdict = f"Cued accuracy on the device: {accuracy_text(device)}."
    if device["below_chance"]:
        verdict += f"\n{_below_chance_text()}"
    elif not device["above_chance"]:
        verdict += " That is no better than chance."
    if device["bad_signal_trials"]:
        verdict += f"\n{device['bad_signal_trials']} trials had a bad signal, and count as wrong."
    return [
        verdict,
        table([(f"{result['trials']} trials", *measures.values()), *overall]),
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


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
