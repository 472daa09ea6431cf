"""No recipe can see a label, or the future, that it should not."""

from dataclasses import replace

import numpy as np
import pytest

from mubci import Settings, Stretch, Twin, evaluate, train
from mubci.recipes import BOARD_RECIPES
from mubci.recordings.simulate import simulate


def shuffled(recording, seed):
    (stretch,) = recording.stretches
    cues = [event for event in stretch.events if event.name != "rest"]
    names = np.random.default_rng(seed).permutation([event.name for event in cues])
    events = tuple(replace(event, name=str(name)) for event, name in zip(cues, names, strict=True))
    return replace(recording, stretches=(Stretch(stretch.samples_uv, events),))


@pytest.fixture(scope="module", params=BOARD_RECIPES)
def model_of_noise(request):
    runs = [shuffled(simulate(50, seed=seed), seed) for seed in (0, 1)]
    return train(runs, Settings(recipe=request.param, channels=["C3", "Cz", "C4"]))


def test_shuffled_labels_score_at_chance(model_of_noise):
    # 100 trials each: 0.15 is three standard deviations. Two folds that train on each other share
    # their luck, which makes that 0.18.
    assert model_of_noise.training["estimate"]["accuracy"] == pytest.approx(0.5, abs=0.18)
    result = evaluate(model_of_noise, [shuffled(simulate(100, seed=2), 2)])
    assert result["device"]["accuracy"] == pytest.approx(0.5, abs=0.15)


def test_later_samples_never_change_an_earlier_decision(model_of_noise):
    samples = simulate(4, seed=3).stretches[0].samples_uv[2:5]
    changed = samples.copy()
    changed[:, 4000:] = changed[::-1, 4000:]
    before, after = (
        [(d.sample, d.label, d.probabilities.tolist()) for d in Twin(model_of_noise).feed(x)]
        for x in (samples, changed)
    )
    early = sum(sample <= 4000 for sample, _, _ in before)
    assert early > 20
    assert before[:early] == after[:early]
    assert before[early:] != after[early:]
