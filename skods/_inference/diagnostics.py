"""Signs, in a selector's own fit, that its FDR will not hold."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri, ndtri

from .._design import Rows
from .._design.least_squares import LeastSquares
from .._families import LinearResponse
from .._utils.jit import kernel
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn

# A selected column is weak if its refitted z-score is under this share of the usual threshold.
_WEAK = 0.75
_TOO_MANY_WEAK = 0.15
_BLOCK_ENTRIES = 2**19


def warn_if_fractional(rows: Rows) -> None:
    if (np.abs(rows.counts - rows.counts.round()) > 1e-9 * rows.counts).any():
        warn(
            "sample_weight counts repeats of each row, but not all are whole numbers, so the FDR "
            f"is worked out for {rows.n_samples:g} observations. If they are inverse variances or "
            "relative weights, pass weight_kind='precision'.",
            FDRWarning,
        )


def check_selection(
    response: LinearResponse, support: Array, gram: Array, sigma: float, fdr: float
) -> None:
    """Refit the ordered selector's ``support``, whose block of A is ``gram``, and judge it."""
    fit = LeastSquares(gram, response.b[support])
    groups, total = response.design.groups, response.columns.n_candidates
    if groups is None:
        scores, kind = np.abs(fit.coef) / fit.spreads(), "features"
        threshold = -_WEAK * ndtri(fdr * fit.rank / (2 * total))
    else:
        (scores, sizes), kind = fit.group_scores(groups.membership[support]), "groups"
        threshold = _WEAK * np.sqrt(chdtri(sizes, fdr * sizes.size / total) / sizes)
    scores *= math.sqrt(response.n_samples) / sigma
    weak = int((scores < threshold).sum())
    if weak >= 2 and weak > _TOO_MANY_WEAK * scores.size:
        warn(
            f"{weak} of the {scores.size} selected {kind} add little once the others are "
            f"refitted, so the FDR is probably above fdr={fdr:g}. That happens with correlated "
            "columns or few rows. Use CredibleSetSelector instead.",
            FDRWarning,
        )
    if groups is not None:
        return
    left = _share_without_two_rows(response, support, fit.coef)
    # Among very few rows, any two are a large share.
    fragile = (left < min(0.5, 1 - 10 / response.n_samples)) & (scores * left < threshold)
    fragile &= scores >= threshold
    if fragile.any():
        first = response.design.storage.describe(int(support[fragile][0]))
        warn(
            f"{fragile.sum()} of the {support.size} discoveries rest on one or two rows (the first "
            f"is {first}), so an outlier could explain them and fdr={fdr:g} may not hold. Check "
            "those rows, or use CredibleSetSelector.",
            FDRWarning,
        )


def _share_without_two_rows(response: LinearResponse, support: Array, coef: Array) -> Array:
    """For each column, the share of its evidence that is left without its two best rows."""
    count = math.ceil(support.size * response.y.size / _BLOCK_ENTRIES)
    blocks = [slice(lo, None, count) for lo in range(min(count, support.size))]
    first = response.design.take(support[blocks[0]])
    if count == 1:
        residual = response.y - first @ coef
    else:
        w = np.zeros((1, response.n_features))
        w[0, support] = coef
        residual = response.y - response.design.combine(w)[0]
    left = np.empty(support.size)
    for block in blocks:
        Z = first if block is blocks[0] else response.design.take(support[block])
        sums = np.zeros((3, Z.shape[1]))
        rows = response.rows.shares, response.rows.counts, residual
        _tally(np.ascontiguousarray(Z), coef[block].copy(), rows, sums)
        left[block] = 1 - (sums[1] + sums[2]) / np.where(sums[0] > 0, sums[0], np.inf)
    return left


@kernel
def _tally(Z: Array, coef: Array, rows: tuple[Array, Array, Array], out: Array) -> None:
    """Each column's fit times its partial residual: the sum over rows, and the two largest."""
    shares, counts, residual = rows
    for i in range(shares.size):
        repeats = max(counts[i], 1.0)
        for j in range(coef.size):
            fitted = coef[j] * Z[i, j]
            part = shares[i] * fitted * (residual[i] + fitted)
            out[0, j] += part
            part /= repeats
            out[2, j] = max(out[2, j], part if repeats >= 2.0 else min(part, out[1, j]))
            out[1, j] = max(out[1, j], part)
