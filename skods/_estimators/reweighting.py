"""Reweighted least squares from a fitted model, which takes a few steps and needs no search."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._utils.jit import kernel
from .._utils.threads import slices
from .._utils.typing import Array
from .._utils.vectors import dot

_BLOCK_ENTRIES = 2**23
_MOST_STEPS = 25
# Newton's method squares the error, so after a step this short the next would be negligible.
_SHORT_STEP = 1e-3
_LONGEST_STEP = 4.0
# A column with less than this share of its variance left is a combination of others.
_DEPENDENT = 1e-13
# The rows of the state. The total is the predictor with the offset.
_Y, _SHARES, _OFFSET, _PREDICTOR, _TOTAL, _MEAN, _VARIANCE = range(7)


def reweighted_equations(
    response: Any, columns: Array, predictor: Array
) -> tuple[Array, Array, float, Array]:
    """The normal equations at the maximum likelihood, for these columns and then the fixed part.

    With them come the dispersion over n, and whether each column's coefficient is finite.
    """
    design, rows, size = response.design, response.rows, columns.size
    width = size + len(design.fixed)
    pieces = slices(predictor.size, _BLOCK_ENTRIES // width)

    def read(own: slice) -> Array:
        block = np.empty((width, own.stop - own.start))
        block[:size], block[size:] = design.take(columns, own).T, design.fixed[:, own]
        return block

    first = read(pieces[0])
    weighted, factor = np.empty((width + 1, first.shape[1])), np.empty((width, width))
    coef, previous = np.zeros(width), np.zeros(width)
    state = np.empty((7, predictor.size))
    state[_Y], state[_SHARES], state[_OFFSET] = response.target, rows.shares, response.offset
    state[_PREDICTOR], state[_TOTAL] = predictor, predictor + response.offset
    set_moments, total, mean, variance = type(response.family).set_moments, *state[_TOTAL:]
    for _ in range(_MOST_STEPS):
        set_moments(total, mean, variance)
        _weigh(first, state, 0, weighted)
        system = weighted @ first.T
        for own in pieces[1:]:
            _weigh(block := read(own), state, own.start, weighted)
            system += weighted[:, : block.shape[1]] @ block.T
        previous, coef = coef, previous
        _solve(system, factor, coef)
        fitted = coef @ first
        if len(pieces) > 1:
            fitted = np.concatenate([fitted, *(coef @ read(own) for own in pieces[1:])])
        length = _move(state, fitted)
        if not length > _SHORT_STEP:
            break

    is_finite = np.ones(size, dtype=bool)
    if not length <= _SHORT_STEP:  # those that still move separate y
        is_finite = np.abs(coef - previous)[:size] * design.column_scale[columns] < 1e-6
    dispersion = _dispersion(response, mean, variance, width)
    return system[:-1], system[-1], dispersion / rows.n_samples, is_finite


@kernel
def _weigh(block: Array, state: Array, start: int, out: Array) -> None:
    """Multiply each row of ``block``, and then the working target, by the working weights."""
    stop = start + block.shape[1]
    y, shares = state[_Y, start:stop], state[_SHARES, start:stop]
    mean, variance = state[_MEAN, start:stop], state[_VARIANCE, start:stop]
    for j in range(len(block)):
        for i in range(y.size):
            out[j, i] = block[j, i] * shares[i] * variance[i]
    for i in range(y.size):
        out[-1, i] = shares[i] * (variance[i] * state[_PREDICTOR, start + i] + y[i] - mean[i])


@kernel
def _solve(system: Array, factor: Array, coef: Array) -> None:
    """Cholesky's method. A column that depends on earlier ones gets the coefficient 0."""
    for i in range(coef.size):
        left, score = system[i, i], system[-1, i]
        for j in range(i):
            entry = system[i, j]
            for m in range(j):
                entry -= factor[i, m] * factor[j, m]
            factor[i, j] = entry = entry * factor[j, j]
            left, score = left - entry * entry, score - entry * coef[j]
        # The diagonal holds inverses.
        factor[i, i] = 1.0 / math.sqrt(left) if left > _DEPENDENT * system[i, i] else 0.0
        coef[i] = score * factor[i, i]
    for i in range(coef.size - 1, -1, -1):
        coef[i] *= factor[i, i]
        for j in range(i):
            coef[j] -= factor[i, j] * coef[i]


@kernel
def _move(state: Array, fitted: Array) -> float:
    """Move the predictor towards ``fitted``, and return how far that was in a row with weight."""
    predictor, length = state[_PREDICTOR], 0.0
    for i in range(fitted.size):
        if state[_SHARES, i] > 0.0:
            length = max(length, abs(fitted[i] - predictor[i]))
    share = _LONGEST_STEP / max(length, _LONGEST_STEP)
    for i in range(fitted.size):
        predictor[i] += share * (fitted[i] - predictor[i])
        state[_TOTAL, i] = predictor[i] + state[_OFFSET, i]
    return length


def _dispersion(response: Any, mean: Array, variance: Array, width: int) -> float:
    """Pearson's estimate, unless the family's variance is known. Precisions have no scale."""
    rows = response.rows
    are_frequencies = rows.counts is rows.weights
    if response.family.has_known_dispersion and are_frequencies:
        return 1.0
    if rows.n_samples <= width:
        return math.nan
    residual = response.target - mean
    estimate = dot(rows.shares * residual, residual / variance) / (1 - width / rows.n_samples)
    return max(1.0, estimate) if are_frequencies else estimate
