"""Compiled passes over the columns ``lo:hi`` of a dense matrix, in either order.

``centre`` and ``gaps`` start at ``lo``. Without gaps, a kernel is compiled without their test.
"""

from __future__ import annotations

from typing import Any, Optional

import numpy as np

from .._utils.jit import kernel
from .._utils.typing import Array

#: What each column's missing entries stand for, and the code that marks them besides NaN.
Gaps = Optional[tuple[Array, float]]


@kernel
def _read(x: Any, gaps: Gaps, j: Any) -> Any:
    if gaps is None:
        return x
    value, fill = np.float64(x), gaps[0][j]
    return fill if (value != value) | (value == gaps[1]) else value


@kernel
def moments_by_rows(
    X: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    sums, squares, products, sizes = out[0, lo:hi], out[1, lo:hi], out[2, lo:hi], out[3, lo:hi]
    last = X.shape[0] - 1
    # Four rows share each update of the sums. Past the end, the last row repeats with no weight.
    for i in range(0, last + 1, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1, x2, x3 = X[i, lo:hi], X[i1, lo:hi], X[i2, lo:hi], X[i3, lo:hi]
        w0, w1, w2, w3 = vectors[0, i], vectors[0, i + 1], vectors[0, i + 2], vectors[0, i + 3]
        y0, y1, y2, y3 = vectors[1, i], vectors[1, i + 1], vectors[1, i + 2], vectors[1, i + 3]
        for j in range(centre.size):
            c = centre[j]
            d0, d1 = _read(x0[j], gaps, j) - c, _read(x1[j], gaps, j) - c
            d2, d3 = _read(x2[j], gaps, j) - c, _read(x3[j], gaps, j) - c
            e0, e1, e2, e3 = w0 * d0, w1 * d1, w2 * d2, w3 * d3
            sums[j] += e0 + e1 + e2 + e3
            squares[j] += e0 * d0 + e1 * d1 + e2 * d2 + e3 * d3
            products[j] += e0 * y0 + e1 * y1 + e2 * y2 + e3 * y3
            sizes[j] += abs(e0) + abs(e1) + abs(e2) + abs(e3)


@kernel
def moments_by_columns(
    Xt: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    weights, y = vectors[0], vectors[1]
    for j in range(lo, hi):
        place = np.uint64(j - lo)
        column, c = Xt[j], centre[place]
        total = squares = products = sizes = 0.0
        for i in range(column.size):
            d = _read(column[i], gaps, place) - c
            e = weights[i] * d
            total += e
            squares += e * d
            products += e * y[i]
            sizes += abs(e)
        out[0, j], out[1, j], out[2, j], out[3, j] = total, squares, products, sizes


@kernel
def correlate_by_rows(
    X: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    first, second = out[0, lo:hi], out[1, lo:hi]
    last = X.shape[0] - 1
    for i in range(0, last + 1, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1, x2, x3 = X[i, lo:hi], X[i1, lo:hi], X[i2, lo:hi], X[i3, lo:hi]
        a0, a1, a2, a3 = vectors[0, i], vectors[0, i + 1], vectors[0, i + 2], vectors[0, i + 3]
        b0, b1, b2, b3 = vectors[1, i], vectors[1, i + 1], vectors[1, i + 2], vectors[1, i + 3]
        for j in range(centre.size):
            c = centre[j]
            d0, d1 = _read(x0[j], gaps, j) - c, _read(x1[j], gaps, j) - c
            d2, d3 = _read(x2[j], gaps, j) - c, _read(x3[j], gaps, j) - c
            first[j] += a0 * d0 + a1 * d1 + a2 * d2 + a3 * d3
            second[j] += b0 * d0 + b1 * d1 + b2 * d2 + b3 * d3


@kernel
def correlate_by_columns(
    Xt: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    a, b = vectors[0], vectors[1]
    for j in range(lo, hi):
        place = np.uint64(j - lo)
        column, c = Xt[j], centre[place]
        first = second = 0.0
        for i in range(column.size):
            d = _read(column[i], gaps, place) - c
            first += a[i] * d
            second += b[i] * d
        out[0, j], out[1, j] = first, second


@kernel
def copy_by_rows(X: Array, top: int, lo: int, centre: Array, gaps: Gaps, tile: Array) -> None:
    for i in range(len(tile)):
        row, out = X[top + i, lo:], tile[i]
        for j in range(out.size):
            out[j] = _read(row[j], gaps, j) - centre[j]


@kernel
def copy_by_columns(Xt: Array, top: int, lo: int, centre: Array, gaps: Gaps, tile: Array) -> None:
    for j in range(len(tile)):
        column, out, c = Xt[lo + j, top:], tile[j], centre[j]
        for i in range(out.size):
            out[i] = _read(column[i], gaps, j) - c
