"""No command overwrites a file of another kind, or one of its inputs, and each finds out before it starts."""

import re
from pathlib import Path

import pytest

import mubci
import mubci_cli
import mubci_convert
import mubci_hil
import mubci_studio
from mubci import InputError, export, load_model, save_model
from mubci.files import write_atomically
from mubci_cli.flags.outputs import Output, path_arguments
from mubci_cli.main import build_parser
from recording_files import write_edf

MODEL = Path(__file__).parents[1] / "formats" / "v1-small-enna.mubci"
# Every output, with the rest of a command that would reach it.
OUTPUTS = {
    ("demo", "-o"): "",
    ("record", "-o"): "--virtual --no-browser",
    ("train", "-o"): "RUN",
    ("train", "--report"): "RUN -o NEW",
    ("evaluate", "--report"): "MODEL RUN",
    ("compare", "--report"): "RUN",
    ("compare", "--results"): "RUN",
    ("export", "-o"): "MODEL --format c",
    ("flash", "--sketch"): "MODEL",
    ("stream", "--save"): "--virtual --model MODEL",
    ("virtual", "--keep"): "",
    ("hil", "--junit"): "MODEL",
    ("hil", "--report"): "MODEL",
}
INPUTS = {"files", "earlier", "model", "tflite", "events", "labels", "replay", "board", "baseline"}
COMMANDS = build_parser()._subparsers._group_actions[0].choices


def test_every_argument_that_names_a_path_is_a_known_input_or_a_checked_output():
    outputs, others = set(), set()
    for command, parser in COMMANDS.items():
        says_so = [
            a for a in parser._actions if a.nargs != 0 and re.search(r"\b(write|save|keep)s?\b", a.help or "")
        ]
        for action in {*path_arguments(parser), *says_so}:
            if isinstance(action, Output):
                outputs.add((command, action.option_strings[0]))
            else:
                others.add(action.dest)
    assert others <= INPUTS, "declare an output with action=Output"
    assert outputs == OUTPUTS.keys()


def test_nothing_else_writes_where_a_user_says():
    """The others write into temporary folders. A recording is opened so that it fails if the file exists."""
    writes = re.compile(
        r"""write_(text|bytes)\(|open\([^)]*["'][wa]b?\+?["']|shutil\.(copy|move)|\bown=True"""
    )
    found = {
        path.name
        for package in (mubci, mubci_cli, mubci_convert, mubci_hil, mubci_studio)
        for path in Path(package.__file__).parent.rglob("*.py")
        if writes.search(text := path.read_text("utf-8")) and "tempfile" not in text
    }
    own_state = {
        "c_tables.py",
        "hosted.py",
        "native_output.py",
        "cue_card.py",
        "person.py",
        "plan.py",
        "virtual.py",
    }
    assert found <= own_state, "write with mubci.files"


@pytest.fixture
def recording(tmp_path, short_run):
    return write_edf(tmp_path / "a.html", short_run)  # A name that --report takes too.


@pytest.mark.parametrize("place", ["another recording", "the input", "a link to the input", "inside a file"])
@pytest.mark.parametrize(("command", "flag"), OUTPUTS)
def test_an_output_is_refused_before_any_work(tmp_path, cli, monkeypatch, recording, command, flag, place):
    monkeypatch.setattr(f"mubci_cli.commands.{command}.run", lambda args: pytest.fail("the work has begun"))
    content, other = recording.read_bytes(), tmp_path / "b.html"
    other.hardlink_to(recording) if place == "a link to the input" else other.write_bytes(content)
    output = {"the input": recording, "inside a file": other / "c.html"}.get(place, other)
    words = {"RUN": recording, "MODEL": MODEL, "NEW": tmp_path / "new"}
    outcome = cli(command, *(words.get(word, word) for word in OUTPUTS[command, flag].split()), flag, output)
    assert (outcome.status, outcome.err.count("error: ")) == (2, 1)
    assert re.search(r"[ab]\.html", outcome.err)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {recording: content, other: content}


def test_an_input_is_kept_even_if_it_is_of_the_outputs_kind(tmp_path, cli):
    (tmp_path / "m").write_bytes(MODEL.read_bytes())
    assert "also given as an input" in cli("train", tmp_path / "m", "-o", tmp_path / "m").err
    assert (
        "also given as"
        in cli("hil", MODEL, "--junit", tmp_path / "a.html", "--report", tmp_path / "a.html").err
    )


def test_save_model_replaces_only_a_model(tmp_path, recording):
    model = load_model(MODEL)
    for _ in range(2):
        save_model(model, tmp_path / "m")
    with pytest.raises(InputError, match="not a mubci model"):
        save_model(model, recording)


def test_an_export_replaces_an_earlier_one_and_nothing_else(tmp_path, recording):
    models, folder = (
        [load_model(MODEL.with_name(f"v{n}-default-light.mubci")) for n in (1, 2)],
        tmp_path / "out",
    )
    for model in models:
        written = [file for form in ("c", "arduino", "tflite") for file in export(model, form, folder).files]
    for file in written:
        ours = file.read_bytes()
        file.write_bytes(recording.read_bytes())
        with pytest.raises(InputError, match="will not overwrite"):
            write_atomically(file, ours)
        file.write_bytes(ours)
    (folder / "example.c").write_text("int main(void) { return 0; }\n")
    with pytest.raises(InputError, match=r"example\.c"):
        export(models[0], "c", folder)


def test_a_missing_folder_does_not_lead_past_the_guard(cli, tmp_path, short_run):
    run, other = (write_edf(tmp_path / name, short_run) for name in ("summary.txt", "other.edf"))
    content, detour = run.read_bytes(), tmp_path / "missing" / ".."
    for source, message in ((run, "also given as an input"), (other, "will not overwrite")):
        outcome = cli("train", source, "-o", detour / run.name)
        assert (outcome.status, message in outcome.err) == (2, True)
    with pytest.raises(InputError, match="will not overwrite"):
        save_model(load_model(MODEL), detour / run.name)
    with pytest.raises(InputError, match="will not overwrite"):
        export(load_model(MODEL), "c", detour)
    assert (run.read_bytes(), sorted(tmp_path.iterdir())) == (content, [other, run])


def test_nor_does_it_cost_the_code_in_a_sketch(tmp_path):
    (ino,) = (
        file for file in export(None, "arduino", tmp_path, board="cerelog").files if file.suffix == ".ino"
    )
    ino.write_text(mine := ino.read_text() + "// My own.")
    export(None, "arduino", tmp_path / "missing" / "..", board="cerelog")
    assert ino.read_text() == mine
