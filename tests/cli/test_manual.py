"""Runs the commands that the README and the tutorial show, and holds the manual to the tree."""

import io
import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from mubci.recordings.simulate import simulate
from recording_files import write_edf
from wired_board import mubci_virtual

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# What stands in for the reader's time and hands. A later option wins over the page's own.
HURRY = {"record": ["--no-browser", "--trials", "3", "--runs", "1"], "stream": ["--seconds", "6"]}


def commands_in(page):
    """The arguments of each mubci command. Installing and testing are what `.ci/run` does."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    for command in re.split(r"\n|&&", "".join(blocks).replace("\\\n", " ")):
        match shlex.split(command, comments=True):
            case ["mubci", "demo"] | ["python", "-m", "mubci_cli", "demo"]:
                pass  # It is slow, and test_commands.py runs it.
            case ["mubci", *arguments] | ["python", "-m", "mubci_cli", *arguments]:
                yield arguments
            case [] | ["python", "-m", "pip" | "pytest", *_]:
                pass
            case _:
                pytest.fail(f"{page} has a command that no test runs: {command}")


@pytest.mark.parametrize("page", ["README.md", "docs/guide/tutorial.md"])
def test_the_commands_run_in_order(cli, page, tmp_path, monkeypatch, window):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MUBCI_CONFIG", str(tmp_path))
    monkeypatch.setattr("sys.stdin", io.StringIO())
    monkeypatch.setattr("webbrowser.open", lambda url: True)
    commands = list(commands_in(page))
    assert len(commands) >= 3
    for seed, name in enumerate(
        sorted({word for words in commands for word in words if word.endswith(".edf")})
    ):
        write_edf(tmp_path / name, simulate(8, seed=seed))
    with mubci_virtual("--speed", 20) as (_, port):
        for name, *arguments in commands:
            arguments += HURRY.get(name, [])
            if "--keys" in arguments:  # Time enough for a model of so few trials to give a command.
                arguments += ["--seconds", "90", "--false-activations", "6"]
            if "--virtual" in arguments:
                arguments += ["--speed", "20"]
            elif name in ("record", "flash", "stream") and "--brainflow" not in arguments:
                arguments += ["--port", port]
            outcome = cli(name, *arguments)
            assert outcome.status == 0, f"{name} {arguments}: {outcome.err}"
            if "--keys" in arguments:
                assert window.keys(2, patience_s=5)[:2] in (["+Left", "-Left"], ["+Right", "-Right"])
            for flag in {"-o", "--report"} & set(arguments):
                assert Path(arguments[arguments.index(flag) + 1]).exists()


def test_the_tutorial_names_buttons_that_exist():
    static = "".join(file.read_text("utf-8") for file in (ROOT / "host/mubci_studio/static").iterdir())
    buttons = re.findall(r"\*\*(.+?)\*\*", (ROOT / "docs/guide/tutorial.md").read_text("utf-8"))
    assert buttons
    assert [button for button in buttons if button not in static] == []


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_paths_and_python_names_exist(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors_in(target)
    for path in re.findall(r"`((?:examples|host|converters|hil|firmware|tests|benchmarks)/[\w/.-]*)`", text):
        assert (ROOT / path).exists()
    for name in re.findall(r"(?<![\w./])mubci(?:\.\w+)+", text):
        if not name.endswith((".h", ".elf", ".bin", ".hex")):
            pkgutil.resolve_name(name)
    assert not re.search(r"(import|from|import .*,) mubci_|(?<!-m )mubci_(convert|hil)\.\w", text), (
        "users import only mubci"
    )


def test_every_dependency_has_its_licence_listed():
    extras = [
        found for name, found in PROJECT["optional-dependencies"].items() if name not in ("test", "lint")
    ]
    names = {re.match(r"[\w-]+", line)[0] for lines in (PROJECT["dependencies"], *extras) for line in lines}
    page = (ROOT / "docs/reference/licences.md").read_text("utf-8")
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index.parent / file for file in re.findall(r"]\(([^)#]+)", index.read_text("utf-8"))}
    assert listed == set(index.parent.rglob("*.md")) - {index}
