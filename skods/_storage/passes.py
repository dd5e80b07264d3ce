"""Compiled passes over the columns ``lo:hi`` of a dense matrix, in either order.

``centre`` and ``gaps`` start at ``lo``. Without gaps, a kernel is compiled without their test.
"""

from __future__ import annotations

from typing import Any, Optional

import numpy as np

from .._utils.jit import inlined, kernel
from .._utils.lanes import LANES, filled, load, load_as_floats, repeated, store
from .._utils.typing import Array

#: What each column's missing entries stand for, and the code that marks them besides NaN.
Gaps = Optional[tuple[Array, float]]
Four = tuple[Any, Any, Any, Any]
_BAND = 8  # rows that the processor can still fetch ahead in, side by side


@kernel
def _read(x: Any, gaps: Gaps, j: Any) -> Any:
    if gaps is None:
        return x
    value, fill = np.float64(x), gaps[0][j]
    return fill if (value != value) | (value == gaps[1]) else value


@inlined
def _four_rows(X: Array, i: int, lo: int, hi: int) -> Four:
    """Rows that share each update of the sums. Past the end, the last repeats with no weight."""
    last = len(X) - 1
    i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
    return X[i, lo:hi], X[i1, lo:hi], X[i2, lo:hi], X[i3, lo:hi]


@inlined
def _four(vector: Array, i: int) -> Four:
    return vector[i], vector[i + 1], vector[i + 2], vector[i + 3]


@inlined
def _five(rows: Array, i: int) -> tuple[Array, ...]:
    return rows[i], rows[i + 1], rows[i + 2], rows[i + 3], rows[i + 4]


@inlined
def _deviations(rows: Four, j: int, centre: float, gaps: Gaps) -> Four:
    return (
        _read(rows[0][j], gaps, j) - centre,
        _read(rows[1][j], gaps, j) - centre,
        _read(rows[2][j], gaps, j) - centre,
        _read(rows[3][j], gaps, j) - centre,
    )


@inlined
def _dot(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel
def moments_by_rows(
    X: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    sums, squares, products, sizes = out[0, lo:hi], out[1, lo:hi], out[2, lo:hi], out[3, lo:hi]
    for i in range(0, len(X), 4):
        rows, w, y = _four_rows(X, i, lo, hi), _four(vectors[0], i), _four(vectors[1], i)
        for j in range(centre.size):
            d = _deviations(rows, j, centre[j], gaps)
            e = w[0] * d[0], w[1] * d[1], w[2] * d[2], w[3] * d[3]
            sums[j] += e[0] + e[1] + e[2] + e[3]
            squares[j] += _dot(e, d)
            products[j] += _dot(e, y)
            sizes[j] += abs(e[0]) + abs(e[1]) + abs(e[2]) + abs(e[3])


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
    for i in range(0, len(X), 4):
        rows, a, b = _four_rows(X, i, lo, hi), _four(vectors[0], i), _four(vectors[1], i)
        for j in range(centre.size):
            d = _deviations(rows, j, centre[j], gaps)
            first[j] += _dot(a, d)
            second[j] += _dot(b, d)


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
def _read_lanes(row: Array, j: int, gaps: Gaps, place: int) -> Any:
    if gaps is None:
        return load_as_floats(row, j)
    return filled(load_as_floats(row, j), repeated(gaps[1]), load(gaps[0], place))


@kernel
def correlate_fives_by_rows(
    X: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    """For contiguous rows. A band of them stays in the cache for each five of the vectors."""
    whole = centre.size - centre.size % (2 * LANES)
    for top in range(0, len(X), _BAND):
        band = range(np.uint64(top), np.uint64(min(top + _BAND, len(X))))
        for first in range(0, len(vectors), 5):
            v0, v1, v2, v3, v4 = _five(vectors, first)
            o0, o1, o2, o3, o4 = _five(out, first)
            for j in range(0, whole, 2 * LANES):
                m, n = lo + j, lo + j + LANES
                a0, a1, a2, a3, a4 = load(o0, m), load(o1, m), load(o2, m), load(o3, m), load(o4, m)
                b0, b1, b2, b3, b4 = load(o0, n), load(o1, n), load(o2, n), load(o3, n), load(o4, n)
                for i in band:
                    a = _read_lanes(X[i], m, gaps, j) - load(centre, j)
                    b = _read_lanes(X[i], n, gaps, j + LANES) - load(centre, j + LANES)
                    a0, b0 = a0 + a * repeated(v0[i]), b0 + b * repeated(v0[i])
                    a1, b1 = a1 + a * repeated(v1[i]), b1 + b * repeated(v1[i])
                    a2, b2 = a2 + a * repeated(v2[i]), b2 + b * repeated(v2[i])
                    a3, b3 = a3 + a * repeated(v3[i]), b3 + b * repeated(v3[i])
                    a4, b4 = a4 + a * repeated(v4[i]), b4 + b * repeated(v4[i])
                sums = (o0, a0, b0), (o1, a1, b1), (o2, a2, b2), (o3, a3, b3), (o4, a4, b4)
                for row, a, b in sums:
                    store(row, m, a)
                    store(row, n, b)
        for j in range(whole, centre.size):
            for i in band:
                d = _read(X[i, lo + j], gaps, j) - centre[j]
                for vector in range(len(vectors)):
                    out[vector, lo + j] += d * vectors[vector, i]


@kernel
def correlate_fives_by_columns(
    Xt: Array, lo: int, hi: int, centre: Array, gaps: Gaps, vectors: Array, out: Array
) -> None:
    for j in range(lo, hi):
        place = np.uint64(j - lo)
        column, c = Xt[j], centre[place]
        for k in range(0, len(vectors), 5):
            v0, v1, v2, v3, v4 = _five(vectors, k)
            s0 = s1 = s2 = s3 = s4 = 0.0
            for i in range(column.size):
                d = _read(column[i], gaps, place) - c
                s0 += v0[i] * d
                s1 += v1[i] * d
                s2 += v2[i] * d
                s3 += v3[i] * d
                s4 += v4[i] * d
            out[k, j], out[k + 1, j], out[k + 2, j] = s0, s1, s2
            out[k + 3, j], out[k + 4, j] = s3, s4


@kernel
def scale_by_rows(
    X: Array, top: int, lo: int, centre: Array, scales: Array, gaps: Gaps, out: Array
) -> None:
    """Fill ``out`` with the shifted and scaled block whose corner is ``top, lo``."""
    for i in range(len(out)):
        row, target = X[top + i, lo:], out[i]
        for j in range(centre.size):
            target[j] = (_read(row[j], gaps, j) - centre[j]) * scales[j]


@kernel
def scale_by_columns(
    Xt: Array, top: int, columns: Array, centre: Array, scales: Array | None, gaps: Gaps, out: Array
) -> None:
    """The same for any ``columns``. Here ``centre``, ``scales`` and ``gaps`` are for all of X."""
    for place in range(len(out)):
        j = np.uint64(columns[place])
        column, target, c = Xt[j, top:], out[place], centre[j]
        scale = 1.0 if scales is None else scales[j]
        for i in range(target.size):
            target[i] = (_read(column[i], gaps, j) - c) * scale
