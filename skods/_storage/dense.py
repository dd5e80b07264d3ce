"""NumPy arrays of any order and numeric type, read in place."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils.jit import kernel
from .._utils.threads import run_pieces
from .._utils.typing import Array
from .base import Storage

_BLOCK_ENTRIES = 2**20  # of a float64 copy of some columns
_PIECE_ENTRIES = 2**27  # of a piece of a pass, between which Ctrl-C is noticed
_PIECE_COLUMNS = 8192  # so that a piece's running sums stay in the cache


@kernel
def _moments_by_rows(X: Array, lo: int, hi: int, shift: Array, vectors: Array, out: Array) -> None:
    centre = shift[lo:hi]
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
            d0, d1, d2, d3 = x0[j] - c, x1[j] - c, x2[j] - c, x3[j] - c
            e0, e1, e2, e3 = w0 * d0, w1 * d1, w2 * d2, w3 * d3
            sums[j] += e0 + e1 + e2 + e3
            squares[j] += e0 * d0 + e1 * d1 + e2 * d2 + e3 * d3
            products[j] += e0 * y0 + e1 * y1 + e2 * y2 + e3 * y3
            sizes[j] += abs(e0) + abs(e1) + abs(e2) + abs(e3)


@kernel
def _moments_by_columns(
    Xt: Array, lo: int, hi: int, shift: Array, vectors: Array, out: Array
) -> None:
    weights, y = vectors[0], vectors[1]
    for j in range(lo, hi):
        column, c = Xt[j], shift[j]
        total = squares = products = sizes = 0.0
        for i in range(column.size):
            d = column[i] - c
            e = weights[i] * d
            total += e
            squares += e * d
            products += e * y[i]
            sizes += abs(e)
        out[0, j], out[1, j], out[2, j], out[3, j] = total, squares, products, sizes


@kernel
def _correlate_by_rows(
    X: Array, lo: int, hi: int, shift: Array, vectors: Array, out: Array
) -> None:
    centre, first, second = shift[lo:hi], out[0, lo:hi], out[1, lo:hi]
    last = X.shape[0] - 1
    for i in range(0, last + 1, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1, x2, x3 = X[i, lo:hi], X[i1, lo:hi], X[i2, lo:hi], X[i3, lo:hi]
        a0, a1, a2, a3 = vectors[0, i], vectors[0, i + 1], vectors[0, i + 2], vectors[0, i + 3]
        b0, b1, b2, b3 = vectors[1, i], vectors[1, i + 1], vectors[1, i + 2], vectors[1, i + 3]
        for j in range(centre.size):
            c = centre[j]
            d0, d1, d2, d3 = x0[j] - c, x1[j] - c, x2[j] - c, x3[j] - c
            first[j] += a0 * d0 + a1 * d1 + a2 * d2 + a3 * d3
            second[j] += b0 * d0 + b1 * d1 + b2 * d2 + b3 * d3


@kernel
def _correlate_by_columns(
    Xt: Array, lo: int, hi: int, shift: Array, vectors: Array, out: Array
) -> None:
    a, b = vectors[0], vectors[1]
    for j in range(lo, hi):
        column, c = Xt[j], shift[j]
        first = second = 0.0
        for i in range(column.size):
            d = column[i] - c
            first += a[i] * d
            second += b[i] * d
        out[0, j], out[1, j] = first, second


def _readable(X: Array) -> Array:
    """A read-only view, so that one compiled kernel serves writable and mapped arrays alike."""
    X = np.asarray(X)
    if X.dtype == np.bool_:
        X = X.view(np.uint8)
    elif X.dtype.kind == "f" and X.dtype.itemsize not in (4, 8):
        X = X.astype(np.float32 if X.dtype.itemsize < 4 else np.float64)
    elif not (X.dtype.isnative and X.flags.aligned):
        X = X.astype(X.dtype.newbyteorder("="))
    view = X.view()
    view.flags.writeable = False
    return view


class DenseStorage(Storage):
    def __init__(self, X: Array, names: Array | None = None) -> None:
        super().__init__(_readable(X), names)

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        if not (isinstance(rows, slice) or isinstance(columns, slice)):
            rows = rows[:, None]
        return self.X[rows, columns].astype(np.float64, copy=isinstance(columns, slice))

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        return self._sweep(_moments_by_rows, _moments_by_columns, 4, shift, (weights, y))

    def correlate(self, shift: Array, vectors: Array) -> Array:
        pairs = np.resize(vectors, (-(-len(vectors) // 2), 2, self.n_rows))
        return np.vstack(
            [
                self._sweep(_correlate_by_rows, _correlate_by_columns, 2, shift, pair)
                for pair in pairs
            ]
        )[: len(vectors)]

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        out = np.empty((len(coefs), self.n_rows))
        for rows, block in self._blocks(shift, columns):
            out[:, rows] = coefs @ block.T
        return out

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        out = np.zeros((n_new, columns.size))
        uniform = weights.min() == weights.max()
        for rows, block in self._blocks(shift, columns):
            if not uniform:
                block *= np.sqrt(weights[rows, None])
            out += block[:, -n_new:].T @ block
        return out * weights[0] if uniform else out

    def _blocks(self, shift: Array, columns: Array) -> Iterator[tuple[slice, Array]]:
        height = max(64, _BLOCK_ENTRIES // max(1, columns.size))
        for start in range(0, self.n_rows, height):
            rows = slice(start, start + height)
            block = self.take(rows, columns)
            block -= shift[columns]
            yield rows, block

    def _sweep(self, by_rows: Any, by_columns: Any, n_out: int, shift: Array, pair: Any) -> Array:
        X = self.X
        row_stride, column_stride = map(abs, X.strides)
        sweep, matrix = (by_columns, X.T) if row_stride < column_stride else (by_rows, X)
        vectors = np.zeros((2, self.n_rows + 3))
        vectors[:, : self.n_rows] = pair
        out = np.zeros((n_out, self.n_features))

        def task(piece: slice) -> None:
            sweep(matrix, piece.start, piece.stop, shift, vectors, out)

        widest = max(16, min(_PIECE_COLUMNS, _PIECE_ENTRIES // self.n_rows))
        count = 2 * math.ceil(self.n_features / (2 * widest))
        width = 16 * math.ceil(self.n_features / (16 * count))
        starts = range(0, self.n_features, width)
        run_pieces(task, [slice(lo, min(lo + width, X.shape[1])) for lo in starts], X.size)
        return out
