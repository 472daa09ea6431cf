"""`record` and `stream --view` in Chromium, on the virtual board."""

import json
from collections import Counter

import mne
import numpy as np
from selenium.webdriver.common.keys import Keys

from browsing import address_of, result_of, running
from mubci import read, save_model
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual import virtual_board
from mubci_hil.virtual.signals import Replay

# At this speed the bar is green for less time than lies between two looks at the page.
NOTE_A_GREEN_BAR = """const [bar, run] = [document.getElementById("feedback"), arguments[0]];
new MutationObserver(() => bar.matches(".good") && (document.body.dataset.green = run))
    .observe(bar, { attributes: true });"""


def test_from_the_signal_check_through_feedback_to_the_game(browser, tmp_path):
    file = tmp_path / "me.bdf"
    with running("record", "--virtual", "--speed", 15, "-o", file, "--seed", 1, "--json") as process:
        browser.driver.get(address_of(process))
        browser.wait_for("#inputs tr:last-child", "good")
        assert "Simulated" in browser.text("header")
        browser.find("#tone").click()
        browser.photograph("check")
        browser.type("#trials", "8")
        browser.type("#runs", "3" + Keys.ENTER)
        for run in (1, 2):
            browser.wait_for("#break-title", f"Run {run} of 3")
            browser.wait_for("#next-feedback", "The next run has feedback")
            browser.driver.execute_script(NOTE_A_GREEN_BAR, run)
            browser.find("#more").click()
            browser.wait_for(f"body[data-green='{run}']")
        browser.wait_for("#break-title", "Run 3 is done")
        browser.wait_for("#estimate", "of 48 held-out trials")
        assert "In run 3, " in browser.text("#change")
        assert " of 16 in run 2" in browser.text("#change")
        browser.photograph("break")
        browser.find("#train").send_keys(Keys.ENTER)
        browser.wait_for("#working-title", "Training")
        browser.photograph("training", "dark")
        browser.reach("trained")
        assert browser.text("#held-out").index("detected") < browser.text("#held-out").index("Cued accuracy")
        browser.photograph("trained")
        browser.find("#flash").send_keys(Keys.ENTER)
        browser.reach("live")
        browser.type("#game-trials", "15")
        browser.find("#play").click()
        browser.wait_for("#basket.good")
        browser.reach("live")
        assert "You beat chance" in browser.text("#game-score")
        browser.photograph("scored", "dark")
        browser.find("#quit").click()
        browser.wait_for("#summary", "is flashed")
        browser.photograph("ended")
        result = result_of(process)
    assert (result["trials"], result["flashed"]) == ({"left": 24, "right": 24}, True)
    assert [run["feedback"] for run in result["runs"]] == [False, True, True]
    assert (result["game"]["rounds"], result["game"]["above_chance"]) == (30, True)
    raw = mne.io.read_raw_bdf(file, verbose="error")
    assert raw.info["subject_info"]["his_id"] == "simulated"
    assert Counter(raw.annotations.description).items() >= {**result["trials"], "decoded/feedback": 2}.items()
    assert read(result["tryout_file"]).event_counts().items() >= {"left": 15, "right": 15}.items()


def test_one_command_is_recorded_against_rest_and_tried(browser, tmp_path):
    options = ["--classes", "grasp", "--channels", "C3,C4", "--trials", 6, "--runs", 1, "--seed", 1, "--json"]
    with running("record", "--virtual", "--speed", 30, "-o", tmp_path / "me.bdf", *options) as process:
        browser.driver.get(address_of(process))
        browser.wait_for("#inputs tr:first-child", "good")
        browser.find("#start").click()
        browser.wait_for("#estimate", "of 6 cues")
        assert "6 grasp, 6 rest" in browser.text("#break-counts")
        browser.find("#train").click()
        browser.reach("trained")
        assert "of 6 cues" in browser.text("#held-out")
        browser.photograph("trained-grasp", "dark")
        browser.find("#flash").click()
        browser.reach("live")
        browser.type("#tryout-trials", "2" + Keys.ENTER)
        browser.reach("tryout")
        browser.reach("live")
        assert browser.text("#bars").split()[::2] == ["grasp"]
        assert "detected\nof 2 cues" in browser.text("#score")
        browser.type("#game-trials", "1")
        browser.find("#play").click()
        browser.wait_for("#game-score", " of 2")
        browser.photograph("scored-grasp")
        browser.find("#quit").click()
        result = result_of(process)
    assert (result["trials"], result["flashed"]) == ({"grasp": 6, "rest": 6}, True)
    assert (result["tryout"]["trials"], result["tryout"]["control"]["cues"]) == (4, 2)


def test_bad_electrodes_names_pausing_and_a_closed_tab(browser, tmp_path):
    samples_uv = simulate(4).stretches[0].samples_uv.copy()
    samples_uv[0], samples_uv[1] = 190_000, 0
    samples_uv[2] += 300 * np.sin(2 * np.pi * 60 * np.arange(samples_uv.shape[1]) / 250)
    blank = build_firmware(b"", BOARDS["stm32f405"]).binary
    names = ["C3", "Cz", "C4", "<b>x</b>", "Fp1", "", "", ""]
    with virtual_board(blank, signal=Replay(samples_uv), speed=2) as port:
        with running("record", "--port", port, "-o", tmp_path / "a.bdf", "--json") as process:
            browser.driver.get(address := address_of(process))
            browser.wait_for("#inputs tr:last-child", "good")
            for row, name in enumerate(names, 1):
                browser.type(f"#inputs tr:nth-child({row}) input", name)
            browser.driver.refresh()
            browser.wait_for("#inputs tr:last-child", "unused")
            assert browser.too_wide() == []
            advice = browser.text("#advice")
            assert all(part in advice for part in ("C3 (railed)", "Cz (flat)", "C4 (mains)", "Add gel"))
            assert "Simulated" not in browser.text("header")
            browser.type("#classes", "left, rest" + Keys.ENTER)
            browser.wait_for("#error", "cannot be called rest")
            browser.photograph("faults", "dark")
            browser.type("#classes", "<i>up</i>, größer" + Keys.ENTER)
            browser.wait_for("#cued[data-phase=imagery]")
            box = browser.find("#cue-word").rect
            width = browser.driver.execute_script("return document.documentElement.clientWidth")
            assert abs(box["x"] + box["width"] / 2 - width / 2) <= 1
            browser.photograph("cue")
            browser.driver.switch_to.active_element.send_keys(" ")
            browser.wait_for("#cue-word", "Paused")
            browser.driver.switch_to.active_element.send_keys(" ")
            browser.wait_for("#cued[data-phase=rest]")
            browser.driver.get("about:blank")
            browser.driver.get(address)
            browser.wait_for("#cue-hint", "closed or hidden")
            browser.photograph("paused", "dark")
            browser.find("#stop").click()
            browser.wait_for("#estimate", "Record another run")
            assert "<i>up</i>" in browser.text("#break-counts")
            assert "was ended after 0 of 20 trials" in browser.text("#break-title")
            assert "once there are 5 trials" in browser.text("#next-feedback")
            assert "at least 3 trials" in browser.text("#why-not")
            browser.photograph("ended-run")
            process.terminate()
            assert result_of(process)["channels"] == names[:5]
        assert read(tmp_path / "a.bdf").channels == tuple(names[:5])
        with running("record", "--port", port, "-o", tmp_path / "b.bdf", "--json") as process:
            browser.driver.get(address_of(process))
            browser.wait_for("#advice", "C3 (railed)")
            process.terminate()
            assert result_of(process)["file"] is None


def test_the_live_view_shows_what_the_board_decides(browser, default_model, tmp_path):
    save_model(default_model, model := tmp_path / "me.mubci")
    options = ["--virtual", "--speed", 6, "--model", model, "--save", tmp_path / "live.bdf", "--json"]
    with (tmp_path / "out").open("w") as out, running("stream", "--view", *options, stdout=out) as process:
        browser.driver.get(address_of(process))
        for label in ("right", "idle", "left"):
            browser.wait_for("#label", label)
        browser.photograph("live")
        assert browser.text("#bars").split()[::2] == ["left", "right"]
        assert "threshold" in browser.text("#bars-title")
        assert "✓ C3" in browser.text("#chips")
        assert "Lost packets" in browser.text("#lost")
        assert "for 1 false command a minute. On held-out training data" in browser.text("#expected")
        browser.find("#slider").send_keys(Keys.HOME)
        for _ in range(int(browser.find("#slider").get_attribute("max"))):
            browser.find("#slider").send_keys(Keys.RIGHT)
        browser.wait_for("#slider[data-rate='6']")
        browser.find("#show-scope").click()
        browser.wait_for("#spectra polyline:nth-of-type(8)")
        browser.wait_for("#traces polyline:nth-of-type(8)")
        browser.photograph("scope")
        assert browser.too_wide() == []
        browser.type("#tryout-trials", "1" + Keys.ENTER)
        browser.wait_for("#score", "of 2 cues")
        browser.find("#quit").click()
        assert process.wait(60) == 0
    first, *_, last = (json.loads(line)["threshold"] for line in (tmp_path / "out").read_text().splitlines())
    assert [first, last] == [default_model.program.detector.evidence.point_for(rate)[1] for rate in (1, 6)]
    saved = read(tmp_path / "live.bdf")
    assert saved.event_counts().items() >= {"left": 1, "right": 1}.items()
    assert any("simulated" in warning for warning in saved.warnings)
