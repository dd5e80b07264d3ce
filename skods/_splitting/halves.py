"""One split of the rows: screen on one half, and test on the other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.special import stdtr

from .._design.least_squares import LeastSquares
from .._families import LinearResponse
from .._fdr.noise import refitted_sigma
from .._fitting.duplicates import pool_rows
from .._fitting.solve import Settings
from .._utils.columns import NO_COLUMNS, Columns
from .._utils.typing import Array
from ..penalties._term import OrderedTerm
from .screening import Screened, screen

# Screening must not miss a signal, so it is far more generous than a selection would be.
_SCREENING_FDR = 0.5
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
    screened: Screened
    #: One for each of its columns.
    pvalues: Array


def screen_and_test(
    whole: LinearResponse,
    splitter: RowSplitter,
    norm_for: NormFactory,
    settings: Settings,
    seed: int,
) -> SplitResult:
    half = splitter.first_half(seed)
    if not half.any():
        return SplitResult(Screened(NO_COLUMNS, NO_COLUMNS, [], 0, 0.0, []), np.empty(0))
    screening, testing = (whole.on(whole.rows.part(part)) for part in (half, 1 - half))
    limit = min(_MOST_SCREENED, max(0, math.ceil(_SHARE_OF_ROWS * testing.degrees)))
    screened = screen(
        screening, whole, norm_for(screening.columns, _SCREENING_FDR), limit, settings
    )
    return SplitResult(screened, _t_tests(testing, screened.columns))


def _t_tests(response: LinearResponse, columns: Array) -> Array:
    """Two-sided p-values; 1 for a column that is constant or collinear in these rows."""
    fit = LeastSquares(response.design.gram(columns), response.b[columns])
    degrees = response.degrees - fit.rank
    if degrees <= 0 or response.y_scale == 0:
        return np.ones(columns.size)
    sigma = refitted_sigma(response, fit.explained, fit.rank)
    errors = np.where(fit.identified(), sigma * fit.spreads(), np.inf)
    t = np.abs(fit.coef) / errors * math.sqrt(response.n_samples)
    return 2 * stdtr(degrees, -t)
