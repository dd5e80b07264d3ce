"""What the package needs of X, and no more."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._utils.typing import Array, Matrix

ALL = slice(None)


class Storage(ABC):
    """Read-only access to X. Every ``shift`` holds one number per column, subtracted from it."""

    def __init__(self, X: Matrix, names: Array | None) -> None:
        self.X = X
        self.names = names
        self.n_rows, self.n_features = X.shape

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

    @abstractmethod
    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        """``coefs @ (X - shift)[:, columns].T``."""

    @abstractmethod
    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        """Weighted inner products of the last ``n_new`` shifted ``columns`` with all of them."""

    def held(self) -> Storage:
        """The same data, in a form that is cheap to read many times."""
        return self

    def inner_shift(self, shift: Array, weights: Array) -> Array:
        """The part of ``shift`` to subtract entry by entry; the caller corrects for the rest."""
        return shift

    def predict(self, coef: Array, intercept: float) -> Array:
        columns = np.flatnonzero(coef)
        if not columns.size:
            return np.full(self.n_rows, intercept)
        return self.combine(np.zeros(self.n_features), columns, coef[None, columns])[0] + intercept

    def describe(self, column: int) -> str:
        return f"column {column}" if self.names is None else f"column {self.names[column]!r}"

    def reject_non_finite(self, column_sums: Array | None = None) -> None:
        """Raise if X holds NaN or infinity. Only columns with a non-finite sum are read."""
        if self.X.dtype.kind != "f":
            return
        if column_sums is None:
            with np.errstate(all="ignore"):
                column_sums = np.asarray(self.X.sum(axis=0)).ravel()
        for column in np.flatnonzero(~np.isfinite(column_sums)):
            values = self.take(slice(None), np.array([column]))
            if not np.isfinite(values).all():
                row = int(np.argmin(np.isfinite(values)))
                cause = "NaN" if np.isnan(values[row, 0]) else "infinity"
                raise ValueError(
                    f"Input X contains {cause} in {self.describe(int(column))}, row {row}. "
                    "Impute or drop such values first."
                )
