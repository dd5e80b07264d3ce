"""The centred and scaled X."""

from __future__ import annotations

import numpy as np

from .._storage import ALL, Storage
from .._utils.typing import Array
from .._utils.vectors import dot, full, greatest, least
from .base import Design
from .rows import Rows

# Outside these sizes, sums of squares leave the range of float64.
SMALLEST, LARGEST = 1e-140, 1e140
# A spread this small, relative to the mean, is rounding error in a constant.
ROUNDING = 4 * np.finfo(np.float64).eps
_ROUNDING_OF_MEANS = 1e-11


class ScaledDesign(Design):
    def __init__(
        self, storage: Storage, rows: Rows, mean: Array | None, spread: Array, standardize: bool
    ) -> None:
        super().__init__(storage, rows)
        self.fixed = full(storage.n_rows, 1.0)[None][: int(mean is not None)]
        self.mean = np.zeros(spread.size) if mean is None else mean
        rounding = ROUNDING if storage.fill is None else _ROUNDING_OF_MEANS
        varies = spread > rounding * np.abs(self.mean)
        self.inverse_scale = inverse_scales(spread, varies, standardize)
        self.column_scale = spread * self.inverse_scale
        self._inner = self.mean if mean is None else storage.inner_shift(mean, rows.weights)
        self._outer = None if self._inner is self.mean else self.mean - self._inner

    @classmethod
    def scan(
        cls, storage: Storage, rows: Rows, vectors: Array, center: bool, standardize: bool
    ) -> tuple[ScaledDesign, Array, Array]:
        """The design, its correlations with the first centred vector, and those with the rest."""
        shift = np.zeros(storage.n_features)
        if center:
            shift = storage.take(slice(rows.anchor, rows.anchor + 1), slice(None))[0]
        several = len(vectors) > 1
        moments = storage.moments_and_products(shift, rows.shares, vectors) if several else None
        if moments is None:
            moments = storage.moments(shift, rows.shares, vectors[0])
        offset, squares, products, sizes = moments[0], moments[1], moments[2], moments[3]
        if not (greatest(sizes) <= LARGEST and least(sizes) >= SMALLEST):
            storage.reject_non_finite(sizes)
            extreme = ~(sizes <= LARGEST) | ((sizes < SMALLEST) & (sizes > 0))
            if extreme.any():
                raise out_of_range(storage.describe(int(np.argmax(extreme))) + " of X")
        # Among genotypes d is at most 2, so one entry that is over 100 away shows in its square.
        if storage.has_codes:
            smallest = rows.shares[rows.shares > 0].min()
            storage.reject_coded_missing((squares - 2 * sizes > 1e4 * smallest - 1) | (shift < 0))
        spread = np.sqrt(np.maximum(squares - offset * offset, 0.0) if center else squares)
        design = cls(storage, rows, shift + offset if center else None, spread, standardize)
        first = products * design.inverse_scale
        if not several:
            return design, first, np.empty((0, first.size))
        if len(moments) == 4:
            return design, first, design.correlate(vectors[1:])
        moments[4:] *= design.inverse_scale
        return design, first, moments[4:]

    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        if not columns.size:
            return np.zeros((len(coefs), self.storage.n_rows))
        raw = coefs * self.inverse_scale[columns]
        fitted = self.storage.combine(self._inner, columns, raw)
        return fitted if self._outer is None else fitted - (raw @ self._outer[columns])[:, None]

    def correlate(self, vectors: Array) -> Array:
        products = self.storage.correlate(self._inner, vectors * self.rows.shares)
        products *= self.inverse_scale
        return products

    def _gram(self, columns: Array, n_new: int) -> Array:
        block = self.storage.gram(self._inner, self.rows.shares, columns, n_new)
        if self._outer is not None:
            block -= self._outer[columns[-n_new:], None] * self._outer[columns]
        inverse_scale = self.inverse_scale[columns]
        block *= inverse_scale[-n_new:, None]
        block *= inverse_scale
        return block

    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        return self.storage.scaled(rows, columns, self.mean, self.inverse_scale)

    def cross(self, columns: Array) -> Array:
        return self.storage.cross(self.mean, self.inverse_scale, self.rows.shares, columns)

    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, float]:
        coef = w * self.inverse_scale
        return coef, sum(fixed_coef.tolist()) - dot(coef, self.mean)


def inverse_scales(spread: Array, varies: Array, standardize: bool) -> Array:
    if standardize and np.count_nonzero(varies) == varies.size:
        return 1.0 / spread
    return varies / np.where(varies, spread, 1.0) if standardize else 1.0 * varies


def out_of_range(what: str) -> ValueError:
    return ValueError(
        f"The values in {what} are too large or too small to square in float64. "
        f"Rescale them to vary by between {SMALLEST:g} and {LARGEST:g}."
    )
