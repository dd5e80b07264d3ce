"""Whether a residual shows a background: tiny effects of all columns, as among relatives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from .._design import Design
from .._utils.typing import Array

# Among fewer columns, a background is no different from some more signals.
FEWEST_COLUMNS = 100
# The columns' squared z-scores must also be this much too large on average, to matter.
_INFLATION = 1.03
# The probes and the level of a single test, and the levels of a first test and of its check.
_PROBES, _LEVEL = 20, 2.5e-4
_MORE_PROBES, _FIRST_LEVEL, _CHECK_LEVEL = 48, 0.015, 0.02


class _ScoreTest(NamedTuple):
    #: The mean squared z-score of the columns over that for independent noise.
    inflation: float = 1.0
    p_value: float = 1.0
    squared_z: Array = np.empty(0)

    def passes(self, level: float) -> bool:
        return self.inflation > _INFLATION and self.p_value < level


def shows_background(design: Design, residual: Array, fitted: Array) -> bool:
    """For a generous selection, ``fitted``. It takes one pass over X."""
    return _score_test(design, residual, fitted, 0.0, _PROBES).passes(_LEVEL)


def shows_more_than_a_missed_signal(
    design: Design, residual: Array, fitted: Array, least_squares: float
) -> bool:
    """For a cautious selection. Among related rows, one missed signal inflates all columns."""
    first = _score_test(design, residual, fitted, least_squares, _MORE_PROBES)
    if not first.passes(_FIRST_LEVEL):
        return False
    links = design.cross(fitted)
    left = 1 - (links * (np.linalg.pinv(design.gram(fitted), 1e-10) @ links)).sum(axis=0)
    more = np.append(fitted, (first.squared_z / np.maximum(left, 0.05)).argmax())
    return _score_test(design, residual, more, least_squares, _MORE_PROBES).passes(_CHECK_LEVEL)


def _score_test(
    design: Design, residual: Array, fitted: Array, least_squares: float, n_probes: int
) -> _ScoreTest:
    """The score test of no background.

    The columns ``fitted`` are regressed out of the rows of ``residual`` first. Random residuals
    give the statistic's mean and variance, and an F distribution its tail. Where the family
    fixes the noise, ``least_squares`` is the mean square that it gives each degree of freedom.
    """
    if np.count_nonzero(design.column_scale) < FEWEST_COLUMNS + fitted.size:
        return _ScoreTest()
    shares, counts, q = design.rows.shares, design.rows.counts, len(residual)
    noise = np.random.default_rng(0).standard_normal((n_probes, shares.size))
    noise *= np.divide(1, np.sqrt(shares), out=np.zeros(shares.size), where=shares > 0)
    vectors = np.vstack([residual, noise])
    vectors -= (vectors * shares) @ design.fixed.T @ design.fixed
    block = design.take(fitted) if fitted.size else np.empty((shares.size, 0))
    coefs, _, rank, _ = np.linalg.lstsq(design.gram(fitted), ((vectors * shares) @ block).T, 1e-10)
    vectors -= (block @ coefs).T
    rank = design.rows.n_used - len(design.fixed) - rank
    squares = vectors**2 @ shares
    if rank < 10 or not squares.all():
        return _ScoreTest()
    # Repeated rows leave more degrees of freedom for the residual than there are rows.
    degrees = np.where(
        np.arange(squares.size) < q, rank + max(counts.sum() - design.rows.n_used, 0), rank
    )
    variances = squares / degrees
    variances[:q] = np.maximum(variances[:q], least_squares)
    products = design.correlate(vectors / np.sqrt(variances)[:, None])
    products *= np.divide(
        1, design.column_scale, out=np.zeros(design.n_features), where=design.column_scale > 0
    )
    plain, deflated = _test(products, q, rank), products[: q + n_probes // 2]
    # A few leading eigenvectors can swamp the rest. Half of the probes suffice to take them out.
    others = products[q + n_probes // 2 :]
    deflated = (
        deflated - np.linalg.lstsq(others @ others.T, others @ deflated.T, 1e-12)[0].T @ others
    )
    best = min(plain, _test(deflated, q, rank), key=lambda result: result[1])
    return _ScoreTest(*best, (products[:q] ** 2).sum(axis=0))


def _test(products: Array, q: int, rank: int) -> tuple[float, float]:
    """The first ``q`` rows are the residual's products with the columns, and the rest probes'."""
    moments, count = products[q:] @ products[q:].T, len(products) - q
    mean, between = moments.trace() / count, (moments**2).sum() - (moments.diagonal() ** 2).sum()
    spread = max(between / (count * (count - 1)) - mean**2 / rank, 0.0)
    if not spread > 1e-9 * mean**2 > 0:
        return 1.0, 1.0
    inflation, shape = (products[:q] ** 2).sum() / (q * mean), mean**2 / spread
    return float(inflation), float(fdtrc(q * shape, count * shape, inflation))
