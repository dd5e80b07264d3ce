"""What the package needs of X, and no more."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._utils.threads import between_passes, run_pieces, slices
from .._utils.typing import Array, Matrix
from .._utils.vectors import greatest, in_use, least
from .levels import Factor
from .variants import Variants

ALL = slice(None)
#: The most entries in a float64 copy of some columns.
BLOCK_ENTRIES = 2**20
_TILE_ROWS, _TILE_COLUMNS = 1024, 256  # of a copy that stays in the cache for BLAS
#: What bed-reader writes for a missing call in an int8 array.
MISSING_CALL = -127
MISSING_ADVICE = "Pass missing='mean', or impute or drop such values first."


class Storage(ABC):
    """Read-only access to X. Every ``shift`` holds one number per column, subtracted from it."""

    #: What each column's missing entries stand for. Without it, they are errors.
    fill: Array | None = None
    #: Which variant each column is, and which allele it counts, for a PLINK file.
    variants: Variants | None = None
    #: The columns of a frame that hold categories.
    factors: tuple[Factor, ...] = ()

    def __init__(self, X: Matrix, names: Array | None) -> None:
        self.X = X
        self.names = names
        self.n_rows, self.n_features = X.shape

    @property
    def has_codes(self) -> bool:
        """Whether an entry could be the integer code for a missing one."""
        return getattr(self.X, "dtype", None) == np.int8

    @property
    def n_stored(self) -> int:
        """The number of entries that a pass over X reads."""
        return self.n_rows * self.n_features

    @property
    def n_bytes(self) -> int:
        return self.n_stored * self.X.dtype.itemsize

    @abstractmethod
    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        """A new dense float64 copy of a small part of X."""

    @abstractmethod
    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        """Weighted column sums of d, d^2, d * y and |d| for ``d = X - shift``, in one pass."""

    @abstractmethod
    def correlate(self, shift: Array, vectors: Array) -> Array:
        """``vectors @ (X - shift)``."""

    def moments_and_products(self, shift: Array, weights: Array, vectors: Array) -> Array | None:
        """`moments` for the first vector, above weighted products with the rest, if one pass can.

        The vectors are orthogonal to whatever ``shift`` takes off.
        """
        return None

    def scaled(
        self,
        rows: Array | slice,
        columns: Array | slice,
        shift: Array,
        scales: Array | None = None,
        dtype: Any = np.float64,
    ) -> Array:
        """A new dense copy of a part of ``(X - shift) * scales``."""
        block = self.take(rows, columns)
        block -= shift[columns]
        if scales is not None:
            block *= scales[columns]
        return block.astype(dtype, copy=False)

    def screen(self, shift: Array, scales: Array, vectors: Array) -> Array:
        """``vectors @ (X - shift) * scales``, in single precision."""
        return (self.correlate(shift, vectors) * scales).astype(np.float32)

    def cross(self, shift: Array, scales: Array, weights: Array, columns: Array) -> Array:
        """Weighted inner products of some scaled ``columns`` with all, in single precision.

        ``shift`` is zero or the weighted means.
        """
        vectors = self.scaled(ALL, columns, shift, scales).T * weights
        return self.screen(self.inner_shift(shift, weights), scales, vectors)

    def _multiply(self, shift: Array, scales: Array | None, vectors: Array) -> Array:
        """`correlate` or `screen` by BLAS, in the precision of the ``vectors``."""
        out = np.zeros((len(vectors), self.n_features), vectors.dtype)

        def task(piece: slice) -> None:
            for rows in slices(self.n_rows, _TILE_ROWS):
                out[:, piece] += vectors[:, rows] @ self.scaled(
                    rows, piece, shift, scales, out.dtype
                )

        work = self.n_stored * len(vectors) // 8
        run_pieces(task, slices(self.n_features, _TILE_COLUMNS), work, uses_blas=True)
        return out

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        """``coefs @ (X - shift)[:, columns].T``."""
        if self.n_rows * columns.size <= BLOCK_ENTRIES:
            return coefs.dot(self.scaled(ALL, columns, shift).T)
        out = np.zeros((len(coefs), self.n_rows))
        height = max(_TILE_ROWS, BLOCK_ENTRIES // 4 // columns.size)

        def task(rows: slice) -> None:
            for own in slices(columns.size, _TILE_COLUMNS):
                out[:, rows] += coefs[:, own] @ self.scaled(rows, columns[own], shift).T

        run_pieces(task, slices(self.n_rows, height), self.n_rows * columns.size, uses_blas=True)
        return out

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        """Weighted inner products of the last ``n_new`` shifted ``columns`` with all of them."""
        weight = greatest(weights)
        if least(weights) == weight and self.n_stored <= BLOCK_ENTRIES:  # as in most small fits
            block = self.scaled(ALL, columns, shift)
            return weight * block[:, -n_new:].T.dot(block)
        out = np.zeros((n_new, columns.size))
        # A block as large as the result costs little more memory, and saves passes over the result.
        for rows in slices(self.n_rows, max(64, n_new, BLOCK_ENTRIES // columns.size)):
            block = self.scaled(rows, columns, shift)
            if least(weights[rows]) < weight:
                used = weights[rows] > 0
                block = block if used.all() else block[used]
                block *= np.sqrt(weights[rows][used, None] / weight)
            with between_passes(self.n_stored, self.n_rows * out.size):
                out += block[:, -n_new:].T @ block
        out *= weight
        return out

    def held(self) -> Storage:
        """The same data, in a form that is cheap to read many times."""
        return self

    def filled(self, fill: Array) -> Storage:
        """The same data, in which a missing entry reads as its column's ``fill``."""
        twin = copy.copy(self)
        twin.fill = fill
        return twin

    def observed_means(self, shares: Array) -> Array:
        """Each column's weighted mean over the entries that are there, or 0 if none is."""
        zeros = np.zeros(self.n_features)
        sums = self.filled(zeros).correlate(zeros, shares[None])[0]
        # Filling in a number of the column's own size reveals the weight of its missing entries.
        probe = np.where(np.isfinite(sums) & (sums != 0), sums, 1.0)
        with np.errstate(all="ignore"):
            lost = (self.filled(probe).correlate(zeros, shares[None])[0] - sums) / probe
        return mean_of_observed(sums, lost)

    def inner_shift(self, shift: Array, weights: Array) -> Array:
        """The part of ``shift`` to subtract entry by entry; the caller corrects for the rest."""
        return shift

    def predict(self, coef: Array, intercept: Array | float) -> Array:
        """``X @ coef.T + intercept``, for a vector or for a row of ``coef`` for each output."""
        coefs = np.atleast_2d(coef)
        columns, fitted = in_use(coefs), np.zeros((len(coefs), self.n_rows))
        if columns.size:
            fitted = self.combine(np.zeros(self.n_features), columns, coefs[:, columns])
        return (fitted.T if coef.ndim == 2 else fitted[0]) + intercept

    def describe(self, column: int) -> str:
        return f"column {column}" if self.names is None else f"column {self.names[column]!r}"

    def column_sums(self) -> Array:
        """Anything that is finite for the columns that are."""
        return self.correlate(np.zeros(self.n_features), np.ones((1, self.n_rows)))[0]

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        """A column, among the ``suspects``, that holds an integer code for a missing entry."""
        return None

    def reject_non_finite(self, column_sums: Array | None = None) -> None:
        """Raise if X holds NaN or infinity. Only columns with a non-finite sum are read."""
        if column_sums is None:
            self.reject_coded_missing()
            column_sums = self.column_sums()
        for column in np.flatnonzero(~np.isfinite(column_sums)):
            values = self.take(slice(None), np.array([column]))
            if not np.isfinite(values).all():
                row = int(np.argmin(np.isfinite(values)))
                where = f"in {self.describe(int(column))}, row {row}."
                if np.isnan(values[row, 0]):
                    raise ValueError(f"Input X contains NaN {where} {MISSING_ADVICE}")
                raise ValueError(f"Input X contains infinity {where} Replace or drop it first.")

    def reject_coded_missing(self, suspects: Array | None = None) -> None:
        column = None if self.fill is not None else self.coded_missing(suspects)
        if column is not None:
            raise ValueError(
                f"Input X has genotypes with bed-reader's missing code, {MISSING_CALL}, in "
                f"{self.describe(column)}. {MISSING_ADVICE}"
            )


def indices_of(index: Array | slice, size: int) -> Array:
    return np.arange(*index.indices(size)) if isinstance(index, slice) else np.asarray(index)


def mean_of_observed(sums: Array, missing_shares: Array) -> Array:
    observed = 1 - missing_shares
    with np.errstate(all="ignore"):
        return np.where((observed > 1e-11) & (sums != 0), sums / observed, 0.0)


def first_with_missing_call(storage: Storage, lowest: Array) -> int | None:
    """Given each column's ``lowest`` entry. Outside genotypes, the code is an ordinary number."""
    columns = np.flatnonzero(lowest == MISSING_CALL)[:100]
    if columns.size:
        columns = columns[np.isin(storage.take(ALL, columns), (MISSING_CALL, 0, 1, 2)).all(axis=0)]
    return int(columns[0]) if columns.size else None
