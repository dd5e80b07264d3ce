"""NumPy arrays of any order and numeric type, read in place."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._utils.lazy import lazy
from .._utils.threads import run_pieces, slices
from .._utils.typing import Array
from . import passes, tallies
from .base import MISSING_CALL, Storage, first_with_missing_call, indices_of

_PIECE_ENTRIES = 2**27  # of a piece of a pass, between which Ctrl-C is noticed
_PIECE_COLUMNS = 8192  # so that a piece's running sums stay in the cache
_SMALL = 2**16  # entries
_LARGE = 2**21  # entries, which are too many for one piece
# More vectors than this repay shifted copies for BLAS, and fewer do on columns that are long.
_MOST_SWEPT, _MOST_ON_LONG, _LONG = 25, 10, 256
_BY_TWOS = passes.correlate_by_rows, passes.correlate_by_columns
_BY_FIVES = passes.correlate_fives_by_rows, passes.correlate_fives_by_columns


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
        self._by_columns = abs(self.X.strides[0]) < abs(self.X.strides[1])
        self._code = float(MISSING_CALL if self.X.dtype == np.int8 else math.nan)

    @lazy
    def _matrix(self) -> Array:
        """What the kernels read. Copying a small X spares compiling them for its type."""
        matrix = self.X.T if self._by_columns else self.X
        if matrix.size > _SMALL or (matrix.flags.c_contiguous and matrix.dtype == np.float64):
            return matrix
        return _readable(np.ascontiguousarray(matrix, np.float64))

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        if isinstance(columns, slice):
            part = self.X[rows, columns].astype(np.float64)
        elif not isinstance(rows, slice):
            part = self.X[rows[:, None], columns].astype(np.float64, copy=False)
        elif self.X[rows].flags.c_contiguous:  # indexing would cross the rows for each column
            part = self.X[rows].take(columns, axis=1).astype(np.float64, copy=False)
        else:
            part = self.X[rows, columns].astype(np.float64, copy=False)
        if self.fill is not None:
            np.copyto(part, self.fill[columns], where=np.isnan(part) | (part == self._code))
        return part

    def scaled(
        self,
        rows: Array | slice,
        columns: Array | slice,
        shift: Array,
        scales: Array | None = None,
        dtype: Any = np.float64,
    ) -> Array:
        if not (isinstance(rows, slice) and (self._by_columns or isinstance(columns, slice))):
            return super().scaled(rows, columns, shift, scales, dtype)
        top, bottom, _ = rows.indices(self.n_rows)
        if self._by_columns:
            chosen = np.ascontiguousarray(indices_of(columns, self.n_features))
            out = np.empty((chosen.size, bottom - top), dtype)
            gaps = None if self.fill is None else (self.fill, self._code)
            passes.scale_by_columns(self._matrix, top, chosen, shift, scales, gaps, out)
            return out.T
        assert isinstance(columns, slice)
        centre = shift[columns]
        gaps = None if self.fill is None else (self.fill[columns], self._code)
        out = np.empty((bottom - top, centre.size), dtype)
        factors = np.ones(centre.size) if scales is None else scales[columns]
        passes.scale_by_rows(self._matrix, top, columns.start or 0, centre, factors, gaps, out)
        return out

    def column_sums(self) -> Array:
        if self.X.dtype.kind != "f":
            return np.zeros(self.n_features)
        with np.errstate(all="ignore"):
            return self.X.sum(axis=0) if self.fill is None else super().column_sums()

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if not self.has_codes or not (suspects is None or suspects.any()):
            return None
        return first_with_missing_call(self, self.X.min(axis=0))

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        sweep = passes.moments_by_columns if self._by_columns else passes.moments_by_rows
        return self._sweep(sweep, shift, (weights, y), 2, 4)

    def _suits_tallies(self, vectors: Array) -> bool:
        is_large = self.has_codes and self.X.size > _LARGE and self.X.flags.c_contiguous
        return is_large and len(vectors) >= tallies.FEWEST

    def moments_and_products(self, shift: Array, weights: Array, vectors: Array) -> Array | None:
        if self._suits_tallies(vectors) and self.fill is None and weights.min() == weights.max():
            with suppress(tallies.NotCalls):
                return weights[0] * tallies.counted_sums(self, shift, vectors)
        return None

    def correlate(self, shift: Array, vectors: Array) -> Array:
        if self._suits_tallies(vectors):
            with suppress(tallies.NotCalls):
                read = partial(tallies.encoded, self.X, self.fill is not None)
                return tallies.correlate(self, read, tallies.INT8_VALUES, shift, vectors)
        is_long = self._by_columns and self.n_rows > _LONG
        if len(vectors) > (_MOST_ON_LONG if is_long else _MOST_SWEPT):
            return self._multiply(shift, None, vectors)
        has_runs = self._by_columns or self.X.strides[1] == self.X.itemsize
        count = -(-len(vectors) // 5) * 5 if len(vectors) > 2 and has_runs else 2
        sweep = (_BY_TWOS if count == 2 else _BY_FIVES)[self._by_columns]
        return self._sweep(sweep, shift, vectors, count, count)[: len(vectors)]

    def screen(self, shift: Array, scales: Array, vectors: Array) -> Array:
        return self._multiply(shift, scales, vectors.astype(np.float32))

    def _sweep(self, sweep: Any, shift: Array, vectors: Any, n_in: int, n_out: int) -> Array:
        """Run a kernel that turns ``n_in`` vectors into ``n_out`` rows, on all the ``vectors``."""
        matrix, n_batches = self._matrix, -(-len(vectors) // n_in)
        padded = np.zeros((n_batches * n_in, self.n_rows + 3))
        padded[: len(vectors), : self.n_rows] = vectors
        out = np.zeros((n_batches * n_out, self.n_features))

        def task(piece: slice) -> None:
            gaps = None if self.fill is None else (self.fill[piece], self._code)
            for i in range(n_batches):
                batch, sums = padded[i * n_in :], out[i * n_out :]
                sweep(matrix, piece.start, piece.stop, shift[piece], gaps, batch, sums)

        widest = max(2 * _PIECE_COLUMNS // max(len(padded) // 2, 2), 512)
        if self.X.size <= _LARGE and self.n_features <= widest:
            task(slice(0, self.n_features))
        else:
            run_pieces(task, self._pieces(widest), self.X.size * n_batches)
        return out

    def _pieces(self, widest: int) -> list[slice]:
        widest = max(16, min(widest, _PIECE_ENTRIES // self.n_rows))
        count = 2 * math.ceil(self.n_features / (2 * widest))
        width = 16 * math.ceil(self.n_features / (16 * count))
        return slices(self.n_features, width)
