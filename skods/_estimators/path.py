"""The regularisation path."""

from __future__ import annotations

from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._families import resolve_family
from .._families.multinomial import per_class
from .._fitting.path import alpha_grid, check_grid, follow_path
from .._fitting.solve import DEFAULT_MAX_ITER, Settings, missed
from .._utils.docstrings import with_shared_passages
from .._utils.memory import require_memory
from .._utils.typing import Array, Matrix
from .._utils.warnings import warn
from ..solvers._problem import InfeasibleError
from .generalized import terms_for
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
    {y}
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
    coefs : ndarray of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
        The coefficients, in the units of X and y. Several classes are laid out as targets are.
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
    terms = terms_for(penalty, constraint, positive, response)
    grid = alpha_grid(response, *terms, alphas, eps)
    purpose = f"A path of {grid.size} alphas on {response.n_features} features"
    require_memory(grid.size * response.n_features, purpose, "Use fewer alphas.")

    def coefficients(w: Array) -> Array:
        coef, intercept = response.to_user_units(w)
        coef = per_class(coef, intercept)[0] if link is not None and link.is_multiclass else coef
        return coef[..., : response.features.n_given]

    link = resolve_family(family)
    coefs = np.zeros((grid.size, *coefficients(np.zeros(response.n_features)).shape))
    residuals: list[float] = []
    misses: list[float] = []
    stretches = follow_path(response, *terms, grid, settings)
    try:
        for index, solution in enumerate(chain.from_iterable(stretches)):
            coef = coefficients(solution.point.w)
            used = coef.nonzero()  # untouched zeros take no memory
            coefs[index][used] = coef[used]
            residuals.append(solution.point.residual)
            misses += missed(solution)
            count = response.count_columns(solution.point.w)
            settings.progress.say(f"alpha {index + 1} of {grid.size}: {count} features")
    except InfeasibleError as error:
        if not (residuals and isinstance(alphas, Integral)):
            raise
        warn(f"The path ends after {len(residuals)} of {grid.size} alphas. {error}")
    settings.warn_if_missed(misses)
    return grid[: len(residuals)], np.moveaxis(coefs[: len(residuals)], 0, -1), np.array(residuals)
