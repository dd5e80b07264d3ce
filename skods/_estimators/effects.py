"""The unpenalised effects of the selected columns, with their standard errors."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, Optional

import numpy as np

from .._design import Design
from .._design.least_squares import LeastSquares
from .._families import LinearResponse, Response
from .._utils.threads import slices
from .._utils.typing import Array

#: The columns, their effects as in `Discoveries`, and the degrees of freedom of the errors.
Refit = Optional[tuple[Array, Array, float]]

# Refitting more columns than this would rival the fit itself.
_MOST_REFITTED = 1000
_BLOCK_ENTRIES = 2**23
_MOST_STEPS = 25
# Newton's method squares the error, so after a step this short the next would be negligible.
_SHORT_STEP, _LONGEST_STEP = 1e-3, 4.0


def refitted_effects(response: Response, selected: Array, coef: Array, intercept: Any) -> Refit:
    """Refit the ``selected`` columns of a model. An effect that is not determined is NaN."""
    columns = selected.nonzero()[0]
    if not 0 < columns.size <= min(_MOST_REFITTED, response.degrees):
        return None
    design = getattr(response.design, "base", response.design)
    if design.groups is not None and design.groups.ranks.max() > 1:
        return _of_single_columns(response, design, columns, coef, intercept)
    effects, degrees = _refit(response, columns, coef, intercept)
    if math.isnan(effects.sum()):
        # Each of several exact copies gets the effect that it has if it is the signal.
        originals, ratios = _originals(design, columns)
        kept, places = np.unique(originals, return_inverse=True)
        if kept.size < columns.size:
            effects, degrees = _refit(response, kept, coef, intercept)
            effects = effects[places] * np.column_stack([ratios, np.abs(ratios)])[:, None]
    return columns, effects, degrees


def _of_single_columns(
    response: Response, design: Design, columns: Array, coef: Array, intercept: Any
) -> Refit:
    """A group of several columns is adjusted for, but has no one effect."""
    assert design.groups is not None
    membership = design.groups.membership[columns]
    alone = np.bincount(membership)[membership] == 1
    if not alone.any():
        return None
    effects, degrees = _refit(response, columns, coef, intercept)
    return columns[alone], effects[alone], degrees


def _originals(design: Design, columns: Array) -> tuple[Array, Array]:
    """The first column that each is a copy of, and the ratio of their coefficients."""
    gram, spreads = design.gram(columns), design.column_scale[columns]
    firsts = (np.abs(gram) >= (1 - 1e-10) * np.outer(spreads, spreads)).argmax(axis=1)
    units = _units(design, columns) / spreads
    signs = np.sign(gram[np.arange(columns.size), firsts])
    return columns[firsts], signs * units / units[firsts]


def _units(design: Design, columns: Array) -> Array:
    """What a coefficient of 1 on each of these columns of Z is on X."""
    w = np.zeros(design.n_features)
    w[columns] = 1.0
    return design.to_user_units(w, np.zeros(len(design.fixed)))[0][columns]


def _refit(response: Any, columns: Array, coef: Array, intercept: Any) -> tuple[Array, float]:
    if hasattr(response, "refit_with_errors"):
        degrees = response.degrees - columns.size if response.family is None else math.inf
        return np.array(response.refit_with_errors(columns)).T, degrees
    if isinstance(response, LinearResponse):
        pairs, degrees = _least_squares(response, columns)
    else:
        predictor = response.features.storage.predict(coef, intercept)
        start = predictor if coef.ndim == 1 else predictor[:, 1] - predictor[:, 0]
        pairs, degrees = _maximum_likelihood(response, columns, start), math.inf
    units = _units(response.design, columns)
    effects = np.array([pairs[0] * units, pairs[1] * np.abs(units)]).T[:, None]
    if coef.ndim == 2:  # two classes, which share the log odds between them
        effects = effects * [[-0.5, 0.5], [0.5, 0.5]]
    return effects, degrees


def _least_squares(response: LinearResponse, columns: Array) -> tuple[Array, float]:
    fit = LeastSquares(response.design.gram(columns), response.b[columns])
    degrees = response.degrees - fit.rank
    left = max(response.y_scale**2 - fit.explained, 0.0)
    return _with_errors(fit, left / degrees if degrees > 0 else math.nan), degrees


def _with_errors(fit: LeastSquares, variance: float) -> Array:
    """A row of coefficients and one of standard errors, given ``sigma^2 / n``."""
    pairs = np.array([fit.coef, math.sqrt(variance) * fit.spreads()])
    if fit.rank < fit.coef.size:
        pairs[:, ~fit.identified()] = np.nan
    return pairs


def _maximum_likelihood(response: Any, columns: Array, predictor: Array) -> Array:
    """Reweighted least squares from the fitted model, which takes a few steps and no search."""
    design, rows, size = response.design, response.rows, columns.size
    width = size + len(design.fixed)
    pieces = slices(predictor.size, _BLOCK_ENTRIES // width)
    previous, change = np.zeros(width), np.empty(predictor.size)

    @lru_cache(maxsize=1)
    def block(place: int) -> Array:
        return np.vstack([design.take(columns, pieces[place]).T, design.fixed[:, pieces[place]]])

    for count in range(_MOST_STEPS, 0, -1):
        mean, variance = response.family.moments(predictor + response.offset)
        weights, residual = rows.shares * variance, response.target - mean
        working = weights * predictor + rows.shares * residual
        gram, b = np.zeros((width, width)), np.zeros(width)
        for place, own in enumerate(pieces):
            Zt = block(place)
            gram, b = gram + (Zt * weights[own]) @ Zt.T, b + Zt @ working[own]
        fit = LeastSquares(gram, b)
        for place, own in enumerate(pieces):
            change[own] = fit.coef @ block(place) - predictor[own]
        length = np.abs(change[rows.weights > 0] if rows.n_used < change.size else change).max()
        if not length > _SHORT_STEP or count == 1:
            break
        predictor, previous = predictor + change * min(1.0, _LONGEST_STEP / length), fit.coef

    dispersion = _dispersion(response, residual**2 / variance, fit.rank)
    pairs = _with_errors(fit, dispersion / rows.n_samples)[:, :size]
    if not length <= _SHORT_STEP:  # those that still move separate y, and have no finite effect
        moves = np.abs(fit.coef - previous)[:size] * design.column_scale[columns]
        pairs[:, ~(moves < 1e-6)] = np.nan
    return pairs


def _dispersion(response: Any, squared_residuals: Array, rank: int) -> float:
    """Pearson's estimate, unless the family's variance is known. Precisions have no scale."""
    rows = response.rows
    are_frequencies = rows.counts is rows.weights
    if response.family.has_known_dispersion and are_frequencies:
        return 1.0
    if rows.n_samples <= rank:
        return math.nan
    estimate = rows.shares @ squared_residuals * rows.n_samples / (rows.n_samples - rank)
    return max(1.0, estimate) if are_frequencies else estimate
