"""Reweighted least squares from a fitted model, which takes a few steps and needs no search."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from .._utils.threads import slices
from .._utils.typing import Array
from .._utils.vectors import dot, greatest

_BLOCK_ENTRIES = 2**23
_MOST_STEPS = 25
# Newton's method squares the error, so after a step this short the next would be negligible.
_SHORT_STEP = 1e-3
_LONGEST_STEP = 4.0
# Lets Cholesky's method through exact copies, and moves no step noticeably.
_RIDGE = 1e-11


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
        return np.concatenate([design.take(columns, own).T, design.fixed[:, own]])

    first, others = read(pieces[0]), pieces[1:]
    coef, used = np.zeros(width), None if rows.n_used == predictor.size else rows.weights > 0
    for _ in range(_MOST_STEPS):
        mean, variance = response.family.moments(predictor + response.offset)
        weights, residual = rows.shares * variance, response.target - mean
        working = weights * predictor + rows.shares * residual
        gram, b = (first * weights[pieces[0]]) @ first.T, first @ working[pieces[0]]
        for own, block in zip(others, map(read, others)):
            gram += (block * weights[own]) @ block.T
            b += block @ working[own]
        previous, coef = coef, _solve(gram, b)
        fitted = coef @ first
        if others:
            fitted = np.concatenate([fitted, *(coef @ read(own) for own in others)])
        change = fitted - predictor
        length = greatest(np.abs(change if used is None else change[used]))
        if not length > _SHORT_STEP:
            break
        predictor = (
            fitted if length < _LONGEST_STEP else predictor + change * (_LONGEST_STEP / length)
        )

    is_finite = np.ones(size, dtype=bool)
    if not length <= _SHORT_STEP:  # those that still move separate y
        is_finite = np.abs(coef - previous)[:size] * design.column_scale[columns] < 1e-6
    return gram, b, _dispersion(response, residual, variance, width) / rows.n_samples, is_finite


def _solve(gram: Array, b: Array) -> Array:
    matrix = gram.copy()
    diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
    diagonal *= 1 + _RIDGE
    diagonal += 1e-300  # for the columns of zeros in a group of low rank
    _, coef, failed = dposv(matrix.T, b, overwrite_a=True)
    return np.full(b.size, np.nan) if failed else coef


def _dispersion(response: Any, residual: Array, variance: Array, width: int) -> float:
    """Pearson's estimate, unless the family's variance is known. Precisions have no scale."""
    rows = response.rows
    are_frequencies = rows.counts is rows.weights
    if response.family.has_known_dispersion and are_frequencies:
        return 1.0
    if rows.n_samples <= width:
        return math.nan
    estimate = dot(rows.shares * residual, residual / variance) / (1 - width / rows.n_samples)
    return max(1.0, estimate) if are_frequencies else estimate
