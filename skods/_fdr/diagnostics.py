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
from .background import FEWEST_COLUMNS, shows_background

# A selected column is weak if its refitted z-score is under this share of the usual threshold.
_WEAK = 0.75
_TOO_MANY_WEAK = 0.15
_BLOCK_ENTRIES = 2**19
# Half of all z-scores are larger than this. A background makes it at least this share more.
_MEDIAN_Z, _TOO_MANY_LARGE = 0.6745, 0.04


def warn_if_fractional(rows: Rows) -> None:
    counts = rows.counts
    if np.count_nonzero(np.abs(counts - np.rint(counts)) > 1e-9 * counts):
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
    weak = np.count_nonzero(scores < threshold)
    if weak >= 2 and weak > _TOO_MANY_WEAK * scores.size:
        warn(
            f"{weak} of the {scores.size} selected {kind} add little once the others are "
            f"refitted, so the FDR is probably above fdr={fdr:g}. That happens with correlated "
            "columns or few rows. Use CredibleSetSelector instead.",
            FDRWarning,
        )
    if groups is not None or not response.has_rows:
        return
    left = _share_without_two_rows(response, support, fit.coef)
    # Among very few rows, any two are a large share.
    fragile = left < min(0.5, 1 - 10 / response.n_samples)
    if np.count_nonzero(fragile):
        fragile &= (scores * left < threshold) & (scores >= threshold)
    if np.count_nonzero(fragile):
        first = response.design.storage.describe(int(support[fragile][0]))
        warn(
            f"{fragile.sum()} of the {support.size} discoveries rest on one or two rows (the first "
            f"is {first}), so an outlier could explain them and fdr={fdr:g} may not hold. Check "
            "those rows, or use CredibleSetSelector.",
            FDRWarning,
        )


def warn_of_background(response: LinearResponse, selected: Array) -> None:
    """It takes one pass over X."""
    if shows_background(response.design, response.y[None], selected):
        warn(
            "The residual shows a background of tiny effects, as related samples, mixed ancestry "
            "and polygenic traits do, so the FDR is probably above its target. Use "
            "CredibleSetSelector with background=True.",
            FDRWarning,
        )


def may_have_background(response: LinearResponse, w: Array, correlations: Array) -> bool:
    """Whether the median of a solution's residual ``correlations`` is large enough to look."""
    scales = response.design.column_scale
    count = np.count_nonzero(scales)
    if count < FEWEST_COLUMNS or not response.has_rows:
        return False
    variance = (response.y_scale**2 - w @ (response.b + correlations)) / response.degrees
    above = np.count_nonzero(
        np.abs(correlations) > _MEDIAN_Z * math.sqrt(max(variance, 0)) * scales
    )
    return bool(above > (0.5 + _TOO_MANY_LARGE) * count + math.sqrt(count))


def _share_without_two_rows(response: LinearResponse, support: Array, coef: Array) -> Array:
    """For each column, the share of its evidence that is left without its two best rows."""
    design, rows, left = response.design, response.rows, np.empty(support.size)
    width = max(1, _BLOCK_ENTRIES // response.y.size)
    Z = design.take(support[:width])
    fitted = Z @ coef if support.size <= width else design.combine_columns(support, coef[None])[0]
    for lo in range(0, support.size, width):
        Z = design.take(support[lo : lo + width]) if lo else Z
        vectors = rows.shares, rows.counts, response.y - fitted
        _tally(np.ascontiguousarray(Z.T), coef[lo:], vectors, left[lo:])
    return left


@kernel
def _tally(Zt: Array, coef: Array, vectors: tuple[Array, Array, Array], out: Array) -> None:
    """Sum each column's fit times its partial residual, less the two largest terms, as a share."""
    shares, counts, residual = vectors
    for j in range(len(Zt)):
        total = first = second = 0.0
        for i in range(shares.size):
            fitted = coef[j] * Zt[j, i]
            part = shares[i] * fitted * (residual[i] + fitted)
            total += part
            if part > second:
                part /= max(counts[i], 1.0)
                second = max(second, part if counts[i] >= 2.0 else min(part, first))
                first = max(first, part)
        out[j] = 1.0 - (first + second) / total if total > 0.0 else 1.0
