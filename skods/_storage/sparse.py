"""CSR and CSC matrices, never densified."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._utils.jit import kernel
from .._utils.typing import Array, Matrix
from .base import MISSING_CALL, Storage, first_with_missing_call
from .passes import Gaps


@kernel
def _stored_sums(
    arrays: tuple[Array, Array, Array],
    by_rows: bool,
    shift: Array,
    gaps: Gaps,
    vectors: Array,
    out: Array,
) -> None:
    """Sums over stored entries: of d times each of two vectors, then the extras of `moments`."""
    data, indices, pointers = arrays
    for line in range(pointers.size - 1):
        for entry in range(pointers[line], pointers[line + 1]):
            other = np.int64(indices[entry])
            i, j = (line, other) if by_rows else (other, line)
            d = data[entry] - shift[j]
            if gaps is not None and (d != d or data[entry] == gaps[1]):
                d = gaps[0][j] - shift[j]
            weight = vectors[i, 0]
            out[j, 0] += weight * d
            out[j, 1] += vectors[i, 1] * d
            if out.shape[1] > 2:
                out[j, 2] += weight * d * d
                out[j, 3] += weight * abs(d)
                out[j, 4] += weight
                out[j, 5] += vectors[i, 1]
                out[j, 6] += weight > 0.0


def _check_indices(X: Matrix) -> None:
    """SciPy builds a matrix without looking at its indices, which `_stored_sums` writes through."""
    n_lines, size = X.shape if X.format == "csr" else X.shape[::-1]
    pointers, n_entries = X.indptr, min(X.indices.size, X.data.size)
    if pointers.size != n_lines + 1 or np.diff(pointers, prepend=0, append=n_entries).min() < 0:
        raise ValueError("X is a malformed sparse matrix: its indptr does not fit its entries.")
    indices = X.indices[: pointers[-1]]
    if indices.size and not 0 <= indices.min() <= indices.max() < size:
        raise ValueError(
            f"X is a malformed sparse matrix: its indices run from {indices.min()} to "
            f"{indices.max()}, but its shape allows 0 to {size - 1}. Were they counted from 1?"
        )


class SparseStorage(Storage):
    """Only columns with no implicit zero are shifted entry by entry.

    Those are the only ones whose offset can dwarf their spread.
    """

    def __init__(self, X: Matrix, names: Array | None) -> None:
        _check_indices(X)
        if not X.has_canonical_format:
            X = X.copy()
            X.sum_duplicates()  # in X's own type, as toarray does: True and True make True
        if X.dtype.itemsize > 8:
            X = X.astype(np.float64)
        super().__init__(X, names)
        self._code = float(MISSING_CALL if X.dtype == np.int8 else np.nan)

    @property
    def n_stored(self) -> int:
        return self.X.nnz

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        part = self.X[rows] if isinstance(columns, slice) else self.X[:, columns][rows]
        values = part.toarray().astype(np.float64)
        if self.fill is not None:
            np.copyto(values, self.fill[columns], where=self._is_missing(values))
        return values

    def _is_missing(self, values: Array) -> Array:
        return np.isnan(values) | (values == self._code)

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if not self.has_codes or self.X.data.min(initial=0) > MISSING_CALL:
            return None
        return first_with_missing_call(self, self.X.min(axis=0).toarray().ravel())

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        pair = np.stack([weights, weights * y])
        sums, products, squares, sizes, weight, weighted_y, count = self._sums(shift, pair, 7)
        # Every implicit zero has d = -shift.
        gaps = np.where(count < np.count_nonzero(weights), shift, 0.0)
        missing = np.maximum(weights.sum() - weight, 0.0)
        with np.errstate(all="ignore"):
            sums -= gaps * missing
            squares += gaps * gaps * missing
            products -= gaps * (pair[1].sum() - weighted_y)
            sizes += np.abs(gaps) * missing
        return np.stack([sums, squares, products, sizes])

    def inner_shift(self, shift: Array, weights: Array) -> Array:
        count = self._sums(shift, np.stack([weights, weights]), 7)[6]
        return np.where(count == np.count_nonzero(weights), shift, 0.0)

    def correlate(self, shift: Array, vectors: Array) -> Array:
        pairs = np.resize(vectors, (-(-len(vectors) // 2), 2, self.n_rows))
        return np.vstack([self._sums(shift, pair, 2) for pair in pairs])[: len(vectors)]

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        return (self._shifted(shift, columns) @ coefs.T).T

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        block = self._shifted(shift, columns)
        block.data *= np.sqrt(weights)[block.indices]
        return (block[:, -n_new:].T @ block).toarray()

    def _shifted(self, shift: Array, columns: Array) -> Any:
        block = self.X[:, columns].tocsc().astype(np.float64, copy=False)
        if self.fill is not None:
            fill = np.repeat(self.fill[columns], np.diff(block.indptr))
            np.copyto(block.data, fill, where=self._is_missing(block.data))
        block.data -= np.repeat(shift[columns], np.diff(block.indptr))
        return block

    def _sums(self, shift: Array, vectors: Array, count: int) -> Array:
        X = self.X
        out = np.zeros((self.n_features, count))  # a column's sums share a cache line
        arrays = (X.data, X.indices, X.indptr)
        gaps = None if self.fill is None else (self.fill, self._code)
        _stored_sums(arrays, X.format == "csr", shift, gaps, np.ascontiguousarray(vectors.T), out)
        return out.T
