"""results.json: the summary figures that accuracy.py and control.py measured, and figures.py shows."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

FILE = Path(__file__).with_name("results.json")
VERSION = 1

Benchmark = Literal["accuracy", "control", "sensitivity"]
Figures = Mapping[str, float]
Table = dict[str, dict[str, Figures]]
"""Task → decoder → figures. For `sensitivity`, the false activations asked for take the decoder's place."""


def load(file: Path = FILE) -> dict[Benchmark, Table]:
    content = json.loads(file.read_text("utf-8"))
    if content.pop("version", None) != VERSION:
        raise ValueError(f"{file} is not at version {VERSION}.")
    return dict(content)


def keep(benchmark: Benchmark, task: str, row: str, figures: Figures, file: Path = FILE) -> None:
    """Replace one row and leave the others, so that a benchmark can be run in parts."""
    results = load(file) if file.exists() else {}
    rounded = {name: round(value, 6) for name, value in figures.items()}
    results.setdefault(benchmark, {}).setdefault(task, {})[row] = rounded
    file.write_text(json.dumps({"version": VERSION, **results}, indent=1) + "\n", "utf-8")
