"""The regularisation path."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from .._families import Response
from .._utils.parameters import check_integer, check_number, invalid
from .._utils.typing import Array
from .._utils.warnings import warn
from ..penalties._term import Term
from ..solvers._run import Solution
from .solve import Settings, fit_unpenalised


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


def alpha_grid(
    response: Response, penalty: Term, constraint: Term, alphas: Any, eps: float
) -> Array:
    grid = check_grid(alphas, eps)
    if grid is not None:
        return grid
    correlations = response.b
    if penalty.free.size:  # these are fitted at every alpha
        w = fit_unpenalised(response, penalty)
        correlations = response.b - response.operator().times_both(w, w)[0]
    # With nothing left to explain, every alpha has the same solution.
    alpha_max = constraint.dual_norm(correlations)
    if alpha_max <= 1e-12 * constraint.dual_norm(response.b):
        alpha_max = 1.0
    else:
        _warn_if_out_of_reach(response, constraint, correlations, eps * alpha_max, eps)
    return alpha_max * np.geomspace(1, eps, alphas)


def _warn_if_out_of_reach(
    response: Response, constraint: Term, correlations: Array, last_alpha: float, eps: float
) -> None:
    scales = response.design.column_scale
    varying = scales[scales > 0]
    if response.features.standardize or varying.max() < 10 * np.median(varying):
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
    response: Response, penalty: Term, constraint: Term, grid: Array, settings: Settings
) -> Iterator[list[Solution]]:
    """The solutions along the grid, a stretch at a time."""
    problem = settings.pose(response, penalty, constraint, grid[0], grid.size)
    done, start = 0, None
    while done < grid.size:
        last = settings.solve(response, problem.at(grid[done]), start)
        yield [last]
        solved, done = problem.at(grid[done]), done + 1
        if last.converged and done < grid.size:
            for stretch in settings.solve_next(response, solved, last.point, grid[done:]):
                yield stretch
                done, last = done + len(stretch), stretch[-1]
        start = last.point if np.isfinite(last.point.residual) else None
