"""Gathers what each command's report shows, and writes it as one self-contained page."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from mubci.comparison.outcome import Comparison
from mubci.evaluation.evaluate import Evaluation
from mubci.evaluation.scores import BELOW_CHANCE, Scores
from mubci.files import write_atomically
from mubci.models.figures import ControlFigures
from mubci.models.model import Model
from mubci.program.reference import FloatDecoder
from mubci.recordings.recording import Recording
from mubci.recordings.replay import replay
from mubci.recordings.streams import prepare
from mubci.text import printable
from mubci.training.data import training_set
from mubci.training.folds import split
from mubci.training.settings import Settings
from mubci.training.train import train
from mubci_convert.boards import Board
from mubci_convert.twin import Twin
from mubci_hil.rendering import live_rows, live_title, verdict
from mubci_hil.report import Report
from mubci_studio.control_summary import Summary, summarize, summarize_training
from mubci_studio.reports import budgets, figures
from mubci_studio.reports.evidence import Patterns, Trials

_log = logging.getLogger("mubci.studio")


def report_training(path: Path, model: Model, recordings: Sequence[Recording], board: Board) -> None:
    """Its scores are the cross-validated ones. The maps are of the final model, on its training data."""
    with _writing(path, "train", recordings) as page:
        page |= _of_decoding(model, recordings)
        page |= {"scores": model.provenance.estimate, "budgets": budgets.of_model(model, recordings, board)}
        page |= _of_control(model.provenance.control, summarize_training(model))


def report_evaluation(
    path: Path, model: Model, recordings: Sequence[Recording], result: Evaluation, *, frozen: bool
) -> None:
    with _writing(path, "evaluate", recordings) as page:
        control = result.control
        asked = control.asked_per_minute if control and model.program.detector else None
        page |= _of_decoding(model, recordings, frozen, asked)
        page |= _of_control(
            control, summarize(control, "It takes continuous signal, and not cut-out trials.")
        )
        page |= {"result": result, "scores": result.device, "budgets": budgets.of_model(model, recordings)}


def report_hil(path: Path, report: Report, model: Model | None, recordings: Sequence[Recording]) -> None:
    with _writing(path, "hil", recordings) as page:
        classes, scores = report.image.layout.answers, report.scores
        page |= _of_decoding(model, recordings) if model else {}
        page |= {"report": report, "verdict": verdict(report), "classes": classes}
        page["summary"] = summarize(report.control_figures, "It takes a model and continuous signal.")
        page["steps"] = figures.delay_bars(report.steps)
        page["live_figures"] = report.live and {
            "title": live_title(report.live),
            "rows": live_rows(report.live),
        }
        page["scores"] = scores and _summary(scores, classes)
        page["budgets"] = budgets.of_run(report, len(model.image) if model else None)


def report_comparison(
    path: Path, comparison: Comparison, subjects: Mapping[str, Sequence[Recording]], settings: Settings
) -> None:
    """Its figures pool the subjects who have the first one's channels and classes."""
    with _writing(path, "compare", [run for runs in subjects.values() for run in runs]) as page:
        measured, layouts = {}, {}
        for subject, recordings in subjects.items():
            data = training_set(recordings, settings)
            layouts[subject] = data.layout
            measured[subject] = Trials.of([s for fold in split(data)[1] for s in fold.test], data.layout)
        layout = next(iter(layouts.values()))
        alike = {name: found for name, found in measured.items() if found and found.layout == layout}
        trials = reduce(Trials.joined, alike.values()) if alike else None
        classes = tuple(dict.fromkeys(label for each in layouts.values() for label in each.answers))
        recipes, first = {}, next(iter(subjects.values()))
        for recipe, folds in comparison.folds.items():
            pooled = Scores.pooled([fold for name in alike for fold in folds[name]])
            model = train(first, replace(settings, recipe=recipe))
            recipes[recipe] = {
                "agreement": _of_decoding(model, first)["agreement"],
                "budgets": budgets.of_model(model, first),
                "scores": _summary(
                    Scores.pooled([fold for each in folds.values() for fold in each]), classes
                ),
                "maps": trials and figures.scalp_maps(Patterns.of(trials, pooled)),
            }
        page |= {"result": comparison.to_json(), "recipes": recipes, "classes": classes, "pooled": len(alike)}
        page["spectra"] = trials and figures.spectra(trials)


def _summary(scores: Scores, classes: Sequence[str]) -> dict[str, Any]:
    return {**scores.summary().to_json(), "confusion": scores.confusion(classes)}


def _of_control(control: ControlFigures | None, summary: Summary) -> dict[str, Any]:
    return {"control": control, "summary": summary, "curve": figures.control_curve(control)}


def _of_decoding(
    model: Model, recordings: Sequence[Recording], frozen: bool = False, per_minute: float | None = None
) -> dict[str, Any]:
    streams = prepare(recordings, model.layout, model.task)
    decoders = FloatDecoder(model.program), Twin(model)
    for decoder in decoders:
        decoder.freeze(frozen)
        if per_minute is not None and per_minute != model.provenance.false_activations_per_minute:
            decoder.set_false_activations(per_minute)
    in_float, in_int8 = (list(replay(decoder, streams, None)) for decoder in decoders)
    trials = Trials.of(streams, model.layout)
    return {
        "model": model,
        "classes": model.layout.answers,
        "spectra": trials and figures.spectra(trials),
        "maps": trials and figures.scalp_maps(Patterns.of(trials, Scores.of(in_int8))),
        "agreement": figures.agreement([row[0] for row in in_float], [row[0] for row in in_int8]),
    }


def _percent(share: float, places: int = 0) -> str:
    return f"{share:.{places}%}"


@contextmanager
def _writing(path: Path, command: str, recordings: Sequence[Recording]) -> Iterator[dict[str, Any]]:
    """Yields what the template is given. The command has already logged what the work would log again."""
    _log.info("writing the report %s", path)
    page: dict[str, Any] = dict.fromkeys(("model", "control", "scores", "spectra", "maps", "agreement"))
    remarks = (text for run in recordings for text in (run.subject or "", *run.warnings))
    page |= {
        "command": command,
        "recordings": recordings,
        "simulated": any("simulated" in r for r in remarks),
    }
    logger = logging.getLogger("mubci")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield page
    finally:
        logger.setLevel(level)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mubci_studio.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["below_chance"] = BELOW_CHANCE
    environment.filters |= {
        "percent": _percent,
        "count": lambda number: f"{number:,.0f}",
        "file_name": lambda source: printable(Path(source).name),
    }
    theme = (files("mubci_studio") / "static" / "theme.css").read_text("utf-8")
    html = environment.get_template(f"{command}.html").render(page, theme=theme)
    write_atomically(path, html.encode(errors="backslashreplace"))
