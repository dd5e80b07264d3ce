"""Genotypes at four calls to a byte, with each variant's calls together."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from .._utils.jit import kernel
from .._utils.lanes import aligned_zeros
from .._utils.threads import run_pieces, slices
from .._utils.typing import Array, Matrix
from .._utils.vectors import greatest
from . import lookups, tallies
from .base import ALL, BLOCK_ENTRIES, MISSING_CALL, Storage, indices_of, mean_of_observed
from .bits import Planes, row_mask
from .passes import scale_by_columns

_PIECE_BYTES = 2**21  # of a piece of a pass
_PLANE_BYTES = 2**19  # of the columns whose bits stay in the cache while others go by
_MOST_TALLIED = 48  # more vectors than this repay decoding the calls for BLAS


@kernel
def _unpack(packed: Array, calls: Array, out: Array) -> None:
    """Turn each byte's four codes into four bytes of ``calls``, by arithmetic that vectorises."""
    ones, first, second, third, fourth = 0x01010101, calls[0], calls[1], calls[2], calls[3]
    for i in range(packed.size):
        codes = np.int64(packed[i])
        codes = (codes | codes << 12) & 0x000F000F
        codes |= codes << 6
        low, high = codes & ones, codes >> 1 & ones
        both = low & high
        out[i] = (
            (ones ^ (low | high)) * first
            + (low ^ both) * second
            + (high ^ both) * third
            + both * fourth
        )


def _common_weight(weights: Array) -> float | None:
    """The weight of every row that has one, if they are equal."""
    weight = greatest(weights)
    return weight if ((weights == weight) | (weights == 0)).all() else None


class PackedStorage(Storage):
    def __init__(self, X: Matrix, names: Array | None, packed: Array, count_first: bool) -> None:
        super().__init__(X, names)
        self.packed = np.ascontiguousarray(packed).view()
        self.packed.flags.writeable = False
        # The codes mean: two of the first allele, missing, one of each, two of the second.
        counts = [2, MISSING_CALL, 1, 0] if count_first else [0, MISSING_CALL, 1, 2]
        self._calls = np.array(counts, np.int8)

    @property
    def n_bytes(self) -> int:
        return self.packed.size

    def take(self, rows: Array | slice, columns: Array | slice) -> Array:
        return self.scaled(rows, columns, np.zeros(self.n_features))

    def scaled(
        self,
        rows: Array | slice,
        columns: Array | slice,
        shift: Array,
        scales: Array | None = None,
        dtype: Any = np.float64,
    ) -> Array:
        chosen, rows = indices_of(columns, self.n_features), indices_of(rows, self.n_rows)
        out = np.empty((chosen.size, rows.size), dtype)
        if not out.size:
            return out.T
        first, last = int(rows.min()), int(rows.max())
        span, start = slice(first // 4, last // 4 + 1), first // 4 * 4
        in_order = (np.diff(rows) == 1).all()

        def task(piece: slice) -> None:
            own = chosen[piece]
            calls = self._decode(own, span)
            calls = (
                calls[:, first - start : last + 1 - start] if in_order else calls[:, rows - start]
            )
            gaps = self._fill(own), float(MISSING_CALL)
            factors = None if scales is None else scales[own]
            calls, places = np.ascontiguousarray(calls), np.arange(own.size)
            calls.flags.writeable = False  # as for an array of the user's, which shares the kernel
            scale_by_columns(calls, 0, places, shift[own], factors, gaps, out[piece])

        run_pieces(task, slices(chosen.size, BLOCK_ENTRIES // (last + 1 - start)), out.size)
        return out.T

    def observed_means(self, shares: Array) -> Array:
        calls = np.tile(np.maximum(self._calls, 0.0), (self.n_features, 1))
        marks = np.tile(1.0 * (self._calls < 0), (self.n_features, 1))
        return mean_of_observed(*self._weighted_sums([calls, marks], shares))

    def moments(self, shift: Array, weights: Array, y: Array) -> Array:
        d = self._values(shift)
        products = self._look_up(d, (weights * y)[None])[0]
        sums, squares, sizes = self._weighted_sums([d, d * d, np.abs(d)], weights)
        sizes[np.isnan(products)] = np.nan  # a missing call counts even in a row with no weight
        return np.stack([sums, squares, products, sizes])

    def correlate(self, shift: Array, vectors: Array) -> Array:
        # Tallies go over missing calls in a second sweep.
        if len(vectors) < tallies.FEWEST * (1 if self.fill is None else 2):
            return self._look_up(self._values(shift), vectors)
        return tallies.correlate(self, self._bytes, np.maximum(self._calls, 0.0), shift, vectors)

    def screen(self, shift: Array, scales: Array, vectors: Array) -> Array:
        if len(vectors) > _MOST_TALLIED:
            return self._multiply(shift, scales, vectors.astype(np.float32))
        return super().screen(shift, scales, vectors)

    def gram(self, shift: Array, weights: Array, columns: Array, n_new: int) -> Array:
        weight = _common_weight(weights)
        if weight is None:
            return super().gram(shift, weights, columns, n_new)
        read, n_old = self._plane_reader(shift, weights), columns.size - n_new
        out = np.empty((n_new, columns.size))
        new = [(own, read(columns[n_old:][own])) for own in slices(n_new, self._plane_width)]

        def with_old(piece: slice) -> None:
            planes = read(columns[piece])
            for own, others in new:
                out[own, piece] = weight * others.products(planes)

        def with_new(piece: slice) -> None:
            square, place = out[:, n_old:], piece.start // self._plane_width
            for own, others in new[place:]:
                square[own, piece] = block = weight * others.products(new[place][1])
                square[piece, own] = (block + block.T) / 2 if own == piece else block.T

        work = self.n_rows * n_new // 16
        run_pieces(with_old, slices(n_old, self._plane_width), work * n_old)
        run_pieces(with_new, [own for own, _ in new], work * n_new)
        return out

    def cross(self, shift: Array, scales: Array, weights: Array, columns: Array) -> Array:
        weight = _common_weight(weights)
        if weight is None:
            return super().cross(shift, scales, weights, columns)
        read = self._plane_reader(shift, weights)
        chosen, factors = read(columns), weight * scales[columns, None]
        out = np.empty((columns.size, self.n_features), np.float32)

        def task(piece: slice) -> None:
            out[:, piece] = chosen.products(read(piece)) * factors * scales[piece]

        run_pieces(task, slices(self.n_features, self._plane_width), self.n_stored)
        return out

    def _fill(self, columns: Array) -> Array:
        return np.full(columns.size, np.nan) if self.fill is None else self.fill[columns]

    def _values(self, shift: Array, columns: Array | slice = ALL) -> Array:
        """What each of the four codes stands for in each column."""
        values = self._calls - shift[columns, None]
        values[:, 1] = np.nan if self.fill is None else self.fill[columns] - shift[columns]
        return values

    def _decode(self, columns: Array, span: slice) -> Array:
        packed = np.ascontiguousarray(self.packed[columns, span])
        words = np.empty(packed.shape, np.uint32)
        _unpack(packed.ravel(), self._calls.view(np.uint8), words.ravel())
        return words.view(np.int8)

    def _bytes(self, rows: slice, piece: slice) -> Array:
        part = self.packed[piece, rows.start // 4 : rows.stop // 4]
        codes = np.zeros((len(part), (rows.stop - rows.start) // 4), np.uint8)
        codes[:, : part.shape[1]] = part
        return codes.T

    def _look_up(self, values: Array, vectors: Array) -> Array:
        vectors = np.array(vectors, np.float64, order="C")
        out = np.empty((len(vectors), self.n_features))

        def task(piece: slice) -> None:
            packed, tables = self.packed[piece], aligned_zeros(lookups.TABLES)
            sums = np.empty((len(vectors), len(packed)))
            for i in range(0, len(vectors), 2):
                second = vectors[i + 1] if i + 1 < len(vectors) else None
                lookups.correlate(packed, values[piece], vectors[i], second, tables, sums[i:])
            out[:, piece] = sums

        width = _PIECE_BYTES // self.packed.shape[1] // 4 * 4
        run_pieces(task, slices(self.n_features, width), self.n_stored)
        return out

    def _weighted_sums(self, tables: list[Array], weights: Array) -> list[Array]:
        """For each table of what the codes mean, the weighted sum of each column."""
        weight = _common_weight(weights)
        if weight is None:
            return [self._look_up(values, weights[None])[0] for values in tables]
        read = self._plane_reader(np.zeros(self.n_features), weights)
        counts = np.empty((self.n_features, 4))

        def task(piece: slice) -> None:
            counts[piece] = read(piece).counts

        run_pieces(task, slices(self.n_features, self._plane_width), self.n_stored)
        return [weight * np.where(counts > 0, counts * table, 0.0).sum(axis=1) for table in tables]

    @property
    def _plane_width(self) -> int:
        return min(max(8, _PLANE_BYTES // self.packed.shape[1]), 256)

    def _plane_reader(self, shift: Array, weights: Array) -> Callable[[Array | slice], Planes]:
        mask, n_used = row_mask(weights > 0), int(np.count_nonzero(weights))
        step = int(self._calls[3] - self._calls[2])
        return lambda own: Planes(self.packed[own], self._values(shift, own), step, mask, n_used)
