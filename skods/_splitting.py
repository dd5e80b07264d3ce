"""One split of the rows: screen on one half, and test on the other."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ._design import Design
from ._duplicates import duplicate_sets, pool_rows
from ._lambdas import lambda_sequence
from ._least_squares import LeastSquares
from ._noise import residual_degrees, residual_sigma
from ._solve import Settings, missed
from ._typing import Array
from .penalties._sorted_l1 import SortedL1Term

# Screening must not miss a signal, so it is far more generous than a selection would be.
_SCREENING_FDR = 0.5
_SCREENING_NOISE = 0.3
_ALPHA_STEP = 0.6
_SHARE_OF_ROWS = 0.3
_MOST_SCREENED = 1000


class RowSplitter:
    """Random halves that depend neither on the order of rows nor on how repeats are written.

    Identical rows are pooled, and a whole-number weight is split like that many rows.
    """

    def __init__(self, design: Design) -> None:
        self.weights = design.weights
        self.rows, self.pool = pool_rows(design, design.b)
        totals = np.bincount(self.pool, design.weights[self.rows])
        units = np.where(totals == np.round(totals), totals, 1.0)
        # NumPy's sampler takes fewer than a billion units.
        self.units = np.ceil(units / max(1.0, units.sum() / 1e8)).astype(np.int64)

    def first_half(self, seed: int) -> Array:
        """The weights of the screening half."""
        rng = np.random.default_rng(seed)
        drawn = rng.multivariate_hypergeometric(self.units, int(self.units.sum()) // 2)
        weights = np.zeros(self.weights.size)
        weights[self.rows] = self.weights[self.rows] * (drawn / self.units)[self.pool]
        return weights


@dataclass(frozen=True)
class SplitResult:
    #: The columns that were tested, one for each set of duplicates.
    columns: Array
    pvalues: Array
    #: The sets of duplicates that were screened. Each is tested as its first column.
    duplicates: list[Array]
    n_iter: int
    residual: float
    missed: list[float]


def screen_and_test(
    whole: Design, splitter: RowSplitter, settings: Settings, seed: int
) -> SplitResult:
    weights = splitter.first_half(seed)
    none = np.empty(0, dtype=np.int64)
    if not weights.any():
        return SplitResult(none, np.empty(0), [], 0, 0.0, [])
    screening, testing = whole.reweighted(weights), whole.reweighted(whole.weights - weights)
    limit = min(_MOST_SCREENED, max(0, math.ceil(_SHARE_OF_ROWS * residual_degrees(testing))))
    w, n_iter, residual, misses = _screen(screening, limit, settings)

    sizes = np.abs(w)
    duplicates = [columns for columns, _ in duplicate_sets(whole, np.flatnonzero(w))]
    for columns in duplicates:
        total = sizes[columns].sum()
        sizes[columns] = 0.0
        sizes[columns.min()] = total
    columns = np.flatnonzero(sizes)
    if columns.size > limit:
        # The sorted-L1 norm ties magnitudes, so marginal correlations break the ties.
        rounded = np.round(sizes[columns] / sizes.max(), 6)
        ranking = np.lexsort((-np.abs(screening.b[columns]), -rounded))
        columns = np.sort(columns[ranking[:limit]])
    return SplitResult(columns, _t_tests(testing, columns), duplicates, n_iter, residual, misses)


def _screen(
    design: Design, limit: int, settings: Settings
) -> tuple[Array, int, float, list[float]]:
    """Lower the ordered selector's alpha until it is under the noise or selects enough."""
    n = design.n_samples
    sequence = lambda_sequence("gaussian", design.n_features, fdr=_SCREENING_FDR, n_samples=n)
    norm = SortedL1Term(sequence)
    alpha, sigma = norm.dual_norm(design.b), design.y_scale
    problem = settings.pose(design, SortedL1Term(sequence), norm, alpha or 1.0, n_solves=40)
    point, n_iter, residual = problem.origin(), 0, 0.0
    misses: list[float] = []
    while alpha > 1.1 * (lowest := _SCREENING_NOISE * sigma / math.sqrt(n)):
        # In a very wide design, a full step could let in far more columns than can be tested.
        rank = min(10 * limit, design.n_features) - 1
        crowded = -np.partition(-np.abs(point.correlations), rank)[rank] / sequence[rank]
        alpha = max(lowest, _ALPHA_STEP * alpha, min(crowded, 0.9 * alpha))
        solution = settings.solve(design, problem.at(alpha), point)
        point, n_iter = solution.point, n_iter + solution.n_iter
        residual, misses = max(residual, point.residual), misses + missed(solution)
        support = np.flatnonzero(point.w)
        fit = LeastSquares(problem.gram.block(support), design.b[support])
        if fit.rank >= min(limit, residual_degrees(design)):
            break
        sigma = _sigma(design, fit)
    return point.w, n_iter, residual, misses


def _sigma(design: Design, fit: LeastSquares) -> float:
    return float(residual_sigma(design, fit.explained, fit.rank, 1 / math.sqrt(design.n_samples)))


def _t_tests(design: Design, columns: Array) -> Array:
    """Two-sided p-values; 1 for a column that is constant or collinear in these rows."""
    fit = LeastSquares(design.gram(columns), design.b[columns])
    degrees = residual_degrees(design) - fit.rank
    if degrees <= 0 or design.y_scale == 0:
        return np.ones(columns.size)
    sigma = _sigma(design, fit)
    t = np.abs(fit.coef) / (sigma * np.sqrt(fit.variances() / design.n_samples))
    return 2 * stdtr(degrees, -t)
