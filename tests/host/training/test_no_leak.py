"""No recipe can see a label, or the future, that it should not."""

from dataclasses import replace

import numpy as np
import pytest

from mubci import Settings, Stretch, Twin, train
from mubci.evaluation.scores import score
from mubci.recipes import BOARD_RECIPES
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare


def shuffled(recording, seed):
    (stretch,) = recording.stretches
    cues = [event for event in stretch.events if event.name != "rest"]
    names = np.random.default_rng(seed).permutation([event.name for event in cues])
    events = tuple(replace(event, name=str(name)) for event, name in zip(cues, names, strict=True))
    return replace(recording, stretches=(Stretch(stretch.samples_uv, events),))


RUNS = [shuffled(simulate(trials, seed=seed, rest_s=2), seed) for seed, trials in enumerate((50, 50, 100))]


@pytest.fixture(scope="module", params=BOARD_RECIPES)
def model_of_noise(request):
    """The detector is the same for all recipes, but for which of their stages it shares."""
    per_minute = 1.0 if request.param in ("default", "default-light", "enna") else None
    settings = Settings(
        recipe=request.param, channels=["C3", "Cz", "C4"], false_activations_per_minute=per_minute
    )
    return train(RUNS[:2], settings)


def test_shuffled_labels_score_at_chance(model_of_noise):
    # 100 trials each: 0.15 is three standard deviations. Two folds that train on each other share
    # their luck, which makes that 0.18.
    assert model_of_noise.training["estimate"]["accuracy"] == pytest.approx(0.5, abs=0.18)
    streams = prepare(RUNS[2:], model_of_noise.layout, model_of_noise.task)
    assert score(Twin(model_of_noise), streams).accuracy == pytest.approx(0.5, abs=0.15)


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
