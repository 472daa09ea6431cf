from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from mubci import Event, InputError, Settings, Stretch, compare
from mubci.comparison.protocols import folds_of, with_zero_phase
from mubci.recordings.simulate import simulate
from mubci.training.data import training_set
from recording_files import write_edf

SETTINGS = Settings(recipe="csp-lda", channels=["C3", "C4"])


def folds(protocol, runs, subject="aw"):
    return folds_of(protocol, subject, runs, training_set(runs, SETTINGS))[1]


def trials_in(streams):
    return sum(len(stream.trials) for stream in streams)


@pytest.mark.parametrize(
    ("protocol", "count", "sizes"), [("enna", 100, (72, 8)), ("10-fold", 10, (72, 8)), ("iva", 5, (56, 24))]
)
def test_a_protocol_has_its_papers_sizes_and_trains_on_no_test_sample(protocol, count, sizes):
    found = folds(protocol, [simulate(40, seed=seed) for seed in (0, 1)])
    assert [(trials_in(fold.train.streams), trials_in(fold.test)) for fold in found] == [sizes] * count
    held_out = [frozenset((s.recording, t.end) for s in fold.test for t in s.trials) for fold in found]
    assert len(set(held_out)) == count
    assert protocol != "10-fold" or len(frozenset.union(*held_out)) == 80
    for fold in found[:3]:
        for test in fold.test:
            for part in (stream for stream in fold.train.streams if stream.recording == test.recording):
                assert not any(
                    np.shares_memory(part.at_rest, test.at_rest[t.cue : t.end]) for t in test.trials
                )
                assert np.shares_memory(part.at_rest, test.at_rest)


@pytest.mark.parametrize(
    ("protocol", "subject", "cause"),
    [
        ("iva", "me", "no subject me"),
        ("iva", "ay", "trains on 28 trials"),
        ("10-fold", "me", "too few"),
        ("ivb", "me", "and a test recording"),
        ("mine", "me", "no protocol"),
    ],
)
def test_data_that_does_not_suit_a_protocol_is_refused(protocol, subject, cause):
    with pytest.raises(InputError, match=cause):
        folds(protocol, [simulate(12)], subject)


def test_the_uncued_test_scores_every_window_that_ends_in_imagery(tmp_path):
    test = simulate(3, seed=1)
    events = (Event("left", 4.1, 1.5), Event("rest", 5.6, 2), Event("right", 12.1, 8))
    test = replace(test, session="test", stretches=(Stretch(test.stretches[0].samples_uv, events),))
    found = compare({"al": [test, simulate(20)]}, ["csp-lda"], SETTINGS, protocol="ivb", results=tmp_path)
    (scores,) = found.folds["csp-lda"]["al"]
    assert scores.truth == ("left",) * 3 + ("right",) * 16


def test_zero_phase_is_scipys_filtfilt():
    fold = folds("ivb", [simulate(8), simulate(4, seed=1)])[0]
    band = fold.train.new_pipeline()[0]
    found = band.fit_transform(with_zero_phase(fold).test[0].samples_uv)
    expected = signal.sosfiltfilt(band.stages_[0].sos, fold.test[0].samples_uv)
    np.testing.assert_allclose(found[:, 2000:-2000], expected[:, 2000:-2000], atol=1e-3)


def test_the_command_tests_folds_only_where_they_are_independent(cli, tmp_path):
    file = write_edf(tmp_path / "a.edf", simulate(40))
    options = ("--classes", "left,right", "--channels", "C3,C4", "--results", tmp_path)
    options += ("--recipes", "csp-lda,csp-svm", "--subjects", "ay")
    ten = cli("compare", file, *options, "--protocol", "10-fold", "--json").json
    assert (len(ten["recipes"]["csp-lda"]["subjects"]["ay"]["folds"]), ten["friedman"]["over"]) == (
        10,
        "folds",
    )
    repeated = cli("compare", file, *options, "--protocol", "iva", "--json").json
    assert (repeated["friedman"], repeated["recipes"]["csp-lda"]["subjects"]["ay"]["p_value"]) == (None, None)
    assert "in place of --report" in cli("compare", file, "--zero-phase", "--report", tmp_path / "a.html").err
    assert "zero-phase" in cli("compare", file, *options, "--protocol", "iva", "--zero-phase").out
