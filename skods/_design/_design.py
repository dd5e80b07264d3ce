"""Z, the centred and scaled X, without a copy of X."""

from __future__ import annotations

import numpy as np

from .._columns import Columns
from .._typing import Array
from ._rows import Rows
from ._storage import Storage

# Outside these sizes, sums of squares leave the range of float64.
_SMALLEST, _LARGEST = 1e-140, 1e140
# A spread this small, relative to the mean, is rounding error in a constant.
_ROUNDING = 4 * np.finfo(np.float64).eps


class Design:
    """A weighted regression problem: ``A = Z'Z / n`` and ``b = Z'y / n``.

    Constant columns are columns of zeros in Z. Folds and splits are designs over the same storage
    with some weights set to zero.
    """

    def __init__(
        self, storage: Storage, y: Array, rows: Rows, *, center: bool, standardize: bool
    ) -> None:
        self.storage = storage
        self.rows = rows
        self.weights = weights = rows.weights
        self.target = y
        self.center = center
        self.standardize = standardize
        self.n_features = storage.n_features
        self.n_samples, self.max_rank, self.shares = rows.n_samples, rows.n_used, rows.shares
        anchor = rows.anchor
        self._center_target(y, anchor)

        shift = np.zeros(self.n_features)
        if center:
            shift = storage.take(slice(anchor, anchor + 1), slice(None))[0]
        offset, squares, products, sizes = storage.moments(shift, self.shares, self.y)
        storage.reject_non_finite(sizes)
        extreme = ~(sizes <= _LARGEST) | ((sizes < _SMALLEST) & (sizes > 0))
        if extreme.any():
            raise _out_of_range(storage.describe(int(np.argmax(extreme))) + " of X")

        self.mean = shift + offset if center else shift
        spread = np.sqrt(np.maximum(squares - offset**2, 0.0) if center else squares)
        varies = spread > _ROUNDING * np.abs(self.mean)
        self.inverse_scale = varies / np.where(varies, spread, 1.0) if standardize else 1.0 * varies
        #: The root mean square of each column of Z.
        self.column_scale = spread * self.inverse_scale
        self.b = products * self.inverse_scale
        self._inner = storage.inner_shift(self.mean, weights) if center else shift
        self._outer = self.mean - self._inner

    @property
    def columns(self) -> Columns:
        return Columns(self.n_features, self.n_samples, self.storage.names)

    def reweighted(self, rows: Rows) -> Design:
        return Design(
            self.storage, self.target, rows, center=self.center, standardize=self.standardize
        )

    def _center_target(self, y: Array, anchor: int) -> None:
        base = y[anchor] if self.center else 0.0
        y = np.where(self.weights > 0, y - base, 0.0)
        size = np.abs(y).max()
        if size > _LARGEST or 0 < size < _SMALLEST:
            raise _out_of_range("y")
        offset = (self.shares * y).sum() if self.center else 0.0
        self.y_mean = float(base + offset)
        self.y = y - offset
        self.y_scale = float(np.sqrt((self.shares * self.y**2).sum()))
        if self.y_scale <= _ROUNDING * abs(self.y_mean):
            self.y, self.y_scale = np.zeros_like(y), 0.0

    def combine(self, coefs: Array) -> Array:
        """``coefs @ Z.T``, reading only the columns in use."""
        columns = np.flatnonzero(coefs.any(axis=0))
        if not columns.size:
            return np.zeros((len(coefs), self.storage.n_rows))
        raw = coefs[:, columns] * self.inverse_scale[columns]
        fitted = self.storage.combine(self._inner, columns, raw)
        return fitted - (raw @ self._outer[columns])[:, None]

    def correlate(self, pair: Array) -> Array:
        """``pair @ Z / n`` for two vectors that are centred if Z is: one pass over X."""
        products = self.storage.correlate(self._inner, pair * self.shares)
        products *= self.inverse_scale
        return products

    def gram(self, columns: Array, n_new: int | None = None) -> Array:
        """The last ``n_new`` rows (by default, all) of A's block for ``columns``."""
        n_new = columns.size if n_new is None else n_new
        if not n_new:
            return np.empty((0, columns.size))
        block = self.storage.gram(self._inner, self.shares, columns, n_new)
        outer, inverse_scale = self._outer[columns], self.inverse_scale[columns]
        if outer.any():
            block -= outer[-n_new:, None] * outer
        block *= inverse_scale[-n_new:, None]
        block *= inverse_scale
        return block

    def take(self, columns: Array) -> Array:
        """A dense copy of some columns of Z."""
        block = self.storage.take(slice(None), columns)
        block -= self.mean[columns]
        block *= self.inverse_scale[columns]
        return block

    def factor(self, columns: Array) -> Array:
        """A matrix F, one row per column, with ``F @ F.T`` equal to A's block."""
        block = self.take(columns)[self.weights > 0]
        block *= np.sqrt(self.shares[self.weights > 0, None])
        return np.ascontiguousarray(block.T)

    def to_user_units(self, w: Array) -> tuple[Array, float]:
        """The coefficients and intercept on X for coefficients ``w`` on Z."""
        coef = w * self.inverse_scale
        used = np.flatnonzero(coef)
        return coef, self.y_mean - float(coef[used] @ self.mean[used])


def _out_of_range(what: str) -> ValueError:
    return ValueError(
        f"The values in {what} are too large or too small to square in float64. "
        f"Rescale them to vary by between {_SMALLEST:g} and {_LARGEST:g}."
    )
