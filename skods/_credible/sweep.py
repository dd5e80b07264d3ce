"""One model's statistics, kept up to date as columns enter and leave, in O(k m) each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.jit import inner_kernel
from .._utils.typing import Array
from .._utils.vectors import accumulate, assign, combine_rows


class Fit(NamedTuple):
    """The ridge regression on k active columns S, with ``K = (G_SS + ridge)^-1``."""

    #: k, as an array of one.
    size: Array
    active: Array
    inverse: Array
    coef: Array
    #: ``K G_S.``: the regression of every column on the active ones.
    loadings: Array
    #: Every column's product with the residual.
    products: Array
    #: What the active columns leave of ``G + ridge``. Row o holds the entries (j, j + o).
    schur: Array
    #: The penalised residual sum of squares, as an array of one.
    squares: Array
    ridge: Array
    #: Room for one number per active column.
    gathered: Array

    @classmethod
    def empty(cls, n_columns: int, capacity: int, widest: int) -> Fit:
        coef, gathered = np.zeros((2, capacity))
        products, ridge = np.zeros((2, n_columns))
        return cls(
            *(np.zeros(1, np.int64), np.zeros(capacity, np.int64), np.zeros((capacity, capacity))),
            *(coef, np.zeros((capacity, n_columns)), products, np.zeros((widest, n_columns))),
            *(np.zeros(1), ridge, gathered),
        )


@inner_kernel
def clear(fit: Fit, gram: Array, b: Array, total: float) -> None:
    fit.size[0], fit.squares[0] = 0, total
    assign(fit.products, b)
    for offset in range(len(fit.schur)):
        for j in range(b.size - offset):
            fit.schur[offset, j] = gram[j, j + offset] + (0.0 if offset else fit.ridge[j])


@inner_kernel
def _add_outer(schur: Array, factor: float, row: Array) -> None:
    for offset in range(len(schur)):
        band, later = schur[offset], row[offset:]
        for j in range(later.size):
            band[j] += factor * row[j] * later[j]


@inner_kernel
def add(fit: Fit, gram: Array, j: int) -> None:
    k, inverse, loadings, gathered = fit.size[0], fit.inverse, fit.loadings, fit.gathered
    left = max(fit.schur[0, j], fit.ridge[j])
    row, coef = loadings[k], fit.products[j] / left
    for s in range(k):
        gathered[s] = gram[j, fit.active[s]]
    combine_rows(loadings, gathered[:k], row)
    for i in range(row.size):
        row[i] = (gram[j, i] - row[i]) / left
    for s in range(k):
        gathered[s] = loadings[s, j]
    for s in range(k):
        accumulate(loadings[s], -gathered[s], row)
        accumulate(inverse[s, :k], gathered[s] / left, gathered)
        inverse[s, k] = inverse[k, s] = -gathered[s] / left
        fit.coef[s] -= gathered[s] * coef
    inverse[k, k], fit.coef[k], fit.active[k], fit.size[0] = 1.0 / left, coef, j, k + 1
    fit.squares[0] = max(fit.squares[0] - coef * coef * left, 1e-15 * fit.squares[0])
    accumulate(fit.products, -coef * left, row)
    _add_outer(fit.schur, -left, row)


@inner_kernel
def place_of(fit: Fit, j: int) -> int:
    place = 0
    while fit.active[place] != j:
        place += 1
    return place


@inner_kernel
def remove(fit: Fit, j: int) -> None:
    place, last, inverse, loadings = place_of(fit, j), fit.size[0] - 1, fit.inverse, fit.loadings
    left, coef, row = 1.0 / inverse[place, place], fit.coef[place], loadings[place]
    fit.squares[0] += coef * coef * left
    accumulate(fit.products, coef * left, row)
    _add_outer(fit.schur, left, row)
    for s in range(last + 1):
        if s != place:
            share = inverse[s, place] * left
            accumulate(loadings[s], -share, row)
            accumulate(inverse[s, : last + 1], -share, inverse[place])
            fit.coef[s] -= share * coef
    assign(row, loadings[last])
    assign(inverse[place, : last + 1], inverse[last])
    for s in range(last + 1):
        inverse[s, place] = inverse[s, last]
    fit.coef[place], fit.active[place], fit.size[0] = fit.coef[last], fit.active[last], last
