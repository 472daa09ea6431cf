"""The EEG is simulated."""

from dataclasses import replace

import numpy as np
import pytest

import mubci
from mubci.evaluation.scores import Scores
from mubci.models.inputs import with_inputs
from mubci.program.wiring import WiringCheck
from mubci.recordings.simulate import simulate

RUN = simulate(4, seed=11)
SAMPLES_UV = RUN.stretches[0].samples_uv
MIRRORED = [1, 0, 4, 3, 2, 6, 5, 7]


def verdict(model, samples_uv):
    check = WiringCheck(model.program.repair, model.layout)
    (found,) = filter(None, map(check.feed, np.array_split(samples_uv[:, : 30 * 250], 60, axis=1)))
    return found


def test_the_same_wiring_matches_even_on_another_person_or_with_a_dead_channel(default_model):
    dead = SAMPLES_UV.copy()
    dead[3] = 187_500
    for samples_uv in (SAMPLES_UV, dead, simulate(4, person=3).stretches[0].samples_uv):
        assert verdict(default_model, samples_uv).matches is True


def test_a_swap_is_named_with_its_inputs(default_model):
    model = with_inputs(default_model, [1, 2, 3, 4, 9, 6, 7, 8])
    found = verdict(model, SAMPLES_UV[[0, 1, 4, 3, 2, 5, 6, 7]])
    assert "C3 (input 3) and C4 (input 9) seem to be swapped" in str(found)
    assert found.inputs == (1, 2, 9, 4, 3, 6, 7, 8)


def test_another_order_is_worked_out(default_model):
    order = [2, 3, 4, 0, 1, 5, 6, 7]  # C3, Cz and C4 on the first inputs.
    found = verdict(default_model, SAMPLES_UV[order])
    assert found.inputs == tuple(np.argsort(order) + 1)
    assert "C3 on 1 instead of 3" in str(found)


def test_noise_does_not_match_and_a_dead_signal_cannot_be_judged(default_model):
    noise = verdict(default_model, np.random.default_rng(0).normal(0, 10, SAMPLES_UV.shape))
    assert (noise.matches, noise.found_on) == (False, ())
    assert verdict(default_model, np.zeros_like(SAMPLES_UV)).matches is None


def test_evaluate_warns_of_a_swap(default_model, caplog):
    swapped = replace(RUN, channels=("Pz", *RUN.channels[1:7], "FC3"))
    (found,) = mubci.evaluate(default_model, [swapped])["wiring"]
    assert found["found_on"] == {"FC3": "Pz", "Pz": "FC3"}
    assert "FC3 (input 1) and Pz (input 8) seem to be swapped" in caplog.text


def test_mirrored_leads_score_below_chance_and_the_advice_says_so(default_model, cli, tmp_path):
    mubci.save_model(default_model, tmp_path / "model.mubci")
    (stretch,) = simulate(15, seed=12, practised=True).stretches
    cues = [event for event in stretch.events if event.name != "rest"]
    trials = [stretch.samples_uv[MIRRORED, round(250 * cue.onset_s) :][:, :1000] for cue in cues]
    np.savez(
        tmp_path / "mirrored.npz",
        X=trials,
        y=[cue.name for cue in cues],
        sfreq=250,
        tmin=0,
        unit="uV",
        ch_names=RUN.channels,
    )
    text = cli("evaluate", tmp_path / "model.mubci", tmp_path / "mirrored.npz").out
    assert "something is swapped" in " ".join(text.split())
    assert "no better than chance" not in text


@pytest.mark.parametrize(
    ("answers", "below"),
    [("ba" * 8, True), ("ab" * 8, False), ("a" * 16, False), (["bad signal"] * 15 + ["a"], False)],
)
def test_only_answers_that_avoid_the_cue_are_below_chance(answers, below):
    assert Scores(tuple("ab" * 8), tuple(answers)).below_chance is below
