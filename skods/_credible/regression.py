"""One model's ridge regression on a window of m columns, updated in O(k m) for each change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._utils.jit import inner_kernel, kernel
from .._utils.powers import log2
from .._utils.typing import Array
from .._utils.vectors import accumulate, assign, dot
from .evidence import END, FIRST, Evidence


class Fit(NamedTuple):
    """With k active columns S, ``K = (G_SS + ridge)^-1``. Columns count from the window's first."""

    #: The evidence's.
    gram: Array
    starts: Array
    #: k, and the window's first unit and the one after its last.
    size: Array
    window: Array
    active: Array
    inverse: Array
    #: A row for each active column.
    coef: Array
    #: ``K G_S.``: the regression of every column on the active ones.
    loadings: Array
    #: Every column's product with each output's residual.
    products: Array
    #: What the active columns leave of ``G + ridge``. Row o holds a unit's entries (j, j + o).
    schur: Array
    ridge: Array
    #: Set by `weigh` for each unit: the drop in squares, and the binary log of the Occam factor.
    gains: Array
    costs: Array
    #: Room for one number per active column, and for one unit's Cholesky factor and scores.
    gathered: Array
    factor: Array
    whitened: Array

    @classmethod
    def empty(cls, evidence: Evidence, width: int, n_held: int) -> Fit:
        """For windows of up to ``width`` columns, and a model that starts with ``n_held``.

        No model can outgrow it: a column is active at most once, and none joins a model that would
        then exceed the evidence's room. Rows that stay unused are never given memory.
        """
        capacity = min(width, max(evidence.room, n_held))
        q, widest = len(evidence.scores), int(np.diff(evidence.starts).max())
        return cls(
            gram=evidence.gram,
            starts=evidence.starts,
            size=np.zeros(1, np.int64),
            window=np.array([0, evidence.kinds.size]),
            active=np.zeros(capacity, np.int64),
            inverse=np.zeros((capacity, capacity)),
            coef=np.zeros((capacity, q)),
            loadings=np.zeros((capacity, width)),
            products=np.zeros((q, width)),
            schur=np.zeros((widest, width)),
            ridge=np.zeros(width),
            gains=np.zeros(width),
            costs=np.zeros(width),
            gathered=np.zeros(capacity),
            factor=np.zeros((widest, widest)),
            whitened=np.zeros((q, widest)),
        )


@kernel
def clear(fit: Fit, kinds: Array, ridges: Array) -> None:
    """Empty the model. The caller sets the window and the products."""
    starts, first = fit.starts, fit.starts[fit.window[FIRST]]
    fit.size[0] = 0
    for unit in range(fit.window[FIRST], fit.window[END]):
        lo, hi = starts[unit], starts[unit + 1]
        ridge = ridges[kinds[unit]] * math.sqrt((hi - lo) * len(fit.products))
        for j in range(lo, hi):
            fit.ridge[j - first] = ridge
            for offset in range(hi - j):
                fit.schur[offset, j - first] = fit.gram[j, j + offset]
            fit.schur[0, j - first] += ridge


@inner_kernel
def _take_out(fit: Fit, starts: Array, row: Array, left: float, coef: Array) -> None:
    """Regress every column and the residuals on one direction, or undo that if ``left`` < 0."""
    for output in range(coef.size):
        accumulate(fit.products[output, : row.size], -coef[output] * left, row)
    diagonal, first = fit.schur[0], starts[fit.window[FIRST]]
    for j in range(row.size):
        diagonal[j] -= left * row[j] * row[j]
    for unit in range(fit.window[FIRST], fit.window[END] if len(fit.schur) > 1 else 0):
        lo, hi = starts[unit] - first, starts[unit + 1] - first
        for offset in range(1, hi - lo):
            for j in range(lo, hi - offset):
                fit.schur[offset, j] -= left * row[j] * row[j + offset]


@kernel
def add(fit: Fit, unit: int) -> None:
    starts, inverse, loadings, gathered = fit.starts, fit.inverse, fit.loadings, fit.gathered
    first, end = starts[fit.window[FIRST]], starts[fit.window[END]]
    for j in range(starts[unit] - first, starts[unit + 1] - first):
        k, left = fit.size[0], max(fit.schur[0, j], fit.ridge[j])
        row, products, coef = loadings[k, : end - first], fit.gram[first + j], fit.coef[k]
        assign(row, products[first:end])
        for s in range(k):
            accumulate(row, -products[first + fit.active[s]], loadings[s])
            gathered[s] = loadings[s, j]
        for i in range(row.size):
            row[i] *= 1.0 / left
        for output in range(coef.size):
            coef[output] = fit.products[output, j] / left
        for s in range(k):
            accumulate(loadings[s, : row.size], -gathered[s], row)
            accumulate(inverse[s, :k], gathered[s] / left, gathered)
            accumulate(fit.coef[s], -gathered[s], coef)
            inverse[s, k] = inverse[k, s] = -gathered[s] / left
        inverse[k, k], fit.active[k], fit.size[0] = 1.0 / left, j, k + 1
        _take_out(fit, starts, row, left, coef)


@inner_kernel
def _place_of(fit: Fit, j: int) -> int:
    place = 0
    while fit.active[place] != j:
        place += 1
    return place


@kernel
def remove(fit: Fit, unit: int) -> None:
    starts, inverse, loadings = fit.starts, fit.inverse, fit.loadings
    first, end = starts[fit.window[FIRST]], starts[fit.window[END]]
    for j in range(starts[unit] - first, starts[unit + 1] - first):
        place, last = _place_of(fit, j), fit.size[0] - 1
        left, row = 1.0 / inverse[place, place], loadings[place, : end - first]
        _take_out(fit, starts, row, -left, fit.coef[place])
        for s in range(last + 1):
            if s != place:
                share = inverse[s, place] * left
                accumulate(loadings[s, : row.size], -share, row)
                accumulate(inverse[s, : last + 1], -share, inverse[place])
                accumulate(fit.coef[s], -share, fit.coef[place])
        assign(row, loadings[last])
        assign(fit.coef[place], fit.coef[last])
        assign(inverse[place, : last + 1], inverse[last])
        for s in range(last + 1):
            inverse[s, place] = inverse[s, last]
        fit.active[place], fit.size[0] = fit.active[last], last


@inner_kernel
def factorise(fit: Fit, lo: int, size: int) -> tuple[float, float]:
    """Set ``factor`` and ``whitened`` for the unit at column ``lo``. Returns its gain and cost."""
    factor, gain, cost = fit.factor, 0.0, 0.0
    for i in range(size):
        row = factor[i]
        for j in range(i):
            row[j] = (fit.schur[i - j, lo + j] - dot(row[:j], factor[j])) / factor[j, j]
        pivot = max(fit.schur[0, lo + i] - dot(row[:i], row), fit.ridge[lo])
        row[i] = math.sqrt(pivot)
        cost += log2(pivot / fit.ridge[lo])
        for output in range(len(fit.products)):
            whitened = fit.whitened[output]
            whitened[i] = (fit.products[output, lo + i] - dot(row[:i], whitened)) / row[i]
            gain += whitened[i] * whitened[i]
    return gain, 0.5 * len(fit.products) * cost


@kernel
def weigh(fit: Fit, leaving: int) -> None:
    """Set the gains and costs. Without groups, an active unit can be treated as ``leaving``."""
    starts, lo, hi = fit.starts, fit.window[FIRST], fit.window[END]
    first, schur, ridge = starts[lo], fit.schur[0], fit.ridge
    gains, costs = fit.gains[: starts[hi] - first], fit.costs
    place = _place_of(fit, leaving - lo) if leaving >= 0 else 0
    row, left = fit.loadings[place], 1.0 / fit.inverse[place, place] if leaving >= 0 else 0.0
    for j in range(gains.size):
        gains[j] = 0.0
    for output in range(len(fit.products)):
        products, pull = fit.products[output], fit.coef[place, output] * left
        for j in range(gains.size):
            gains[j] += (products[j] + pull * row[j]) ** 2
    half = 0.5 * len(fit.products)
    for j in range(gains.size):
        inverse = 1.0 / max(schur[j] + left * row[j] * row[j], ridge[j])
        gains[j] *= inverse
        costs[j] = -half * log2(ridge[j] * inverse)
    # So far each column stood alone. With groups, the units take their places.
    for unit in range(lo, hi if gains.size > hi - lo else 0):
        j, size = starts[unit] - first, starts[unit + 1] - starts[unit]
        gain, cost = factorise(fit, j, size) if size > 1 else (gains[j], costs[j])
        gains[unit - lo], costs[unit - lo] = gain, cost
