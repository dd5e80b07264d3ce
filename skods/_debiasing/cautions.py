"""Warnings about debiased intervals."""

from __future__ import annotations

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._fdr.noise_check import CAUSES, Refit, can_check
from .._fdr.sandwich import neighbour_correlations
from .._utils.typing import Array
from .._utils.warnings import FDRWarning, warn
from .directions import LEAK
from .procedure import Debiasing

_FEW_CLUSTERS, _SHORT_SERIES = 20, 75
# The noise is checked along so many of the strongest columns, for this factor on their variance.
_CHECKED, _HARMFUL = 10, 1.5


def warn_about(run: Debiasing, pvalues: Array, infinite: Array) -> None:
    """``infinite`` lists the columns of X whose intervals are."""
    _warn_of_infinite_intervals(run, infinite)
    _warn_of_bias(run)
    _warn_of_separation(run)
    if run.clusters is not None:
        _warn_of_few_clusters(run.clusters)
    elif run.errors == "serial":
        _warn_of_persistence(run, pvalues)
    else:
        _warn_of_noise(run, pvalues)


def _warn_of_infinite_intervals(run: Debiasing, columns: Array) -> None:
    if not columns.size:
        return
    names = ", ".join(map(run.response.features.storage.describe, columns[:5].tolist()))
    more = f" and {columns.size - 5} more" * (columns.size > 5)
    unit = "cluster of rows" if run.clusters is not None or run.errors == "serial" else "row"
    warn(
        f"The interval is infinite for {names}{more}. Such a column cannot be told from others: it "
        f"is constant, a copy or a combination of others, or it singles out one {unit}. Drop the "
        "redundant columns, or use CredibleSetSelector, whose credible sets keep copies together."
    )


def _warn_of_bias(run: Debiasing) -> None:
    leak = float(np.median(run.leaks or [0.0]))
    if leak > 1.3 * LEAK:
        cause, remedy = f"alpha={run.alpha} is too large", "Lower alpha, or use"
        if run.alpha is None:
            cause = (
                f"For only {run.response.n_samples:g} rows, the columns are too many or too alike"
            )
            remedy = "Keep fewer columns, or use"
        warn(
            f"{cause} to remove the bias: a typical column's direction still correlates {leak:.2f} "
            "with another column. A signal that the starting model missed leaves a bias, which the "
            f"intervals ignore, so they may cover too seldom. {remedy} CredibleSetSelector.",
            FDRWarning,
        )


def _warn_of_few_clusters(clusters: Array) -> None:
    count = int(clusters.max()) + 1
    if count < _FEW_CLUSTERS:
        warn(
            f"There are only {count} clusters, too few to estimate errors reliably. The intervals "
            f"are widened for that, but with under {_FEW_CLUSTERS} they may still be too short.",
            FDRWarning,
        )


def _warn_of_persistence(run: Debiasing, pvalues: Array) -> None:
    """Scores are as persistent as the noise and a typical column are together."""
    rows = run.fit.rows
    columns = run.response.design.take(_strongest(pvalues), np.flatnonzero(rows.weights))
    noise = neighbour_correlations(run.fit.residual[rows.weights > 0])
    rho = max(noise * np.median(neighbour_correlations(columns)), 0.0)
    worth = rows.n_used * (1 - rho) / (1 + rho)
    if worth < _SHORT_SERIES:
        warn(
            f"These {rows.n_used} rows are worth about {worth:.0f} independent ones (neighbouring "
            f"residuals correlate {noise:.2f}). That is too few for errors='serial', so the "
            "intervals may be too short. If the series have trends or wander, fit their "
            "differences.",
            FDRWarning,
        )


def _strongest(pvalues: Array) -> Array:
    order = np.argsort(pvalues, kind="stable")
    return np.sort(order[: min(_CHECKED, np.count_nonzero(~np.isnan(pvalues)))])


def _warn_of_noise(run: Debiasing, pvalues: Array) -> None:
    """Where the errors do not allow for what the residuals show."""
    response, rows = run.response, run.response.rows
    if run.errors == "classical" and response.family is not None and rows.counts is rows.weights:
        dispersion = run.curvature * rows.n_samples * (run.fit.residual**2).sum() / run.fit.degrees
        if dispersion > _HARMFUL:
            warn(
                f"y varies {dispersion:.1f} times as much as its family says, so the classical "
                "intervals are too short. Use errors='robust'.",
                FDRWarning,
            )
    columns = np.union1d(run.fit.columns, _strongest(pvalues))
    if not can_check(response, columns):
        return
    is_trusting = run.errors == "classical" and response.family is None
    allowed_for = ("tails", *(() if is_trusting else ("variances",)))
    allowed_for += ("weights",) * (run.errors == "robust")
    for cause, factors in Refit(response, columns, 0.05).inflations(allowed_for)[1].items():
        if factors.max() > _HARMFUL:
            remedy = "Use errors='robust'."
            if cause == "dependence":
                remedy = "Pass clusters= to fit, or use errors='serial' for rows in time order."
            warn(f"{CAUSES[cause]}, so the intervals may be too short. {remedy}", FDRWarning)
            return


def _warn_of_separation(run: Debiasing) -> None:
    if run.is_separated:
        warn(
            "Some columns separate y, wholly or in part, as one with no cases does, so their "
            "effects have no finite estimate. The fit was pulled slightly towards the mean of y. "
            "Its largest effects are understated, and their intervals cannot be trusted.",
            ConvergenceWarning,
        )
