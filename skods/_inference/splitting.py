"""One split of the rows: screen on one half, and test on the other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.special import stdtr

from .._design import Gram
from .._design.least_squares import LeastSquares
from .._families import LinearResponse
from .._fitting.duplicates import NEAR_COPY, duplicate_sets, pool_rows
from .._fitting.solve import Settings, missed
from .._utils.columns import Columns
from .._utils.typing import Array
from ..penalties._term import OrderedTerm
from .noise import residual_sigma

# Screening must not miss a signal, so it is far more generous than a selection would be.
_SCREENING_FDR = 0.5
_SCREENING_NOISE = 0.3
_ALPHA_STEP = 0.6
_SHARE_OF_ROWS = 0.3
_MOST_SCREENED = 1000

#: Gives the ordered norm for these columns and a target FDR.
NormFactory = Callable[[Columns, float], OrderedTerm]


class RowSplitter:
    """Random halves that depend neither on the order of rows nor on how repeats are written.

    Identical rows are pooled, and a whole-number weight is split like that many rows.
    """

    def __init__(self, response: LinearResponse) -> None:
        self.n_rows = response.rows.weights.size
        self.rows, self.pool = pool_rows(response, response.b)
        totals = np.bincount(self.pool, response.rows.counts[self.rows])
        units = np.where(totals == np.round(totals), totals, 1.0)
        # NumPy's sampler takes fewer than a billion units.
        self.units = np.ceil(units / max(1.0, units.sum() / 1e8)).astype(np.int64)

    def first_half(self, seed: int) -> Array:
        """The share of each row that goes to the screening half."""
        rng = np.random.default_rng(seed)
        drawn = rng.multivariate_hypergeometric(self.units, int(self.units.sum()) // 2)
        shares = np.zeros(self.n_rows)
        shares[self.rows] = (drawn / self.units)[self.pool]
        return shares


@dataclass(frozen=True)
class SplitResult:
    #: The columns that were tested, one for each set of duplicates.
    columns: Array
    pvalues: Array
    #: The screened columns that the screening half could not separate from those.
    redundant: Array
    #: The sets of duplicates that were screened. Each is tested as its first column.
    duplicates: list[Array]
    n_iter: int
    residual: float
    missed: list[float]


def screen_and_test(
    whole: LinearResponse,
    splitter: RowSplitter,
    norm_for: NormFactory,
    settings: Settings,
    seed: int,
) -> SplitResult:
    half = splitter.first_half(seed)
    none = np.empty(0, dtype=np.int64)
    if not half.any():
        return SplitResult(none, np.empty(0), none, [], 0, 0.0, [])
    screening, testing = (whole.on(whole.rows.part(part)) for part in (half, 1 - half))
    limit = min(_MOST_SCREENED, max(0, math.ceil(_SHARE_OF_ROWS * testing.degrees)))
    w, gram, n_iter, residual, misses = _screen(
        screening, norm_for(screening.columns, _SCREENING_FDR), limit, settings
    )

    sizes = np.abs(w)
    duplicates = [columns for columns, _ in duplicate_sets(whole, np.flatnonzero(w))]
    for columns in duplicates:
        total = sizes[columns].sum()
        sizes[columns] = 0.0
        sizes[columns.min()] = total
    columns = np.flatnonzero(sizes)
    # The sorted-L1 norm ties magnitudes, so marginal correlations break the ties.
    rounded = np.round(sizes[columns] / sizes.max(initial=1e-300), 6)
    columns = columns[np.lexsort((-np.abs(screening.b[columns]), -rounded))]
    order = np.argsort(np.argsort(columns))
    block = gram.block(np.sort(columns))[np.ix_(order, order)]
    kept = _separable(screening, block, screening.b[columns], limit)
    redundant, columns = columns[: kept.size][~kept], np.sort(columns[: kept.size][kept])
    pvalues = _t_tests(testing, columns)
    return SplitResult(columns, pvalues, redundant, duplicates, n_iter, residual, misses)


def _separable(response: LinearResponse, gram: Array, b: Array, limit: int) -> Array:
    """Go through the columns in order until ``limit`` are kept, and say which those are.

    A column is dropped if the earlier ones all but span it, and it adds nothing to their fit.
    Testing it with them would hide them all.
    """
    factor, kept = np.empty((limit, b.size)), np.zeros(b.size, dtype=bool)
    left, b, rank, unexplained = gram.diagonal().copy(), b.copy(), 0, response.y_scale**2
    for j in range(b.size):
        if rank == limit:
            return kept[:j]
        gain = b[j] ** 2 / left[j] if left[j] > 1e-10 * gram[j, j] else -1.0
        matters = gain * (response.degrees - rank) > 9 * (unexplained - gain)
        if gain >= 0 and (left[j] > (1 - NEAR_COPY**2) * gram[j, j] or matters):
            row = factor[rank, j:]
            row[:] = (gram[j, j:] - factor[:rank, j] @ factor[:rank, j:]) / left[j] ** 0.5
            b[j:] -= row * (b[j] / row[0])
            left[j:] -= row * row
            kept[j], rank, unexplained = True, rank + 1, unexplained - gain
    return kept


def _screen(
    response: LinearResponse, norm: OrderedTerm, limit: int, settings: Settings
) -> tuple[Array, Gram, int, float, list[float]]:
    """Lower the ordered selector's alpha until it is under the noise or selects enough."""
    n = response.n_samples
    alpha, sigma = norm.dual_norm(response.b), response.y_scale
    problem = settings.pose(response, norm.copy(), norm, alpha or 1.0, n_solves=40)
    point, n_iter, residual = problem.origin(), 0, 0.0
    misses: list[float] = []
    while alpha > 1.1 * (lowest := _SCREENING_NOISE * sigma / math.sqrt(n)):
        # In a very wide design, a full step could let in far more columns than can be tested.
        rank = min(10 * limit, response.n_features) - 1
        crowded = -np.partition(-norm.priority(point.correlations), rank)[rank] / norm.lambdas[rank]
        alpha = max(lowest, _ALPHA_STEP * alpha, min(crowded, 0.9 * alpha))
        solution = settings.solve(response, problem.at(alpha), point)
        point, n_iter = solution.point, n_iter + solution.n_iter
        residual, misses = max(residual, point.residual), misses + missed(solution)
        support = np.flatnonzero(point.w)
        fit = LeastSquares(problem.gram.block(support), response.b[support])
        if fit.rank >= min(limit, response.degrees):
            break
        sigma = _sigma(response, fit)
    return point.w, problem.gram, n_iter, residual, misses


def _sigma(response: LinearResponse, fit: LeastSquares) -> float:
    return float(
        residual_sigma(response, fit.explained, fit.rank, 1 / math.sqrt(response.n_samples))
    )


def _t_tests(response: LinearResponse, columns: Array) -> Array:
    """Two-sided p-values; 1 for a column that is constant or collinear in these rows."""
    fit = LeastSquares(response.design.gram(columns), response.b[columns])
    degrees = response.degrees - fit.rank
    if degrees <= 0 or response.y_scale == 0:
        return np.ones(columns.size)
    sigma = _sigma(response, fit)
    errors = np.where(fit.identified(), sigma * fit.spreads(), np.inf)
    t = np.abs(fit.coef) / errors * math.sqrt(response.n_samples)
    return 2 * stdtr(degrees, -t)
