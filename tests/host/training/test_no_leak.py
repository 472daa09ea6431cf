"""No recipe can see a label, or the future, that it should not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mubci import Settings, Stretch, Twin, train
from mubci.evaluation.control import measure_control
from mubci.evaluation.scores import score
from mubci.program.reference import FloatDecoder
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


def test_shuffled_labels_give_no_control(model_of_noise):
    """Imagery still differs from rest, so commands come. They must be wrong as often as right."""
    streams = prepare(RUNS[2:], model_of_noise.layout, model_of_noise.task)
    found = [measure_control(Twin(model_of_noise), streams).figures(1)]
    if model_of_noise.program.detector:
        found.append(model_of_noise.provenance.control)
    for control in found:
        commands = control.detected + round(control.wrong_command_rate * control.cues)
        assert stats.binom.sf(control.detected - 1, commands, 0.5) > 0.001
        assert control.verdict()[0] != "good"


def test_later_samples_never_change_an_earlier_decision(model_of_noise):
    """The twin gets one sample at a time, but `prepare` and the float decoder get whole blocks."""
    run = simulate(4, seed=3)
    (stretch,) = run.stretches
    changed = stretch.samples_uv.copy()
    changed[:, 4000:] = 3 * changed[::-1, 4000:] + 50

    def decisions(samples_uv, rate_hz):
        recording = replace(run, rate_hz=rate_hz, stretches=(Stretch(samples_uv, stretch.events),))
        (stream,) = prepare([recording], model_of_noise.layout, model_of_noise.task)
        decided = FloatDecoder(model_of_noise.program).feed(stream.samples_uv)
        return [(d.sample, d.label, d.probabilities.tolist(), np.ravel(d.evidence).tolist()) for d in decided]

    for rate_hz in (250, 160):
        before, after = decisions(stretch.samples_uv, rate_hz), decisions(changed, rate_hz)
        early = sum(sample <= 4000 * 250 / rate_hz for sample, *_ in before)
        assert early > 20
        assert before[:early] == after[:early]
        assert before[early:] != after[early:]
