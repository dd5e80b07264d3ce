"""Three ways to multiply by A, and the choice between them."""

from __future__ import annotations

import numpy as np

from .._utils.columns import NO_COLUMNS
from .._utils.jit import kernel
from .._utils.lazy import lazy
from .._utils.memory import physical_memory
from .._utils.typing import Array
from .._utils.vectors import combine_rows, dot_rows, in_use
from .base import Design
from .operator import Gram, product_kernel
from .second_order import OF_MATRIX
from .single import SinglePrecision

# A block of A is kept in memory if it is smaller than X or than this.
_ALWAYS_AFFORDABLE_BYTES = 2**27
# Products with a larger matrix wait on memory.
_CACHED_ENTRIES = 2**15
# With this many columns for each row, and in all, steps are quicker without forming A.
_WIDE, _MANY = 1.5, 400
# Forming a larger A from its factor is too slow to be worth it.
_LARGEST_FORMED = 1500


def affordable_entries(design: Design) -> int:
    # A mapped X may be larger than memory, and pivoting needs several blocks.
    budget = min(design.storage.n_bytes, physical_memory() / 16)
    return int(max(_ALWAYS_AFFORDABLE_BYTES, budget) // 8)


def _apply_dense(matrix: Array, x: Array, out: Array) -> None:
    combine_rows(matrix, x, out)


def _apply_factor(matrix: Array, x: Array, out: Array) -> None:
    fitted = np.empty(matrix.shape[1])
    combine_rows(matrix, x, fitted)
    dot_rows(matrix, fitted, out)


@kernel
def _join(known: Array, kept: Array, fresh: Array, places: Array, out: Array) -> None:
    """Fill ``out``, in the order ``places``, from a block's ``kept`` part and ``fresh`` rows."""
    for i in range(kept.size):
        row, source = out[places[i]], known[kept[i]]
        for j in range(kept.size):
            row[places[j]] = source[kept[j]]
        for j in range(len(fresh)):
            row[places[kept.size + j]] = fresh[j, i]
    for i in range(len(fresh)):
        row = out[places[kept.size + i]]
        for j in range(places.size):
            row[places[j]] = fresh[i, j]


class DenseGram(Gram):
    has_derivatives = True
    apply_kernel = product_kernel(_apply_dense)
    second_order = OF_MATRIX

    def __init__(
        self, matrix: Array, max_rank: int, source: tuple[Design, Array] | None = None
    ) -> None:
        super().__init__(len(matrix), max_rank, matrix.size)
        self.matrix = np.ascontiguousarray(matrix)
        #: The design and its columns that this is the block of.
        self._source = source

    @property
    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    def times(self, x: Array) -> Array:
        out = np.empty(self.size)
        _apply_dense(self.matrix, x, out)
        return out

    def to_array(self) -> Array:
        return self.matrix

    @lazy
    def single(self) -> SinglePrecision | None:
        is_large = self.matrix.size > _CACHED_ENTRIES
        return SinglePrecision(self.matrix, False, self.diagonal) if is_large else None

    def _estimate_norm(self) -> float:
        if self.size > 72:
            return super()._estimate_norm()
        return float(1.01 * np.linalg.eigvalsh(self.matrix)[-1]) or 1.0  # exact, and quicker

    def times_many(self, rows: Array) -> Array:
        used = in_use(rows)
        return rows[:, used] @ self.matrix[used]

    def factor(self) -> Array | None:
        if self._source is None or self.size < _WIDE * self.max_rank:
            return None
        design, columns = self._source
        return design.factor(columns)

    def restrict(self, columns: Array) -> Gram:
        if columns.size == self.size:
            return self
        source = self._source and (self._source[0], self._source[1][columns])
        block = self.matrix.take(columns, axis=0).take(columns, axis=1)
        return DenseGram(block, self.max_rank, source)


class _FactorGram(Gram):
    apply_kernel = product_kernel(_apply_factor)

    def __init__(self, factor: Array, source: tuple[Design, Array] | None = None) -> None:
        super().__init__(len(factor), factor.shape[1], 2 * factor.size)
        self.matrix = factor
        #: As for `DenseGram`, if there is room for one.
        self._source = source

    @property
    def diagonal(self) -> Array:
        return self._diagonal

    @lazy
    def _diagonal(self) -> Array:
        return np.einsum("ij,ij->i", self.matrix, self.matrix)

    def times(self, x: Array) -> Array:
        fitted, out = np.empty(self.matrix.shape[1]), np.empty(self.size)
        combine_rows(self.matrix, x, fitted)
        dot_rows(self.matrix, fitted, out)
        return out

    def to_array(self) -> Array:
        return self.matrix @ self.matrix.T

    def formed(self) -> Gram:
        if self.size > _LARGEST_FORMED or self._source is None:
            return self
        return DenseGram(self.to_array(), self.max_rank, self._source)

    @lazy
    def single(self) -> SinglePrecision | None:
        is_large = self.matrix.size > _CACHED_ENTRIES
        return SinglePrecision(self.matrix, True, self.diagonal) if is_large else None

    def factor(self) -> Array:
        return self.matrix

    def restrict(self, columns: Array) -> Gram:
        source = self._source and (self._source[0], self._source[1][columns])
        return _FactorGram(self.matrix[columns], source)


_NO_BLOCK = DenseGram(np.empty((0, 0)), 0)


class DesignGram(Gram):
    """A, or a block of it, applied by passes over X. It remembers the last block it formed."""

    def __init__(self, design: Design, columns: Array | None = None) -> None:
        self.design = design
        self.columns = np.arange(design.n_features) if columns is None else columns
        cost = design.storage.n_stored + design.n_features
        super().__init__(self.columns.size, design.rows.n_used, cost)
        self._affordable = affordable_entries(design)
        self._known = NO_COLUMNS
        self._block = _NO_BLOCK
        self._last_asked = b"", _NO_BLOCK.matrix

    @property
    def diagonal(self) -> Array:
        return self.design.column_scale[self.columns] ** 2

    def times(self, x: Array) -> Array:
        return self.times_both(x, x)[0]

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        if self._known.size == self.size:
            return self._block.times_both(w, v)
        used = np.logical_or(w, v).nonzero()[0]
        products = self._times(used, np.array([w[used], v[used]]))
        return products[0], products[1]

    def times_many(self, rows: Array) -> Array:
        if self._known.size == self.size:
            return self._block.times_many(rows)
        used = in_use(rows)
        return self._times(used, rows.take(used, axis=1))

    def _times(self, used: Array, coefs: Array) -> Array:
        if not used.size:
            return np.zeros((len(coefs), self.size))
        design = self.design
        products = design.correlate(design.combine_columns(self.columns[used], coefs))
        return products if self.size == design.n_features else products.take(self.columns, axis=1)

    def restrict(self, columns: Array) -> Gram:
        columns = self.columns[columns]
        if columns.size**2 <= self._affordable:
            return self._dense_block(columns)
        if columns.size * self.design.storage.n_rows <= self._affordable:
            return _FactorGram(self.design.factor(columns))
        return DesignGram(self.design, columns)

    def block(self, columns: Array) -> Array:
        """A fit's checks and its refit ask for the same one."""
        key = columns.tobytes()
        if key != self._last_asked[0]:
            self._last_asked = key, super().block(columns)
        return self._last_asked[1]

    def restrict_for_steps(self, columns: Array) -> Gram:
        is_wide = columns.size > max(_WIDE * self.design.storage.n_rows, _MANY)
        if not (is_wide and columns.size**2 <= self._affordable):
            return self.restrict(columns)
        columns = self.columns[columns]
        return _FactorGram(self.design.factor(columns), (self.design, columns))

    def whole(self) -> Gram:
        n_rows = self.design.storage.n_rows
        # Iterates are sparse, so A itself is quicker until it is far wider than X is tall.
        if 20 * n_rows < self.size <= self._affordable // n_rows:
            return _FactorGram(self.design.factor(self.columns))
        return self.restrict(np.arange(self.size))

    def _dense_block(self, columns: Array) -> Gram:
        if not self._known.size:
            return self.remember(columns, self.design.gram(columns))
        places = self._known.searchsorted(columns)
        known = self._known.take(places, mode="clip") == columns
        if np.count_nonzero(known) == known.size:
            return self._block.restrict(places)
        old, new = known.nonzero()[0], (~known).nonzero()[0]
        fresh = self.design.gram(np.concatenate([columns[old], columns[new]]), new.size)
        if old.size:
            whole = np.empty((columns.size, columns.size))
            _join(self._block.matrix, places[old], fresh, np.concatenate([old, new]), whole)
            fresh = whole
        return self.remember(columns, fresh)

    def remember(self, columns: Array, block: Array) -> Gram:
        """Keep the block of the sorted ``columns`` of the design."""
        self._known, self._block = columns, DenseGram(block, self.max_rank, (self.design, columns))
        return self._block
