"""The command lines of commands.txt still parse, and the commands still print the keys of json.txt."""

import io
import json
import re
import subprocess
import sys

import pytest

from mubci import save_model
from mubci.recipes import RECIPES
from mubci.recordings.simulate import simulate
from mubci_cli.main import build_parser
from mubci_hil.virtual import virtual_board
from mubci_studio.terminal import Terminal
from recording_files import write_edf
from wired_board import mubci_virtual

SMALL = ["--channels", "C3,C4", "--board-rate", 125, "--window", 0.5, 2.5]


def spellings(line):
    """`-a|--all x|y` stands for four command lines."""
    found = [[]]
    for word in line.split():
        found = [[*words, choice] for words in found for choice in word.split("|")]
    return found


def test_every_released_command_line_parses(listed, capsys):
    parser, refused, sections = build_parser(), [], listed("commands.txt")
    assert set(sections.pop("recipes")) <= RECIPES.keys()
    for heading, lines in sections.items():
        for words in (words for line in ["", *lines] for words in spellings(f"{heading} {line}")):
            try:
                parser.parse_args(words[1:])
            except SystemExit as stop:
                if stop.code:
                    refused.append(f"{' '.join(words)}: {capsys.readouterr().err.splitlines()[-1]}")
    assert refused == []


def holds(value, steps):
    """Whether the path leads somewhere. `[]` is every item of a list, and `*` every value of an object."""
    match steps, value:
        case [], _:
            return True
        case ["[]", *rest], [_, *_]:
            return all(holds(item, rest) for item in value)
        case ["*", *rest], dict() if value:
            return all(holds(item, rest) for item in value.values())
        case [key, *rest], dict() if key in value:
            return holds(value[key], rest)
    return False


@pytest.fixture
def check(cli, listed):
    """Runs a command with --json, and checks what it prints against these sections of json.txt."""

    def run(headings, *arguments, status=0):
        outcome = cli(*arguments, "--json")
        assert status in (None, outcome.status), outcome.err
        printed = json.loads(outcome.out.splitlines()[0])
        paths = [path for heading in headings.split(" + ") for path in listed("json.txt")[heading]]
        assert [path for path in paths if not holds(printed, re.findall(r"\[]|[^.[]+", path))] == []

    return run


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("released") / "run.edf", simulate(12, seed=5))


@pytest.fixture(scope="module")
def model_file(small_model, tmp_path_factory):
    save_model(small_model, path := tmp_path_factory.mktemp("released") / "small.mubci")
    return path


def test_inspect_evaluate_and_compare(check, run_file, model_file, tmp_path):
    check("inspect", "inspect", run_file)
    check("evaluate", "evaluate", model_file, run_file)
    check("compare", "compare", run_file, "--recipes", "csp-lda,csp-svm", "--results", tmp_path, *SMALL)


@pytest.mark.parametrize("form", ["c", "tflite", "firmware", "arduino"])
def test_export(check, model_file, tmp_path, form):
    check(f"export --format {form}", "export", model_file, "--format", form, "-o", tmp_path)


def test_train_hil_flash_and_stream(check, run_file, model_file, small_firmware, tmp_path):
    other = tmp_path / "other.mubci"
    check("train", "train", run_file, "-o", other, *SMALL)
    check("hil", "hil", model_file)
    with virtual_board(small_firmware.binary, speed=20) as port:
        check("hil + hil, after a mismatch", "hil", other, "--port", port, status=1)
        check("flash", "flash", other, "--port", port)
        check("doctor", "doctor", "--port", port, status=None)  # At this speed, the rate is wrong.
        check("stream", "stream", "--port", port, "--seconds", 4)


def test_flash_with_the_firmware(check, model_file):
    with mubci_virtual("--bootloader", "--speed", 20) as (_, port):
        check("flash --firmware", "flash", model_file, "--firmware", "--port", port)


def test_virtual(listed):
    command = [sys.executable, "-m", "mubci_cli", "virtual", "--bootloader", "--json", "-q"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        line = process.stdout.readline()
        process.terminate()
    assert set(listed("json.txt")["virtual"]) <= json.loads(line).keys()


def test_demo(check, small_model, monkeypatch):
    """With a model that is already trained and few trials, since only the keys matter here."""
    monkeypatch.setattr("mubci.training.train.train", lambda *_: small_model)
    monkeypatch.setattr("mubci.recordings.simulate.simulate", lambda _, seed, **__: simulate(1, seed=seed))
    check("hil + demo", "demo")


class Eager(Terminal):
    """A user who trains after one run, flashes, and leaves after the try-out's first answer."""

    def show(self, state):
        match state:
            case {"stage": "break", "estimate": dict()}:
                self._once({"do": "train"})
            case {"stage": "trained"}:
                self._once({"do": "flash"})
            case {"stage": "live"}:
                self._once({"do": "tryout"})
            case {"stage": "tryout", "scores": dict()}:
                self._once({"do": "quit"})
            case _:
                super().show(state)

    def _once(self, command):
        if command != vars(self).get("given"):
            self.given = command
            self.give(command)


def test_record(check, tmp_path, monkeypatch):
    monkeypatch.setenv("MUBCI_CONFIG", str(tmp_path))
    monkeypatch.setattr("sys.stdin", io.StringIO())
    monkeypatch.setattr("mubci_studio.terminal.Terminal", Eager)
    board = ["--virtual", "--speed", 30, "--channels", "C3,C4"]
    check("record", "record", "--no-browser", "--trials", 5, "--runs", 1, "-o", tmp_path / "me.bdf", *board)
