"""Signs, in a selector's own fit, that its FDR will not hold."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri, ndtri

from .._design import Rows
from .._design.least_squares import LeastSquares
from .._families import LinearResponse
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .background import FEWEST_COLUMNS, shows_background

# A selected column is weak if its refitted z-score is under this share of the usual threshold.
_WEAK = 0.75
_TOO_MANY_WEAK = 0.15
# Half of all z-scores are larger than this. A background makes it at least this share more.
_MEDIAN_Z, _TOO_MANY_LARGE = 0.6745, 0.04


def warn_if_fractional(rows: Rows) -> None:
    counts = rows.counts
    if np.count_nonzero(np.abs(counts - np.rint(counts)) > 1e-9 * counts):
        warn(
            "sample_weight counts repeats of each row, but not all are whole numbers, so the FDR "
            f"is worked out for {rows.n_samples:g} observations. If they are inverse variances, "
            "pass weight_kind='precision'. If they are class weights or sampling weights, drop "
            "them, or pass that to DebiasedDantzigSelector, which alone allows for them.",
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
    # Exact copies share one score, and all but one of them add nothing.
    redundant = round(scores.size * (1 - fit.rank / support.size))
    weak = max(int(np.count_nonzero(scores < threshold)), redundant)
    if weak >= 2 and weak > _TOO_MANY_WEAK * scores.size:
        warn(
            f"{weak} of the {scores.size} selected {kind} add little once the others are "
            f"refitted, so the FDR is probably above fdr={fdr:g}. That happens with correlated "
            "columns or few rows. Use DebiasedDantzigSelector instead to test single columns, or "
            "CredibleSetSelector if some are near copies of each other.",
            FDRWarning,
        )


def warn_of_background(response: LinearResponse, selected: Array) -> None:
    """It takes one pass over X."""
    if shows_background(response.design, response.y[None], selected):
        warn(
            "The residual shows a background of tiny effects, as when very many columns matter a "
            "little, or the rows are related or share a hidden factor. So the FDR is probably "
            "above its target. Use CredibleSetSelector with background=True.",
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
