"""The regularisation path."""

from __future__ import annotations

from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.path import alpha_grid, check_grid, follow_path
from .._fitting.solve import DEFAULT_MAX_ITER, Settings, missed
from .._utils.docstrings import with_shared_passages
from .._utils.memory import require_memory
from .._utils.typing import Array, Matrix
from .._utils.warnings import warn
from ..penalties._resolve import resolve_terms
from ..solvers._problem import InfeasibleError
from .inputs import check_response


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
    family: str = "gaussian",
    covariates: Any = None,
    missing: str = "raise",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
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
    {X}
    y : array-like of shape (n_samples,)
        The target.
    {grid}
    {terms}
    {fit_intercept}
    {family}
    {study}
    sample_weight : array-like of shape (n_samples,), optional
        Frequencies: a weight of 2 is the same as repeating the row.
    offset : array-like of shape (n_samples,), optional
        A known part of the linear predictor.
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
    response, _ = check_response(
        X,
        y,
        sample_weight,
        offset,
        fit_intercept=fit_intercept,
        standardize=standardize,
        family=family,
        covariates=covariates,
        missing=missing,
    )
    terms = resolve_terms(penalty, constraint, positive, response.columns)
    grid = alpha_grid(response, *terms, alphas, eps)
    purpose = f"A path of {grid.size} alphas on {response.n_features} features"
    require_memory(grid.size * response.n_features, purpose, "Use fewer alphas.")

    coefs = np.zeros((response.n_features, grid.size), order="F")
    residuals: list[float] = []
    misses: list[float] = []
    stretches = follow_path(response, *terms, grid, settings)
    try:
        for index, solution in enumerate(chain.from_iterable(stretches)):
            coef, _ = response.to_user_units(solution.point.w)
            used = np.flatnonzero(coef)  # untouched zeros take no memory
            coefs[used, index] = coef[used]
            residuals.append(solution.point.residual)
            misses += missed(solution)
            settings.progress.say(
                f"alpha {index + 1} of {grid.size}: {np.count_nonzero(solution.point.w)} features"
            )
    except InfeasibleError as error:
        if not (residuals and isinstance(alphas, Integral)):
            raise
        warn(f"The path ends after {len(residuals)} of {grid.size} alphas. {error}")
    settings.warn_if_missed(misses)
    return grid[: len(residuals)], coefs[:, : len(residuals)], np.array(residuals)
