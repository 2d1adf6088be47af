"""Kriged and simulated grades from sparse samples, made with GSTools, as a geologist would."""

import gstools
import numpy as np
import pandas as pd
from scipy.stats import norm

_WAVES = 100  # In each unconditional field.


def kriged(samples: pd.DataFrame, blocks: pd.DataFrame) -> np.ndarray:
    """Ordinary kriging of the samples' `grade`."""
    at, grade = _positions(samples), samples["grade"].to_numpy()
    kriging = gstools.krige.Ordinary(_variogram(at, grade / grade.std()), at, grade, exact=True)
    return kriging(_positions(blocks), return_var=False).clip(min=0)


def simulated(samples: pd.DataFrame, blocks: pd.DataFrame, count: int, cell: float) -> np.ndarray:
    """A column for each Gaussian realisation. The samples are declustered in squares of `cell`."""
    at, grade = _positions(samples), samples["grade"].to_numpy()
    levels, scores = _normal_scores(grade, _declustering_weights(samples, cell))
    known = np.interp(grade, levels, scores)
    variogram = _variogram(at, known, sill=1.0)

    points, place = np.unique(np.hstack([at, _positions(blocks)]), axis=1, return_inverse=True)
    field = gstools.SRF(variogram, mode_no=_WAVES)
    free = np.column_stack([field(points, seed=seed) for seed in range(count)])[place]

    # gstools.CondSRF rescales a free field by the kriging variance, which is right for one block
    # but not for the sum of many. Kriging each field's misfit at the samples is right for both.
    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return variogram.cov_nugget(np.hypot(*(first[:, :, None] - second[:, None])))

    misfit = np.linalg.solve(covariance(at, at), known[:, None] - free[: len(known)])
    gaussian = free[len(known) :] + covariance(_positions(blocks), at) @ misfit
    return np.interp(gaussian, scores, levels)


def _positions(table: pd.DataFrame) -> np.ndarray:
    return table[["x", "y"]].to_numpy(float).T


def _variogram(at: np.ndarray, figures: np.ndarray, sill: float | None = None) -> gstools.CovModel:
    """An exponential model with a nugget, fitted to pairs up to 60 m apart."""
    lags, gamma, pairs = gstools.vario_estimate(
        at, figures, np.arange(0, 61, 4), return_counts=True
    )
    model, seen = gstools.Exponential(dim=2), pairs >= 30
    model.fit_variogram(lags[seen], gamma[seen], sill=sill, weights="inv")
    return model


def _declustering_weights(samples: pd.DataFrame, cell: float) -> np.ndarray:
    crowd = samples.groupby([samples["x"] // cell, samples["y"] // cell])["x"].transform("size")
    return 1 / crowd.to_numpy()


def _normal_scores(grade: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct grades, and the standard normal quantile of each."""
    levels, level = np.unique(grade, return_inverse=True)
    shares = np.bincount(level, weights) / weights.sum()
    return levels, norm.ppf(shares.cumsum() - shares / 2)
