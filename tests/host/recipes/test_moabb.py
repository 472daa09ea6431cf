import pytest

from mubci import make_recipe
from mubci.recipes import BOARD_RECIPES


@pytest.mark.filterwarnings("ignore")
def test_a_moabb_evaluation_takes_the_recipes(tmp_path, monkeypatch):
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    data = FakeDataset(["left_hand", "right_hand"], n_subjects=1, n_sessions=2, n_runs=1, n_events=24, seed=0)
    evaluation = CrossSessionEvaluation(
        LeftRightImagery(resample=250), [data], hdf5_path=str(tmp_path), overwrite=True
    )
    results = evaluation.process({name: make_recipe(name) for name in BOARD_RECIPES})
    assert sorted(results["pipeline"]) == sorted([*BOARD_RECIPES, *BOARD_RECIPES])
    assert results["score"].between(0, 1).all()
