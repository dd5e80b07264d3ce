"""Storages whose passes go through copies of a few columns at a time."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from .._utils.threads import run_pieces, slices
from .._utils.typing import Array
from .base import (
    ALL,
    BLOCK_ENTRIES,
    MISSING_ADVICE,
    MISSING_CALL,
    Storage,
    first_with_missing_call,
)
from .dense import DenseStorage


class DecodedStorage(Storage):
    """A subclass needs only `take`."""

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        return self._pass("moments", 4, shift, weights, y)

    def correlate(self, shift: Array, vectors: Array) -> Array:
        return self._pass("correlate", len(vectors), shift, vectors)

    def _pieces(self) -> list[slice]:
        return slices(self.n_features, max(1, 2 * BLOCK_ENTRIES // self.n_rows))

    def _block(self, piece: slice) -> Array:
        return self.take(ALL, np.arange(*piece.indices(self.n_features)))

    def _pass(self, method: str, n_out: int, shift: Array, *vectors: Any) -> Array:
        out = np.empty((n_out, self.n_features))

        def task(piece: slice) -> None:
            block = DenseStorage(self._block(piece))
            out[:, piece] = getattr(block, method)(shift[piece], *vectors)

        run_pieces(task, self._pieces(), self.n_stored)
        return out


def unmasked(X: Array) -> Array:
    """A copy with NaN for each masked entry, and for the int8 code among them."""
    values = np.ma.filled(X.astype(np.result_type(X.dtype, np.float32)), np.nan)
    if X.dtype == np.int8:
        values[values == MISSING_CALL] = np.nan
    return values


class MaskedStorage(DecodedStorage):
    @property
    def has_codes(self) -> bool:
        return False

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        part = self.X[rows] if isinstance(columns, slice) else self.X[:, columns][rows]
        values = unmasked(part).astype(np.float64, copy=False)
        if self.fill is not None:
            np.copyto(values, self.fill[columns], where=np.isnan(values))
        return values

    def reject_non_finite(self, column_sums: Array | None = None) -> None:
        if self.fill is None:
            column = np.argmax(self.X.mask.any(axis=0))
            raise ValueError(
                f"Input X has masked (missing) values in column {column}. {MISSING_ADVICE}"
            )
        super().reject_non_finite(column_sums)


class _View(DecodedStorage):
    def __init__(self, whole: Storage, n_rows: int) -> None:
        super().__init__(SimpleNamespace(shape=(n_rows, whole.n_features)), whole.names)
        self.whole = whole

    @property
    def n_bytes(self) -> int:
        return self.whole.n_bytes

    @property
    def has_codes(self) -> bool:
        return self.whole.has_codes


class GatheredRows(_View):
    """Some rows of a storage. Passes read no other rows, so those may hold anything."""

    def __init__(self, whole: Storage, rows: Array) -> None:
        super().__init__(whole, rows.size)
        self.rows, self.fill = rows, whole.fill

    def filled(self, fill: Array) -> Storage:
        return GatheredRows(self.whole.filled(fill), self.rows)

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        return self.whole.take(self.rows[rows], columns)

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        if self.whole.coded_missing(suspects) is None:
            return None
        lowest = np.concatenate([self._block(piece).min(axis=0) for piece in self._pieces()])
        return first_with_missing_call(self, lowest)


class SwappedAlleles(_View):
    """Genotypes, of which the ``swapped`` columns are read as counts of their other allele."""

    def __init__(self, whole: Storage, swapped: Array) -> None:
        super().__init__(whole, whole.n_rows)
        self.swapped = swapped

    def filled(self, fill: Array) -> Storage:
        whole = self.whole.filled(np.where(self.swapped, 2 - fill, fill))
        twin = SwappedAlleles(whole, self.swapped)
        twin.fill = fill
        return twin

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        values = self.whole.take(rows, columns)
        return np.where(self.swapped[columns], 2 - values, values)

    def column_sums(self) -> Array:
        return self.whole.column_sums()

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        return self.whole.coded_missing(suspects)
