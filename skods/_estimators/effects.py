"""The unpenalised effects of the selected columns, with their standard errors."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Optional

import numpy as np

from .._design import Design
from .._design.least_squares import LeastSquares
from .._families import Response
from .._utils.typing import Array

#: The columns, the degrees of freedom of the errors, and either the effects as in `Discoveries` or
#: the fields of the `_Equations` that give them.
Refit = Optional[tuple[Array, float, Any]]

# Refitting more columns than this would rival the fit itself.
_MOST_REFITTED = 1000
# Solving would be felt in a small fit, so a small system is kept until its solution is wanted.
_MOST_UNSOLVED = 200


class _Equations(NamedTuple):
    """Least squares on the selected columns of Z. For a family, 0.3.0 added the fixed part."""

    gram: Array
    b: Array
    #: What a coefficient of 1 on each selected column is on X; NaN if it has no effect to quote.
    units: Array
    #: The noise variance over n, or else None and the mean square of y to estimate it from.
    variance: float | None
    total: float = math.nan


def refitted_effects(response: Response, selected: Array) -> Refit:
    """What `solved_effects` needs, for the ``selected`` columns of a fitted model."""
    columns, degrees = selected.nonzero()[0], response.degrees
    if not 0 < columns.size <= min(_MOST_REFITTED, degrees):
        return None
    if response.family is not None:
        return columns, math.inf, _by_the_response(response, columns)
    if response.width > 1:
        return columns, degrees - columns.size, _by_the_response(response, columns)
    gram, units = response.block(columns), _units(response.design, columns)
    equations = gram, response.b[columns], units, None, response.linearised().y_scale ** 2
    if len(gram) <= _MOST_UNSOLVED:
        return columns, degrees, equations
    return (columns, *_solve(_Equations(*equations), degrees))


def solved_effects(refit: Refit, columns: Array, n_outputs: int) -> tuple[Array, float]:
    """The effects of these columns, NaN where they are unknown, and the degrees of freedom."""
    if refit is None:
        return np.full((columns.size, n_outputs, 2), np.nan), math.inf
    refitted, degrees, values = refit
    if isinstance(values, tuple):
        degrees, values = _solve(_Equations(*values), degrees)
    if values.shape[1] < n_outputs:  # two classes, which share the log odds between them
        values = values * [[-0.5, 0.5], [0.5, 0.5]]
    return values[np.searchsorted(refitted, columns)], degrees


def _solve(equations: _Equations, degrees: float) -> tuple[float, Array]:
    gram, b, units, variance, total = equations
    kept, places, factors = _without_copies(gram)
    fit = LeastSquares(gram[np.ix_(kept, kept)], b[kept])
    if variance is None:
        degrees -= fit.rank
        variance = max(total - fit.explained, 0.0) / degrees if degrees > 0 else math.nan
    pairs = np.where(fit.identified(), [fit.coef, math.sqrt(variance) * fit.spreads()], np.nan)
    size = units.size
    return degrees, _scaled(pairs.T[places[:size], None], factors[:size] * units)


def _without_copies(gram: Array) -> tuple[Array, Array, Array]:
    """The distinct columns, each column's place among them, and the ratio of the coefficients.

    So each of several exact copies gets the effect that it has if it is the signal.
    """
    norms = np.sqrt(np.maximum(gram.diagonal(), 0.0))
    is_copy = np.abs(gram) > (1 - 1e-10) * np.outer(norms, norms)
    firsts = (is_copy | np.eye(norms.size, dtype=bool)).argmax(axis=1)
    products = gram[np.arange(norms.size), firsts]
    kept, places = np.unique(firsts, return_inverse=True)
    return kept, places, products / np.where(norms > 0, norms, np.nan) ** 2


def _scaled(effects: Array, factors: Array) -> Array:
    return effects * np.column_stack([factors, np.abs(factors)])[:, None]


def _units(design: Design, columns: Array) -> Array:
    w = np.zeros(design.n_features)
    w[columns] = 1.0
    units = design.to_user_units(w, np.zeros(len(design.fixed)))[0][columns]
    if design.groups is not None:  # a group of several columns has no one effect
        membership = design.groups.membership[columns]
        units[np.bincount(membership)[membership] > 1] = np.nan
    return units


def _by_the_response(response: Response, columns: Array) -> Array:
    design = getattr(response.design, "base", response.design)
    effects, factors = np.array(response.refit_with_errors(columns)).T, _units(design, columns)
    if np.isnan(effects).any():
        kept, places, ratios = _without_copies(design.gram(columns))
        if kept.size < columns.size:
            effects = np.array(response.refit_with_errors(columns[kept])).T[places]
            factors = factors * ratios
    effects[np.isnan(effects[..., 1])] = np.nan
    return _scaled(effects, factors)
