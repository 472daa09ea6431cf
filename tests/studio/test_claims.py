"""The pages say only what happened: after a lost board, for a mute decoder, and with a dead electrode."""

import json
from dataclasses import replace

from selenium.webdriver.common.keys import Keys

from browsing import address_of, running
from mubci import Settings, load_model, read, save_model, train
from mubci.live.events import Link, Samples
from mubci.live.outputs.bdf import BdfWriter
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.server import Server
from mubci_hil.virtual.signals import Replay
from recording_files import write_edf
from sitting import Bench
from wired_board import Cable, always_commanding

THREE = ["C3", "Cz", "C4"]


def test_nothing_stale_is_shown_while_the_board_is_away_or_when_it_is_back(browser, tmp_path):
    model, signal = always_commanding()
    board = VirtualBoard(build_firmware(model.image, BOARDS["stm32f405"]).binary, signal=signal)
    line = Cable(tmp_path / "ttyUSB0")
    with (
        Server(board, line=line).in_background() as port,
        running("stream", "--view", "--port", port) as process,
    ):
        browser.driver.get(address_of(process))
        browser.wait_for("#label:is(.c0, .c1)")
        browser.find("#show-scope").click()
        browser.wait_for("#traces polyline")
        browser.wait_for("#chips .good")
        line.plug(False)
        browser.wait_for("#label", "no board")
        browser.wait_for("#traces:empty")
        assert "✓" not in browser.text("#chips")
        browser.wait_for("#recent", "when the signal stopped")
        browser.photograph("away")
        line.plug(True)
        browser.wait_for("#label:is(.c0, .c1)")
        browser.wait_for("#chips .good")
        browser.wait_for("#traces polyline")
        process.kill()
        browser.wait_for("#summary", "It saved no recording")


def test_a_mute_decoder_does_not_win_the_game(browser, tmp_path):
    settings = Settings(recipe="csp-lda", channels=THREE, inputs=(1, 2, 3), dwell_s=20)
    model = train([simulate(12, classes=("grasp",))], settings, validate=False)
    binary, signal = build_firmware(model.image, BOARDS["stm32f405"]).binary, Replay.of(simulate(60), THREE)
    with (
        (tmp_path / "out").open("w") as out,
        virtual_board(binary, signal=signal, speed=30) as port,
        running("stream", "--view", "--port", port, stdout=out) as process,
    ):
        browser.driver.get(address_of(process))
        browser.reach("live")
        browser.type("#game-trials", "4")
        browser.find("#play").click()
        browser.wait_for("#result-list", "Game: ")
        assert "could be luck" in browser.text("#game-score")
        assert "of 8 (p = 1.000)" in browser.text("#result-list")
        browser.photograph("mute")
        process.kill()
        browser.wait_for("#summary", "Game: ")


def test_a_second_day_with_a_dead_electrode_is_used(browser, tmp_path):
    earlier = write_edf(tmp_path / "old.edf", simulate(40))
    first = train([earlier], Settings(recipe="csp-lda", channels=THREE, inputs=(1, 2, 3)), validate=False)
    save_model(first, tmp_path / "old.mubci")
    samples_uv = Replay.of(simulate(60, seed=1), THREE).samples_uv.copy()
    samples_uv[1] = 190_000
    options = [
        "-o",
        tmp_path / "new.bdf",
        "--model",
        tmp_path / "old.mubci",
        earlier,
        "--trials",
        4,
        "--runs",
        1,
    ]
    with (
        virtual_board(
            build_firmware(b"", BOARDS["stm32f405"]).binary, signal=Replay(samples_uv), speed=20
        ) as port,
        running("record", "--port", port, *options) as process,
    ):
        browser.driver.get(address_of(process))
        browser.wait_for("#advice", "Cz (railed)")
        browser.find("#start").send_keys(Keys.ENTER)
        browser.wait_for("#break-title", "is done")
        assert browser.text("#inputs").count("unused") == 5
        browser.find("#train").click()
        browser.reach("trained")
        assert "left out channel Cz" in browser.text("#warnings")
        assert "on the channels C3, C4, from 48 trials in 2 recordings" in browser.text("#learnt")
        browser.photograph("second-day")
    assert load_model(tmp_path / "new.mubci").provenance.trials == 48


def test_a_model_counts_only_the_trials_that_it_learnt_from():
    run = simulate(12)
    samples_uv = run.stretches[0].samples_uv.copy()
    samples_uv[:, 1500:1750] = 190_000
    spoilt = replace(run, stretches=(replace(run.stretches[0], samples_uv=samples_uv),))
    assert train([spoilt], Settings(recipe="csp-lda", channels=THREE), validate=False).provenance.trials == 11


def test_a_cue_that_a_lost_board_cuts_off_is_marked_at_once_and_not_counted(cli, tmp_path, monkeypatch):
    bench = Bench(tmp_path / "me.bdf", monkeypatch)
    bench.until("imagery")
    bench.until("rest")
    bench.until("imagery")
    bench.step(0, Link(False, "gone"))
    assert [found["status"] for found in bench.state["inputs"]] == ["unknown"] * 2
    assert read(tmp_path / "me.bdf").event_counts()["BAD_interrupted"] == 1
    found = cli("inspect", tmp_path / "me.bdf", "--json").json
    assert (sum(found["interrupted"].values()), sum(each["count"] for each in found["trials"])) == (1, 1)
    bench.calibration.close()


def test_inspect_gives_the_decisions_one_row(cli, tmp_path):
    writer = BdfWriter(tmp_path / "live.bdf", THREE, 250)
    for number in range(50):
        writer.annotate(60 * number, f"decoded/idle/0.{number}")
    writer.write(Samples(0, Replay.of(simulate(2), THREE).samples_uv))
    writer.close()
    (row,) = (line for line in cli("inspect", writer.path).out.splitlines() if "decoded" in line)
    assert row.split()[:2] == ["decoded/...", "50"]


def test_another_models_figures_are_not_shown(cli, tmp_path):
    settings = Settings(recipe="csp-lda", channels=THREE, inputs=(1, 2, 3))
    held, other = (train([simulate(12, seed=seed)], settings, validate=False) for seed in (0, 1))
    with virtual_board(build_firmware(held.image, BOARDS["stm32f405"]).binary, speed=20) as port:
        for model in (held, other):
            save_model(model, tmp_path / "m.mubci")
            outcome = cli("stream", "--port", port, "--model", tmp_path / "m.mubci", "--seconds", 4, "--json")
            assert ("holds another model" in outcome.err) == (model is other)
            assert json.loads(outcome.out.splitlines()[0])["label"]
