"""Names stay text wherever they go, and bad input ends every command with one message."""

import io
import sys
from xml.etree import ElementTree

import mne
import pytest

from mubci import Settings, load_model, run_hil, save_model, train
from mubci.recordings.simulate import simulate
from mubci_cli.main import main
from recording_files import write_edf

CLASSES = ('*/ "evil\\', "<evil>&\x1b[2J\n#左")
CHANNELS = ["]]>evil%n", "\x1b]0;evil\x07"]


def as_raw(run):
    (stretch,) = run.stretches
    raw = mne.io.RawArray(
        stretch.samples_uv[[2, 4]] * 1e-6, mne.create_info(CHANNELS, 250, "eeg"), verbose="error"
    )
    notes = [(event.onset_s, event.duration_s, event.name) for event in stretch.events]
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A model trained on MNE's Raw, and a run for it."""
    folder = tmp_path_factory.mktemp("names")
    settings = Settings(recipe="enna", classes=dict(zip(CLASSES, ("left", "right"), strict=True)))
    save_model(train([as_raw(simulate(8))], settings, validate=False), folder / "m.mubci")
    as_raw(simulate(2, seed=1)).save(folder / "a_raw.fif", verbose="error")
    return folder


def test_the_harness_takes_mnes_objects(folder):
    model = load_model(folder / "m.mubci")
    assert (model.layout.classes, list(model.layout.channels)) == (CLASSES, CHANNELS)
    assert run_hil(model, as_raw(simulate(2, seed=1))).passed


def test_names_stay_text(folder, cli, tmp_path):
    model, run = folder / "m.mubci", folder / "a_raw.fif"
    for arguments in (
        ("inspect", run),
        ("evaluate", model, run),
        ("hil", model, run, "--junit", tmp_path / "report.xml"),
        *(("export", model, "--format", form, "-o", tmp_path) for form in ("c", "tflite")),
    ):
        outcome = cli(*arguments)
        assert outcome.status == 0, outcome.err
        assert not {"\x1b", "\x07"} & set(outcome.out + outcome.err)
    assert {element.tag for element in ElementTree.parse(tmp_path / "report.xml").iter()} <= {
        *("testsuites", "testsuite", "properties", "property", "testcase", "skipped")
    }
    assert not any("evil" in source.read_text() for source in tmp_path.glob("*.[ch]"))
    assert "\x1b" not in (tmp_path / "summary.txt").read_text()


def test_a_terminal_that_lacks_a_letter(folder, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["inspect", str(folder / "a_raw.fif")]) == 0
    assert b"(\\xb5V)" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("inspect JUNK", "junk"),
        ("train JUNK -o OUT", "junk"),
        ("train RUN -o OUT --channels C3,Oz", "lacks channel Oz"),
        ("train RUN -o OUT --classes left", "left has 1"),
        ("train RUN -o OUT --rest nothing", "no event nothing"),
        ("train RUN -o OUT", "at least 3 trials"),
        ("train RUN -o OUT --window 50 54", "--window"),
        ("train RUN -o OUT --classes \udcff=left,b=right", "not valid text"),
        ("train RUN -o OUT --rate 0", "out of range"),
        ("train RUN -o OUT --events JUNK", "junk"),
        ("train RUN -o OUT --labels JUNK", "junk"),
        ("compare JUNK RUN", "junk"),
        ("evaluate JUNK RUN", "junk"),
        ("evaluate MODEL JUNK", "junk"),
        ("evaluate MODEL RUN", "lacks channel"),
        ("export JUNK --format c -o OUT", "junk"),
        ("hil JUNK RUN", "junk"),
        ("hil MODEL JUNK", "junk"),
        ("flash JUNK --port OUT", "junk"),
        ("stream --model JUNK --port OUT", "junk"),
        ("virtual --model JUNK", "junk"),
        ("virtual --replay JUNK", "junk"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(folder, cli, tmp_path, short_run, command, cause):
    (tmp_path / "junk").write_bytes(bytes(range(256)))
    kept = (folder / "m.mubci").read_bytes()
    if command.startswith("train"):
        (tmp_path / "out").write_bytes(kept)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    files = {"JUNK": tmp_path / "junk", "OUT": tmp_path / "out", "MODEL": folder / "m.mubci"}
    files["RUN"] = write_edf(tmp_path / "run.edf", short_run)
    outcome = cli(*(files.get(word, word) for word in command.split()))
    assert (outcome.status, outcome.out, outcome.err.count("error: ")) == (2, "", 1)
    assert cause in outcome.err.partition("error: ")[2]
    assert all(file.read_bytes() == content for file, content in before.items())
    assert {*tmp_path.iterdir()} == {*before, files["RUN"]}
