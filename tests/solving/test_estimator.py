import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import cpcuts

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")


def two_seams():
    """Two seams of 3 by 4 blocks, in no order, and last a block that lies apart."""
    rng = np.random.default_rng(0)
    cells = np.vstack([rng.permutation(np.argwhere(np.ones((6, 4)))), (9, 0)])
    grade = (cells[:, 0] > 2) + rng.normal(0, 0.005, len(cells))
    return np.column_stack([cells * 10 + (451_000, 7_200_000), grade]), cells[:-1, 0] > 2


def are_the_seams(labels, seam):
    return labels[-1] == -1 and any((labels[:-1] == each).all() for each in (seam, ~seam))


def test_it_finds_the_seams_by_itself_in_a_pipeline_and_when_cloned():
    X, seam = two_seams()
    cuts = cpcuts.CutClustering(min_size=5, max_size=16)
    assert are_the_seams(cuts.fit_predict(X), seam)
    assert (cuts.n_clusters_, cuts.result_.status) == (2, "optimal")
    assert are_the_seams(make_pipeline(StandardScaler(), clone(cuts)).fit_predict(X), seam)


def test_each_feature_has_its_weight_and_a_function_sees_the_columns():
    X, seam = two_seams()
    table = pd.DataFrame(X, columns=["east", "north", "cu"]).assign(au=X[:, 1] > 7_200_015)
    across = table["au"].to_numpy()[:-1]
    cuts = cpcuts.CutClustering(diameter=60)
    assert are_the_seams(cuts.set_params(grade_weight=(1, 0)).fit_predict(table), seam)
    assert are_the_seams(cuts.set_params(grade_weight=(0, 1)).fit_predict(table), across)
    own = cpcuts.CutClustering(
        diameter=60, similarity=lambda a, b: 1.0 * (a.au.values == b.au.values)
    )
    assert are_the_seams(own.fit_predict(table), across)


def test_a_grid_search_finds_that_the_grade_matters():
    X, seam = two_seams()
    rows = np.arange(len(X))
    cuts = cpcuts.CutClustering(mode="anneal")
    search = GridSearchCV(cuts, {"grade_weight": [0, 1]}, cv=[(rows, rows)]).fit(X)
    assert search.best_params_ == {"grade_weight": 1}
    assert are_the_seams(search.best_estimator_.labels_, seam)
    squares = (X[:, 2] - X[:, 2].mean()) ** 2
    assert search.best_score_ == pytest.approx(1 - squares[-1] / squares.sum(), abs=1e-3)


@pytest.mark.parametrize(
    ("place", "fault"),
    [((451_003.3, 7_200_001.7), "row 24 lies off it"), ((451_000, 7_200_000), "row 24 is in the")],
)
def test_a_row_that_is_no_block_is_named(place, fault):
    X, _ = two_seams()
    X[-1, :2] = place
    with pytest.raises(ValueError, match=fault):
        cpcuts.CutClustering().fit(X)


class OnAGrid(cpcuts.CutClustering):
    """scikit-learn's checks give points at random. This lays them in rows of five."""

    def fit(self, X, y=None):
        return super().fit(_laid_out(X), y)


def _laid_out(X):
    if not isinstance(X, np.ndarray | list | pd.DataFrame) and not hasattr(X, "__array__"):
        return X
    values = np.array(X)
    if values.ndim != 2 or values.shape[1] < 2 or values.dtype.kind not in "fiuO":
        return X
    if any(isinstance(each, dict) for each in values.flat):
        return X
    values[:, 0], values[:, 1] = np.divmod(np.arange(len(values)), 5)
    return pd.DataFrame(values, columns=X.columns) if isinstance(X, pd.DataFrame) else values


def failures(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 35
    return {each["check_name"]: each["exception"] for each in results if each["status"] == "failed"}


@pytest.mark.filterwarnings("ignore::cpcuts.CpcutsWarning")
def test_the_estimator_checks_fail_only_for_points_that_are_on_no_grid():
    for name, error in failures(cpcuts.CutClustering(mode="hierarchical")).items():
        assert "regular grid" in f"{error} {error.__cause__}", name
    assert set(failures(OnAGrid(mode="hierarchical"))) == {"check_clustering"}
