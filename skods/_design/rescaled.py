"""A design with each column multiplied by a factor of its own."""

from __future__ import annotations

import numpy as np

from .._storage import ALL
from .._utils.typing import Array
from .base import Design


class RescaledDesign(Design):
    def __init__(self, base: Design, factors: Array) -> None:
        super().__init__(base.storage, base.rows)
        self._base, self._factors, self.fixed, self.groups = base, factors, base.fixed, base.groups
        self.column_scale = base.column_scale * factors

    @property
    def informative(self) -> Array:
        return self._base.informative

    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        return self._base.combine_columns(columns, coefs * self._factors[columns])

    def correlate(self, vectors: Array) -> Array:
        return self._base.correlate(vectors) * self._factors

    def _gram(self, columns: Array, n_new: int) -> Array:
        factors = self._factors[columns]
        return self._base.gram(columns, n_new) * np.outer(factors[-n_new:], factors)

    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        return self._base.take(columns, rows) * self._factors[columns]

    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, float]:
        return self._base.to_user_units(w * self._factors, fixed_coef)
