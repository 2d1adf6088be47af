"""Cutting one bench, as a scikit-learn clusterer."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from cpcuts.base.arrays import Floats
from cpcuts.cuts.problem import REMNANT, renumbered
from cpcuts.cuts.settings import Mode
from cpcuts.errors import InputError, require
from cpcuts.mine.grid_recovery import GridHints, recover_grid
from cpcuts.mine.model import BlockModel
from cpcuts.solving.api import solve

_OFF_GRID = (
    "The first two columns of X must be the x and y of blocks on a regular grid, and {fault}. Give "
    "the blocks of one bench. For sub-blocks or a whole mine, use cpcuts.solve."
)


class CutClustering(ClusterMixin, BaseEstimator):
    """Group the blocks of one bench into diggable cuts of similar blocks.

    A row of X is a block: its x, its y, and then any features, in which NaN is a missing value.
    The built-in similarity takes each feature as a grade.

    Args:
        min_size, max_size, diameter, connected, min_width, edge_neighbours, all_neighbours: The
            rules, as `cpcuts.solve` takes them. The diameter is in the units of x and y.
        distance_weight, grade_floor: Terms of the built-in similarity.
        grade_weight: The power of each feature's term: one for all, or one for each.
        similarity: Your own function of two DataFrames, in place of the built-in one. They have the
            columns of X. Those of an array are called `x`, `y`, `x2`, `x3` and so on.
        mode, effort, time_limit: The method, as `cpcuts.solve` takes it.
        random_state: The seed. It is 0 by default, so that a fit is repeatable.

    Attributes:
        labels_: Each block's cut, from 0, or -1 for a remnant, which fits no cut.
        n_clusters_: The number of cuts.
        result_: The checked `Result`, with its status, bound, history and pictures. The id of a
            block is its row in X.
    """

    def __init__(
        self,
        min_size: int = 5,
        max_size: int = 16,
        *,
        diameter: float | None = None,
        connected: bool = True,
        min_width: int = 1,
        edge_neighbours: int = 1,
        all_neighbours: int = 2,
        distance_weight: float = 1.0,
        grade_weight: float | Sequence[float] = 1.0,
        grade_floor: float = 0.05,
        similarity: Callable[[pd.DataFrame, pd.DataFrame], ArrayLike] | None = None,
        mode: Mode = "cop",
        effort: float | None = None,
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.min_size, self.max_size, self.diameter = min_size, max_size, diameter
        self.connected, self.min_width = connected, min_width
        self.edge_neighbours, self.all_neighbours = edge_neighbours, all_neighbours
        self.distance_weight, self.grade_weight = distance_weight, grade_weight
        self.grade_floor, self.similarity = grade_floor, similarity
        self.mode, self.effort, self.time_limit = mode, effort, time_limit
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Cut the blocks. `y` is not used."""
        blocks = validate_data(
            self, X, dtype=np.float64, ensure_min_features=2, ensure_all_finite="allow-nan"
        )
        require(self.mode != "csp", 'mode="csp" lists many solutions. Use cpcuts.solve for that.')
        usual = ["x", "y", *(f"x{column}" for column in range(2, blocks.shape[1]))]
        bench = _bench_of(blocks, [*getattr(self, "feature_names_in_", usual)])
        self.result_ = solve(bench, **self._options([*bench.grades]))
        found = self.result_.blocks.set_index("id").loc[bench.ids]
        self.labels_ = renumbered(np.where(found["remnant"] > 0, REMNANT, found["cut"]))
        self.n_clusters_ = int(self.labels_.max()) + 1
        return self

    def score(self, X: ArrayLike, y: object = None) -> float:
        """Cut these blocks afresh, and return the mean share of each feature's variance that the
        cuts explain. Remnants explain nothing.

        Unlike the objective, this can be compared between similarities. Small cuts flatter it.
        """
        blocks = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        labels, features = clone(self).fit(X).labels_, pd.DataFrame(blocks[:, 2:])
        features = features.loc[:, features.std() > 0]
        require(features.shape[1] > 0, "A score needs a feature that varies, after x and y.")
        centred = features - features.mean()
        explained = centred.groupby(labels).transform("mean").where(centred.notna())[labels >= 0]
        return float(((explained**2).sum() / (centred**2).sum()).mean())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.non_deterministic = self.time_limit is not None
        return tags

    def _options(self, features: list[str]) -> dict[str, Any]:
        """Only what differs from the defaults, so that `solve` warns of what has no effect."""
        defaults = CutClustering().get_params(deep=False)
        options = {
            name: getattr(self, name)
            for name, default in defaults.items()
            if not np.array_equal(getattr(self, name), default)
        }
        state, powers = options.pop("random_state", 0), options.pop("grade_weight", None)
        is_seed = isinstance(state, int | np.integer)
        options["seed"] = state if is_seed else check_random_state(state).randint(2**31 - 1)
        if self.similarity is None or powers is not None:
            powers = 1.0 if powers is None else powers
            powers = [powers] * len(features) if np.ndim(powers) == 0 else np.ravel(powers).tolist()
            require(
                len(powers) == len(features),
                f"grade_weight has {len(powers)} powers, for {len(features)} features after x and "
                "y. Give one number, or one for each.",
            )
            if len(features) == 1:
                options["grade_weight"] = powers[0]
            elif features:
                options["grade_weights"] = dict(zip(features, powers, strict=True))
        # Searches and pipelines spread their own work over processes.
        return options | {"workers": 1}


def _bench_of(blocks: Floats, names: list[str]) -> BlockModel:
    """The readers are passed by, as a scaled feature is no grade for them to doubt."""
    for row in np.flatnonzero(np.isnan(blocks[:, :2]).any(axis=1))[:1]:
        raise InputError(_OFF_GRID.format(fault=f"row {row} has NaN there"))
    points = np.column_stack([blocks[:, :2], np.zeros(len(blocks))])
    try:
        placed = recover_grid(points, None, GridHints())
    except InputError:
        raise InputError(_OFF_GRID.format(fault="they lie on none")) from None
    for row in np.flatnonzero(~placed.on_grid)[:1]:
        raise InputError(_OFF_GRID.format(fault=f"row {row} lies off it"))
    for row in np.flatnonzero(pd.DataFrame(placed.cells).duplicated())[:1]:
        raise InputError(_OFF_GRID.format(fault=f"row {row} is in the place of an earlier one"))
    return BlockModel(
        "X",
        np.arange(len(blocks)),
        placed.cells,
        np.ones(len(blocks)),
        placed.grid,
        grades=dict(zip(names[2:], blocks[:, 2:].T, strict=True)),
        columns=pd.DataFrame(blocks, columns=names),
    )
