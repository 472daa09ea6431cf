"""Files that other people's programs wrote, against the answers that are known for them."""

import numpy as np
import pytest

from mubci import read
from recording_files import joined


@pytest.fixture
def inspect(cli, data):
    def run(name, *flags):
        outcome = cli("inspect", data / "formats" / name, "--json", *flags)
        assert outcome.status == 0, outcome.err
        return outcome.json

    return run


def shape(found):
    return len(found["channels"]), found["rate_hz"], found["samples"]


def test_three_versions_of_the_gui_give_one_recording(inspect):
    v4, v5, v6 = (inspect(f"openbci-gui-v{version}.txt") for version in (4, 5, 6))
    assert v4 == v5 == v6
    assert shape(v4) == (8, 250, 2500)
    assert (v4["first_sample_uv"][0], v4["events"], v4["warnings"]) == (61379.36, {}, [])


def test_a_first_packet_of_zeros_is_a_sample_and_rails_are_reported(inspect, data):
    found = inspect("openbci-gui-railed.txt")
    rows = np.loadtxt(data / "formats/openbci-gui-railed.txt", delimiter=",", skiprows=5, usecols=range(1, 9))
    assert shape(found) == (8, 250, len(rows))
    assert found["first_sample_uv"] == [0] * 8
    np.testing.assert_allclose(found["std_uv"], rows.std(axis=0))
    zeros, railed = found["warnings"]
    assert "zero in every channel" in zeros
    assert all(word in railed for word in ("railed", "ch5", "ch7", "ch8"))


@pytest.mark.parametrize(("flags", "first_uv"), [((), -6850.07), (("--gain", 12), -13700.14)])
def test_the_sd_card_holds_counts(inspect, flags, first_uv):
    found = inspect("cyton-sd-card.TXT", *flags)
    assert shape(found) == (8, 250, 3282)
    assert found["first_sample_uv"][2] == pytest.approx(first_uv, abs=0.01)
    assert any("no gain" in warning for warning in found["warnings"]) == (not flags)
    assert "flat" in found["warnings"][-1]


def test_xdf_with_a_counter_for_a_channel(inspect):
    found = inspect("openbci-lsl.xdf")
    assert shape(found) == (16, 125, 53600)
    assert [found["events"][name] for name in "123"] == [20] * 3
    counter, clipped, centred = found["warnings"][-3:]
    assert "ch1 looks like a counter" in counter
    assert "beyond the converter's range" in clipped
    assert "removed before decoding" in centred


def test_gdf_is_in_microvolts(inspect):
    found = inspect("graz-sample.gdf")
    assert shape(found) == (4, 256, 97419)
    assert (found["events"]["769"], found["events"]["770"], found["warnings"]) == (20, 20, [])
    assert all(3 <= std_uv <= 5 for std_uv in found["std_uv"])


def test_trials_with_no_rate_need_one(cli, data):
    path = data / "formats/trials-without-rate.mat"
    refusal = cli("inspect", path)
    assert (refusal.status, "--rate" in refusal.err) == (2, True)
    ours, theirs = read(path, rate_hz=250), read(data / "bci-iv-2b/B0401T.npz")
    np.testing.assert_allclose(joined(ours), joined(theirs), rtol=1e-6)
    names = [{"1": "left", "2": "right"}[stretch.events[0].name] for stretch in ours.stretches]
    assert names == [stretch.events[0].name for stretch in theirs.stretches]
    assert (theirs.subject, theirs.session) == ("04", "01")


def test_a_file_of_labels_is_shown_but_is_no_recording(inspect, cli, data, tmp_path):
    assert inspect("2a-labels-A01E.mat")["events"] == dict.fromkeys("1234", 72)
    refusal = cli("train", data / "formats/2a-labels-A01E.mat", "-o", tmp_path / "m")
    assert (refusal.status, "--labels" in refusal.err) == (2, True)
