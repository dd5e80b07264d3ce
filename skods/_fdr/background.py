"""Whether a residual shows a background: tiny effects of all columns, as among relatives."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from .._design import Design
from .._utils.typing import Array

_PROBES = 20
# Among fewer columns, a background is no different from some more signals.
FEWEST_COLUMNS = 100
_LEVEL = 2.5e-4
# The columns' squared z-scores must also be this much too large on average, to matter.
_INFLATION = 1.03


def background_evidence(
    design: Design, residual: Array, fitted: Array, least_squares: float = 0.0
) -> tuple[float, float]:
    """The score test of no background: the mean squared z-score of the columns over that for
    independent noise, and its p-value. It takes one pass over X.

    The columns ``fitted`` are regressed out of the rows of ``residual`` first. Random residuals
    give the statistic's mean and variance, and an F distribution its tail. Where the family
    fixes the noise, ``least_squares`` is the mean square that it gives each degree of freedom.
    """
    shares, counts, q = design.rows.shares, design.rows.counts, len(residual)
    noise = np.random.default_rng(0).standard_normal((_PROBES, shares.size))
    noise *= np.divide(1, np.sqrt(shares), out=np.zeros(shares.size), where=shares > 0)
    vectors = np.vstack([residual, noise])
    vectors -= (vectors * shares) @ design.fixed.T @ design.fixed
    block = design.take(fitted) if fitted.size else np.empty((shares.size, 0))
    coefs, _, rank, _ = np.linalg.lstsq(design.gram(fitted), ((vectors * shares) @ block).T, 1e-10)
    vectors -= (block @ coefs).T
    rank = design.rows.n_used - len(design.fixed) - rank
    squares = vectors**2 @ shares
    if rank < 10 or not squares.all():
        return 1.0, 1.0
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
    plain, deflated = _test(products, q, rank), products[: q + _PROBES // 2]
    # A few leading eigenvectors can swamp the rest. Half of the probes suffice to take them out.
    others = products[q + _PROBES // 2 :]
    deflated = (
        deflated - np.linalg.lstsq(others @ others.T, others @ deflated.T, 1e-12)[0].T @ others
    )
    return min(plain, _test(deflated, q, rank), key=lambda result: result[1])


def _test(products: Array, q: int, rank: int) -> tuple[float, float]:
    """The first ``q`` rows are the residual's products with the columns, and the rest probes'."""
    moments, count = products[q:] @ products[q:].T, len(products) - q
    mean, between = moments.trace() / count, (moments**2).sum() - (moments.diagonal() ** 2).sum()
    spread = max(between / (count * (count - 1)) - mean**2 / rank, 0.0)
    if not spread > 1e-9 * mean**2 > 0:
        return 1.0, 1.0
    inflation, shape = (products[:q] ** 2).sum() / (q * mean), mean**2 / spread
    return float(inflation), float(fdtrc(q * shape, count * shape, inflation))


def shows_background(
    design: Design, residual: Array, fitted: Array, least_squares: float = 0.0
) -> bool:
    if np.count_nonzero(design.column_scale) < FEWEST_COLUMNS + fitted.size:
        return False
    inflation, p_value = background_evidence(design, residual, fitted, least_squares)
    return inflation > _INFLATION and p_value < _LEVEL
