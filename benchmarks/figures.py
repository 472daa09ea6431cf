"""Renders results.json into the manual: the tables between their markers, and the plot of accuracy."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import matplotlib.pyplot as plt

from results import Benchmark, Figures, Table, load

ROOT = Path(__file__).parents[1]
PLOT = ROOT / "docs/reference/accuracy.svg"
MARKED = re.compile(r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)

Results = Mapping[Benchmark, Table]
_Rows = list[Sequence[str]]

_PEERS = ("CSP+LDA", "TS+LR", "ACM+TS+LR")
_RECIPES = ("default", "default-light", "enna", "csp-vote", "fbcsp", "aar-adaboost", "deep-ensemble")
_TASKS = {
    "2b": "BCI Competition IV 2b, 5 people, 3 channels",
    "left-right": "PhysioNet left against right, 8 people, 8 channels",
    "four-class": "PhysioNet four classes, 2 people, 22 channels",
}
_CONTROL_TASKS = {
    "grasp": "A grasp against rest, OpenBCI hardware, 5 people, 15 channels",
    "left-right": _TASKS["left-right"],
    "next-day": "Left against right on the next day, Cyton and Daisy, 1 person, 11 channels",
    "months-later": "The same three months later",
}
_OTHER_TASKS = ("grasp", "four-class-8", "new-left-right", "new-four-class")
_CONTROL_TITLES = ("detected", "wrong", "false a minute", "median delay, s")

# Each has a contrast of at least 3.5 on white and on a dark page, so one plot serves both.
_GREY, _BLUE = "#7d8590", "#2f81f7"


def _accuracy_of(figures: Figures) -> float:
    """The twin's, or the float accuracy of a peer, which has no twin."""
    return figures.get("device", figures["float"])


def _title(decoder: str) -> str:
    return f"{decoder} (peer)" if decoder in _PEERS else decoder if decoder == "peer" else f"`{decoder}`"


def _accuracies(results: Results, decoders: Iterable[str], tasks: Iterable[str] = _TASKS) -> _Rows:
    columns = [results["accuracy"][task] for task in tasks]
    rows: _Rows = [("decoder", *tasks)]
    for name in decoders:
        cells = (f"{_accuracy_of(column[name]):.3f}" if name in column else "" for column in columns)
        rows.append((_title(name), *cells))
    return rows


def _family(results: Results, prefix: str) -> _Rows:
    names = results["accuracy"]["2b"]
    return _accuracies(results, (name for name in names if name.startswith(prefix) and name not in _RECIPES))


def _costs(results: Results) -> _Rows:
    rows: _Rows = [("recipe", "fit, s", "flash, kB", "RAM, kB", "million instructions a second")]
    for name in _RECIPES:
        found = results["accuracy"]["four-class"][name]
        costs = (found["seconds"], found["flash"] / 1e3, found["ram"] / 1e3, found["per_second"] / 1e6)
        rows.append((_title(name), *(f"{cost:.1f}" for cost in costs)))
    return rows


def _wrong(task: str, found: Figures, form: str) -> str:
    """With a single class, no command can be the wrong one."""
    return "" if task.startswith("grasp") else format(found["wrong_command_rate"], form)


def _control_cells(task: str, found: Figures) -> tuple[str, ...]:
    return (
        f"{found['detection_rate']:.3f}",
        _wrong(task, found, ".3f"),
        f"{found['false_activations_per_minute']:.2f}",
        f"{found['time_to_detection_s']:.1f}",
    )


def _control(results: Results) -> _Rows:
    rows: _Rows = [("task", "decoder", "cues", *_CONTROL_TITLES)]
    for task, decoders in results["control"].items():
        for name, found in decoders.items():
            rows.append((task, _title(name), f"{found['cues']:.0f}", *_control_cells(task, found)))
    return rows


def _sensitivity(results: Results) -> _Rows:
    grasp, sides = (results["sensitivity"][task] for task in ("grasp", "left-right"))
    rows: _Rows = [
        ("asked for", "grasp: detected", "false a minute", "left-right: detected", "wrong", "false a minute")
    ]
    for rate in grasp:
        detected, _, false, _ = _control_cells("grasp", grasp[rate])
        rows.append((rate, detected, false, *_control_cells("left-right", sides[rate])[:3]))
    return rows


def _headline_control(results: Results) -> _Rows:
    rows: _Rows = [
        ("task", "cues that give the right command", "with the peer", "wrong", "false a minute", "delay")
    ]
    for task, title in _CONTROL_TASKS.items():
        ours, peer = (results["control"][task][name] for name in ("default", "peer"))
        shares = (f"{found['detection_rate']:.0%}" for found in (ours, peer))
        false, delay_s = ours["false_activations_per_minute"], ours["time_to_detection_s"]
        rows.append((title, *shares, _wrong(task, ours, ".0%"), f"{false:.1f}", f"{delay_s:.1f} s"))
    return rows


def _headline_accuracy(results: Results) -> _Rows:
    rows: _Rows = [("task", "best of three pyRiemann pipelines", "mubci's default")]
    for task, title in _TASKS.items():
        found = {name: _accuracy_of(figures) for name, figures in results["accuracy"][task].items()}
        rows.append((title, f"{max(found[name] for name in _PEERS):.3f}", f"{found['default']:.3f}"))
    return rows


TABLES: dict[str, Callable[[Results], _Rows]] = {
    "headline control": _headline_control,
    "headline accuracy": _headline_accuracy,
    "control": _control,
    "sensitivity": _sensitivity,
    "accuracy": lambda results: _accuracies(results, (*_RECIPES, *_PEERS)),
    "other tasks": lambda results: _accuracies(results, (*_RECIPES[:2], *_PEERS), _OTHER_TASKS),
    "costs": _costs,
    "csp": lambda results: _family(results, "csp-"),
    "aar": lambda results: _family(results, "aar-"),
}


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def rendered(page: str, results: Results) -> str:
    """The page's text, with each marked table made from these results."""

    def table(marked: re.Match[str]) -> str:
        head, *body = TABLES[marked[2]](results)
        lines = [f"| {' | '.join(row)} |\n" for row in (head, *body)]
        lines.insert(1, "|---" * len(head) + "|\n")
        return f"{marked[1]}\n{''.join(lines)}\n{marked[3]}"

    return MARKED.sub(table, page)


def plotted(results: Results) -> dict[str, dict[str, float]]:
    """Task → decoder → the accuracy that the plot shows."""
    return {
        task: {name: _accuracy_of(results["accuracy"][task][name]) for name in (*_RECIPES, *_PEERS)}
        for task in _TASKS
    }


def plot(results: Results, file: Path) -> None:
    plt.rcParams["svg.fonttype"] = "none"  # Text stays text, which is smaller and lets a test read it.
    plt.rcParams["svg.hashsalt"] = "mubci"  # The same results give the same file.
    plt.rcParams["font.sans-serif"] = ["DejaVu Sans"]
    plt.rcParams["text.color"] = _GREY
    figure, panels = plt.subplots(1, len(_TASKS), figsize=(8, 3.2), sharey=True, layout="constrained")
    for panel, (task, found) in zip(panels, plotted(results).items(), strict=True):
        chance = 0.25 if task == "four-class" else 0.5
        bars = panel.barh(
            [f"{name} (peer)" if name in _PEERS else name for name in found],
            [accuracy - chance for accuracy in found.values()],
            left=chance,
            height=0.6,
            color=[_GREY if name in _PEERS else _BLUE for name in found],
        )
        panel.bar_label(bars, [f"{accuracy:.3f}" for accuracy in found.values()], padding=3)
        panel.set_title(task, loc="left", fontweight="bold", color=_GREY)
        panel.set_xlim(chance, chance + 0.5)
        panel.set_xticks([chance], [f"chance, {chance}"], ha="left")
        panel.tick_params(colors=_GREY, length=0)
        panel.spines[["top", "right", "bottom"]].set_visible(False)
        panel.spines["left"].set_color(_GREY)
    panels[0].invert_yaxis()
    figure.savefig(file, transparent=True, metadata={"Date": None, "Creator": None})


def main() -> None:
    results = load()
    for page in pages():
        text = page.read_text("utf-8")
        if (new := rendered(text, results)) != text:
            page.write_text(new, "utf-8")
    plot(results, PLOT)


if __name__ == "__main__":
    main()
