"""Holds the manual's figures to the files that the benchmarks write."""

import json
import re

import pytest

import figures
import results

README = figures.ROOT / "README.md"
INSTRUCTIONS = json.loads((figures.ROOT / "benchmarks/instructions.json").read_text())


@pytest.mark.parametrize("page", figures.pages(), ids=lambda page: page.name)
def test_the_tables_are_what_the_results_render(page):
    text = page.read_text("utf-8")
    assert text == figures.rendered(text, results.load()), "run benchmarks/figures.py"


def test_each_table_stands_once():
    text = "".join(page.read_text("utf-8") for page in figures.pages())
    assert sorted(marked[2] for marked in figures.MARKED.finditer(text)) == sorted(figures.TABLES)


@pytest.mark.parametrize("page", ["README.md", "docs/reference/benchmarks.md"])
@pytest.mark.parametrize(("benchmark", "figure"), [("accuracy", "device"), ("control", "detection_rate")])
def test_another_result_would_change_the_page(page, benchmark, figure):
    measured, text = results.load(), (figures.ROOT / page).read_text("utf-8")
    measured[benchmark]["left-right"]["default"][figure] += 0.01
    assert figures.rendered(text, measured) != text


def test_the_plot_shows_the_results():
    labels = re.findall(r">(\d\.\d{3})</text>", figures.PLOT.read_text("utf-8"))
    panels = figures.plotted(results.load()).values()
    assert labels == [f"{accuracy:.3f}" for panel in panels for accuracy in panel.values()]


def test_the_readme_has_the_counted_costs():
    text, default = " ".join(README.read_text("utf-8").split()), INSTRUCTIONS["default"]
    assert f"{default['second'] / 1e6:.1f} million instructions a second" in text
    assert f"{default['RAM'] / 1e3:.0f} kB of RAM" in text
    assert f"{INSTRUCTIONS['eegnet-8x500']['latency'] / 1e6:.1f} million a decision" in text


def test_every_model_that_ran_on_the_board_passed_hil():
    rows = [row for task in results.load()["accuracy"].values() for row in task.values() if "passed" in row]
    assert {(row["passed"], row["mismatches"]) for row in rows} == {(1, 0)}


def test_a_run_replaces_only_its_own_row(tmp_path):
    file = tmp_path / "results.json"
    for recipe, accuracy in (("default", 0.5), ("enna", 0.6), ("default", 0.7)):
        results.keep("accuracy", "2b", recipe, {"device": accuracy}, file)
    assert results.load(file) == {"accuracy": {"2b": {"default": {"device": 0.7}, "enna": {"device": 0.6}}}}


def test_results_of_another_version_are_refused(tmp_path):
    (tmp_path / "results.json").write_text('{"version": 2}')
    with pytest.raises(ValueError, match="not at version 1"):
        results.load(tmp_path / "results.json")
