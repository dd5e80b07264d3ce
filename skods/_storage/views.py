"""Storages made of others: several side by side, and some rows of one."""

from __future__ import annotations

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._utils.typing import Array
from .base import ALL, Storage
from .decoded import GatheredRows
from .dense import DenseStorage
from .variants import Variants


def side_by_side(parts: list[Storage], names: Array | None) -> Storage:
    """A stack that keeps what its parts know of their columns."""
    stack = StackedStorage(parts, names)
    if any(part.variants is not None for part in parts):
        stack.variants = Variants.joined(
            [part.variants or Variants.unknown(part.n_features) for part in parts]
        )
    stack.factors = tuple(
        factor._replace(column=own.start + factor.column)
        for part, own in stack._spans
        for factor in part.factors
    )
    return stack


def joined_names(parts: list[Storage]) -> Array | None:
    if all(part.names is None for part in parts):
        return None
    names: list[str] = []
    for part in parts:
        places = range(len(names), len(names) + part.n_features)
        names += [f"x{j}" for j in places] if part.names is None else map(str, part.names)
    return np.array(names, dtype=object)


class StackedStorage(Storage):
    def __init__(self, parts: list[Storage], names: Array | None) -> None:
        ends = np.cumsum([part.n_features for part in parts]).tolist()
        super().__init__(SimpleNamespace(shape=(parts[0].n_rows, ends[-1])), names)
        self.parts = parts
        self._spans = [(part, slice(end - part.n_features, end)) for part, end in zip(parts, ends)]

    @property
    def has_codes(self) -> bool:
        return any(part.has_codes for part in self.parts)

    @property
    def n_stored(self) -> int:
        return sum(part.n_stored for part in self.parts)

    @property
    def n_bytes(self) -> int:
        return sum(part.n_bytes for part in self.parts)

    def held(self) -> Storage:
        return StackedStorage([part.held() for part in self.parts], self.names)

    def filled(self, fill: Array) -> Storage:
        twin = StackedStorage([part.filled(fill[own]) for part, own in self._spans], self.names)
        twin.fill = fill
        return twin

    def observed_means(self, shares: Array) -> Array:
        return np.concatenate([part.observed_means(shares) for part in self.parts])

    def _split(self, columns: Array) -> Iterator[tuple[Storage, slice, Array]]:
        """The parts that hold some of the ``columns``, their spans, and the places of those."""
        for part, own in self._spans:
            places = np.flatnonzero((columns >= own.start) & (columns < own.stop))
            if places.size:
                yield part, own, places

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        if isinstance(columns, slice):
            return np.hstack([part.take(rows, ALL) for part in self.parts])[:, columns]
        out = np.empty((np.arange(self.n_rows)[rows].size, columns.size), order="F")
        for part, own, places in self._split(columns):
            out[:, places] = part.take(rows, columns[places] - own.start)
        return out

    def scaled(
        self,
        rows: Array | slice,
        columns: Array | slice,
        shift: Array,
        scales: Array | None = None,
        dtype: Any = np.float64,
    ) -> Array:
        holders = [] if isinstance(columns, slice) else list(self._split(columns))
        if len(holders) != 1:
            return super().scaled(rows, columns, shift, scales, dtype)
        part, own, _ = holders[0]
        factors = None if scales is None else scales[own]
        return part.scaled(rows, np.asarray(columns) - own.start, shift[own], factors, dtype)

    def screen(self, shift: Array, scales: Array, vectors: Array) -> Array:
        return np.hstack(
            [part.screen(shift[own], scales[own], vectors) for part, own in self._spans]
        )

    def cross(self, shift: Array, scales: Array, weights: Array, columns: Array) -> Array:
        out = np.empty((columns.size, self.n_features), np.float32)
        inner = self.inner_shift(shift, weights)
        for holder, span, places in self._split(columns):
            chosen = columns[places] - span.start
            out[places, span] = holder.cross(shift[span], scales[span], weights, chosen)
            if len(self.parts) > 1:
                vectors = holder.scaled(ALL, chosen, shift[span], scales[span]).T * weights
                for part, own in self._spans:
                    if own != span:
                        out[places, own] = part.screen(inner[own], scales[own], vectors)
        return out

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        return np.hstack([part.moments(shift[own], weights, y) for part, own in self._spans])

    def moments_and_products(self, shift: Array, weights: Array, vectors: Array) -> Array | None:
        largest, span = max(self._spans, key=lambda held: held[0].n_stored)
        others = [(part, own) for part, own in self._spans if own != span]
        if not all(isinstance(part, DenseStorage) for part, _ in others):
            return None
        sums = largest.moments_and_products(shift[span], weights, vectors)
        if sums is None:
            return None
        out = np.empty((len(sums), self.n_features))
        out[:, span] = sums
        for part, own in others:
            out[:4, own] = part.moments(shift[own], weights, vectors[0])
            with np.errstate(all="ignore"):  # the moments will show a bad entry
                out[4:, own] = part.correlate(shift[own], weights * vectors[1:])
        return out

    def correlate(self, shift: Array, vectors: Array) -> Array:
        return np.hstack([part.correlate(shift[own], vectors) for part, own in self._spans])

    def combine(self, shift: Array, columns: Array, coefs: Array) -> Array:
        out = np.zeros((len(coefs), self.n_rows))
        for part, own, places in self._split(columns):
            out += part.combine(shift[own], columns[places] - own.start, coefs[:, places])
        return out

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        """The part that holds the most new columns multiplies its own, in its own way."""
        n_old = columns.size - n_new
        part, own, places = max(self._split(columns), key=lambda held: np.sum(held[2] >= n_old))
        if places.size == columns.size:
            return part.gram(shift[own], weights, columns - own.start, n_new)
        rest = np.setdiff1d(np.arange(columns.size), places)
        if rest.size > places.size // 2:
            return super().gram(shift, weights, columns, n_new)
        out, new = np.empty((n_new, columns.size)), places[places >= n_old] - n_old
        inside = part.gram(shift[own], weights, columns[places] - own.start, new.size)
        out[np.ix_(new, places)] = inside
        across = super().gram(shift, weights, np.append(columns, columns[rest]), rest.size)
        out[:, rest] = across[:, n_old : columns.size].T
        out[rest[rest >= n_old] - n_old] = across[rest >= n_old, : columns.size]
        return out

    def inner_shift(self, shift: Array, weights: Array) -> Array:
        return np.concatenate([part.inner_shift(shift[own], weights) for part, own in self._spans])

    def column_sums(self) -> Array:
        return np.concatenate([part.column_sums() for part in self.parts])

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        for part, own in self._spans:
            column = part.coded_missing(None if suspects is None else suspects[own])
            if column is not None:
                return own.start + column
        return None


class RowsOf(Storage):
    """Passes read all rows of the whole, and give the others no weight, so they must be finite."""

    def __init__(self, whole: Storage, rows: Array) -> None:
        super().__init__(SimpleNamespace(shape=(rows.size, whole.n_features)), whole.names)
        self.whole, self.rows, self.fill = whole, rows, whole.fill
        self.variants = whole.variants

    @property
    def n_bytes(self) -> int:
        return self.whole.n_bytes

    @property
    def has_codes(self) -> bool:
        return self.whole.has_codes

    def filled(self, fill: Array) -> Storage:
        return RowsOf(self.whole.filled(fill), self.rows)

    def observed_means(self, shares: Array) -> Array:
        return self.whole.observed_means(self._spread(shares))

    def _spread(self, vector: Array) -> Array:
        return np.bincount(self.rows, vector, self.whole.n_rows)

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        return self.whole.take(self.rows[rows], columns)

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        totals = self._spread(weights)
        y = self._spread(weights * y) / np.where(totals > 0, totals, 1.0)
        return self.whole.moments(shift, totals, y)

    def correlate(self, shift: Array, vectors: Array) -> Array:
        return self.whole.correlate(shift, np.array([self._spread(vector) for vector in vectors]))

    def screen(self, shift: Array, scales: Array, vectors: Array) -> Array:
        return self.whole.screen(shift, scales, np.array([self._spread(v) for v in vectors]))

    def cross(self, shift: Array, scales: Array, weights: Array, columns: Array) -> Array:
        return self.whole.cross(shift, scales, self._spread(weights), columns)

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        return self.whole.gram(shift, self._spread(weights), columns, n_new)

    def coded_missing(self, suspects: Array | None = None) -> int | None:
        return GatheredRows(self.whole, self.rows).coded_missing(suspects)

    def column_sums(self) -> Array:
        sums = self.whole.column_sums()
        return (
            sums if np.isfinite(sums).all() else GatheredRows(self.whole, self.rows).column_sums()
        )
