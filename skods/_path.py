"""The regularisation path."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._design import Design
from ._docstrings import with_shared_passages
from ._memory import require_memory
from ._parameters import check_flag, check_integer, check_number, invalid
from ._solve import DEFAULT_MAX_ITER, Settings, fit_unpenalised, missed
from ._typing import Array, Matrix
from ._validation import check_features, check_sample_weight, check_target
from ._warnings import warn
from .penalties._resolve import resolve_terms
from .penalties._term import Term
from .solvers._problem import InfeasibleError
from .solvers._run import Solution


@with_shared_passages
def dantzig_path(
    X: Matrix,
    y: ArrayLike,
    *,
    penalty: Any = "l1",
    constraint: Any = None,
    alphas: int | ArrayLike = 100,
    eps: float = 1e-2,
    positive: bool = False,
    standardize: bool = False,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    solver: Any = "pdsp",
    tol: float = 1e-7,
    max_iter: int = DEFAULT_MAX_ITER,
    verbose: int = 0,
) -> tuple[Array, Array, Array]:
    """Solve `GeneralizedDantzigSelector` on a grid of alphas, each from the last solution.

    Unlike scikit-learn's ``lasso_path``, it centres the data by default, so that each column of
    the result is the estimator's ``coef_``.

    Parameters
    ----------
    X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        The target.
    {grid}
    {terms}
    {fit_intercept}
    sample_weight : array-like of shape (n_samples,), optional
        Frequencies: a weight of 2 is the same as repeating the row.
    {solver}
    {verbose}

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The grid, in decreasing order. An automatic grid ends early, with a warning, where the
        problem turns infeasible; an infeasible alpha of your own is an error.
    coefs : ndarray of shape (n_features, n_alphas)
        The coefficients, in the units of X and y.
    residuals : ndarray of shape (n_alphas,)
        The certificate of each solution.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skods import dantzig_path
    >>> alphas, coefs, residuals = dantzig_path(*load_diabetes(return_X_y=True), alphas=4)
    >>> (coefs != 0).sum(axis=0)
    array([0, 4, 7, 7])
    """
    settings = Settings.checked(solver, tol, max_iter, verbose)
    check_grid(alphas, eps)
    storage = check_features(X)
    design = Design(
        storage.held(),
        check_target(y, storage.n_rows),
        check_sample_weight(sample_weight, storage.n_rows),
        center=check_flag("fit_intercept", fit_intercept),
        standardize=check_flag("standardize", standardize),
    )
    terms = resolve_terms(penalty, constraint, positive, design.columns)
    grid = alpha_grid(design, *terms, alphas, eps)
    purpose = f"A path of {grid.size} alphas on {design.n_features} features"
    require_memory(grid.size * design.n_features, purpose, "Use fewer alphas.")

    coefs = np.zeros((design.n_features, grid.size), order="F")
    residuals: list[float] = []
    misses: list[float] = []
    try:
        for index, solution in enumerate(follow_path(design, *terms, grid, settings)):
            used = np.flatnonzero(solution.point.w)  # untouched zeros take no memory
            coefs[used, index] = solution.point.w[used] * design.inverse_scale[used]
            residuals.append(solution.point.residual)
            misses += missed(solution)
            settings.progress.say(f"alpha {index + 1} of {grid.size}: {used.size} features")
    except InfeasibleError as error:
        if not (residuals and isinstance(alphas, Integral)):
            raise
        warn(f"The path ends after {len(residuals)} of {grid.size} alphas. {error}")
    settings.warn_if_missed(misses)
    return grid[: len(residuals)], coefs[:, : len(residuals)], np.array(residuals)


def check_grid(alphas: Any, eps: Any) -> Array | None:
    """Return the user's own alphas in decreasing order, or None if they gave a count."""
    check_number("eps", eps, 0, 1)
    if isinstance(alphas, Integral):
        check_integer("alphas", alphas)
        return None
    error = invalid("alphas", "an integer >= 1 or a 1-D array of positive numbers", alphas)
    try:
        grid = np.array(alphas, dtype=np.float64)
    except (TypeError, ValueError):
        raise error from None
    if grid.ndim != 1 or not grid.size or not (np.isfinite(grid) & (grid > 0)).all():
        raise error
    return -np.sort(-grid)


def alpha_grid(design: Design, penalty: Term, constraint: Term, alphas: Any, eps: float) -> Array:
    grid = check_grid(alphas, eps)
    if grid is not None:
        return grid
    correlations = design.b
    if penalty.free.size:  # these are fitted at every alpha
        w = fit_unpenalised(design, penalty)
        correlations = design.b - design.correlate(design.combine(np.stack([w, w])))[0]
    # With nothing left to explain, every alpha has the same solution.
    alpha_max = constraint.dual_norm(correlations)
    if alpha_max <= 1e-12 * constraint.dual_norm(design.b):
        alpha_max = 1.0
    else:
        _warn_if_out_of_reach(design, constraint, correlations, eps * alpha_max, eps)
    return alpha_max * np.geomspace(1, eps, alphas)


def _warn_if_out_of_reach(
    design: Design, constraint: Term, correlations: Array, last_alpha: float, eps: float
) -> None:
    scales = design.column_scale
    varying = scales[scales > 0]
    if design.standardize or varying.max() < 10 * np.median(varying):
        return
    # Where each column would enter, if it were as correlated with y as the best one is.
    best = (np.abs(correlations[scales > 0]) / varying).max()
    entries = constraint.priority(best * scales)
    entries *= constraint.dual_norm(best * scales) / (entries.max() or 1.0)
    beyond = int(((entries > 0) & (max(0.3, min(1, 10 * eps)) * entries < last_alpha)).sum())
    if beyond > varying.size / 2:
        warn(
            f"The columns' scales run from {varying.min():.3g} to {varying.max():.3g}, which keeps "
            f"{beyond} of {varying.size} out of the reach of the grid of alphas. Use "
            "standardize=True, or a smaller eps."
        )


def follow_path(
    design: Design, penalty: Term, constraint: Term, grid: Array, settings: Settings
) -> Iterator[Solution]:
    problem = settings.pose(design, penalty, constraint, grid[0], grid.size)
    point = None
    for alpha in grid:
        solution = settings.solve(design, problem.at(alpha), point)
        point = solution.point if np.isfinite(solution.point.residual) else None
        yield solution
