"""The correlations that a fit uses, as a storage and as a design."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from .._design import Design, Rows
from .._storage import ALL
from .._storage.decoded import DecodedStorage
from .._utils.threads import slices
from .._utils.typing import Array
from .._utils.vectors import dot
from .reference import Reference

_COLUMNS_AT_ONCE = 256


class Correlations(DecodedStorage):
    """The reference's, with ``floor`` added to the diagonal, which is then scaled back to 1.

    They are zero between loci, and for columns that are in none. No more is formed than is read.
    """

    def __init__(
        self, reference: Reference, loci: list[Array], floor: Array, names: Array | None
    ) -> None:
        super().__init__(SimpleNamespace(shape=(floor.size,) * 2, dtype=floor.dtype), names)
        self.reference, self.loci, self._scales = reference, loci, (1 + floor) ** -0.5
        #: The locus of each column, or -1.
        self.labels = np.full(floor.size, -1)
        for label, columns in enumerate(loci):
            self.labels[columns] = label

    def _present(self, columns: Array) -> list[tuple[int, Array]]:
        """The loci of these columns, each with their places."""
        labels = self.labels[columns]
        return [
            (label, np.flatnonzero(labels == label)) for label in np.unique(labels[labels >= 0])
        ]

    def _within_locus(self, few: Array, many: Array) -> Array:
        block = self.reference.block(few, None if np.array_equal(few, many) else many)
        block *= self._scales[few, None]
        block *= self._scales[many]
        block[few[:, None] == many] = 1.0
        return block

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        left, right = (np.arange(self.n_features)[index] for index in (rows, columns))
        if left.size > right.size:
            return self.take(right, left).T
        out, labels = np.zeros((left.size, right.size)), self.labels[right]
        for label, places in self._present(left):
            others = np.flatnonzero(labels == label)
            if (places.size, others.size) == out.shape:
                return self._within_locus(left, right)
            if others.size:
                out[np.ix_(places, others)] = self._within_locus(left[places], right[others])
        return out

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        out = np.zeros((len(coefs), self.n_features))
        for label, places in self._present(columns):
            locus = self.loci[label]
            for part in slices(places.size, _COLUMNS_AT_ONCE):
                own = places[part]
                out[:, locus] += coefs[:, own] @ self._within_locus(columns[own], locus)
        return out - (coefs @ shift[columns])[:, None]


class CorrelationDesign(Design):
    """Standardised columns of which only A is known. With no rows to hold it, a vector ``Z w`` is
    held as its correlations with the columns, ``A w``."""

    def __init__(self, storage: Correlations, rows: Rows, center: bool) -> None:
        super().__init__(storage, rows)
        self._reference, self._no_shift = storage.reference, np.zeros(self.n_features)
        self.column_scale = 1.0 * (storage.labels >= 0)
        self.fixed = np.zeros((int(center), self.n_features))

    def combine_columns(self, columns: Array, coefs: Array) -> Array:
        return self.storage.combine(self._no_shift, columns, coefs)

    def correlate(self, vectors: Array) -> Array:
        return np.array(vectors, order="C")

    def _gram(self, columns: Array, n_new: int) -> Array:
        return np.ascontiguousarray(self.storage.take(columns[-n_new:], columns))

    def take(self, columns: Array, rows: Array | slice = ALL) -> Array:
        return self.storage.take(rows, columns)

    def to_user_units(self, w: Array, fixed_coef: Array) -> tuple[Array, float]:
        coef = w * self._reference.inverse_scale * self.column_scale
        return coef, 0.0 - dot(coef, self._reference.mean)
