"""The rule from evidence to labels, and its copy in the C core."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from mubci import Twin
from mubci.decoder import Gate
from mubci.program.commands import Latch, labels_of
from mubci.recordings.simulate import simulate
from mubci.training.thresholds import LEVELS
from mubci_convert.lowering import lower

IDLE, BAD = 254, 255
STORED = SimpleNamespace(release=0.25, margin=np.inf)


@pytest.mark.parametrize(
    ("dwell", "steps"),
    [
        # Each step is the evidence, the classifier's best class or None for a bad signal, and the label.
        (1, [((1.9, 0), 0, IDLE), ((2, 0), 0, 0), ((0.6, 0), 0, 0), ((0.5, 0), 0, IDLE), ((2, 0), 0, 0)]),
        (1, [((3, 1), 1, IDLE), ((3, 2), 1, 1), ((3, 2), 0, 1), ((3.5, 2), 0, 0)]),
        (1, [((3, 0), 0, 0), ((3, 0), None, BAD), ((1, 0), 0, IDLE), ((3, 0), 0, 0)]),
        (2, [((3, 3), 0, IDLE), ((3, 3), 1, IDLE), ((3, 3), 1, 1), ((5, 3), 0, 1), ((5, 3), 0, 0)]),
    ],
    ids=["hysteresis", "the classifier chooses", "a bad signal", "dwell"],
)
def test_labels(dwell, steps):
    evidence, best, labels = zip(*steps, strict=True)
    good = np.array([each is not None for each in best])
    found = labels_of(np.array(evidence), np.array([b or 0 for b in best]), good, Gate(2, dwell), STORED)
    assert tuple(found) == labels


@pytest.mark.parametrize(
    ("levels", "steps"),
    [
        (LEVELS, [((2.4, 0), 1, IDLE), ((2.5, 0), 1, 0), ((0, 0), 1, IDLE), ((2.4, 2), 1, 1)]),
        (LEVELS, [*[((3, 0), 0, 0)] * 2, ((3, 0), 0, IDLE), ((0.6, 0), 0, IDLE), ((3, 0), 0, IDLE)]),
        (LEVELS, [*[((3, 0), 0, 0)] * 2, ((3, 0), 0, IDLE), ((0.5, 0), 0, IDLE), ((3, 0), 0, 0)]),
        (LEVELS, [*[((3, 0), 0, 0)] * 2, ((3, 0), 0, IDLE), ((3, 0), None, BAD), ((3, 0), 0, IDLE)]),
        (LEVELS, [*[((3, 0), 0, 0)] * 2, ((3, 0), 0, IDLE), ((3, 3), 1, 1)]),
        (None, [*[((3, 0), 0, 0)] * 2, *[((3, 0), 0, IDLE)] * 2, ((1.9, 0), 0, IDLE), ((2, 0), 0, 0)]),
    ],
    ids=["against the classifier", "spent", "fallen", "still spent", "the other class", "no detector"],
)
def test_the_margin_and_the_limit(levels, steps):
    latch = Latch(Gate(2, max_hold=2), levels)
    assert [latch(evidence, best or 0, best is not None) for evidence, best, _ in steps] == [
        label for *_, label in steps
    ]


@pytest.mark.parametrize("gate", [Gate(2.0, 1), Gate(0.5, 1), Gate(1.0, 3), Gate(1.0, 2, 3)])
def test_the_core_follows_the_same_rule(light_model, gate):
    layout, program = light_model.layout, replace(light_model.program, gate=gate)
    samples = simulate(90, classes=layout.classes, seed=5, rest_s=1).stretches[0].samples_uv
    samples[2, 20_000:20_100] = 1e6
    decisions = Twin(lower(program, light_model.networks)).feed(samples)
    evidence, best, good = zip(
        *((d.evidence, layout.classes.index(d.best), d.fault is None) for d in decisions), strict=True
    )
    labels = labels_of(np.array(evidence), np.array(best), np.array(good), gate, LEVELS)
    assert [layout.label_of(code) for code in labels] == [decision.label for decision in decisions]
    assert set(labels) == {0, 1, 2, IDLE, BAD}
    assert any(code < IDLE and code != chosen for code, chosen in zip(labels, best, strict=True))


@pytest.mark.parametrize("levels", [LEVELS, STORED, None])
@pytest.mark.parametrize("gate", [Gate(1.5, 1), Gate(0.5, 3), Gate(-0.5, 2), Gate(1.0, 1, 3)])
def test_a_run_of_decisions_gets_the_labels_of_a_latch(gate, levels):
    rng = np.random.default_rng(0)
    evidence = signal.lfilter([0.5], [1, -0.85], rng.normal(size=(3000, 2)), axis=0)
    best, good = evidence.argmax(axis=1), rng.random(3000) > 0.02
    expected = list(map(Latch(gate, levels), evidence.tolist(), best.tolist(), good.tolist()))
    assert labels_of(evidence, best, good, gate, levels).tolist() == expected
    assert len(set(expected)) == 4
