"""Three ways to multiply by A, and the choice between them."""

from __future__ import annotations

import numpy as np

from .._utils.columns import NO_COLUMNS
from .._utils.lazy import lazy
from .._utils.memory import memory_limit
from .._utils.typing import Array
from .._utils.vectors import combine_rows, dot_rows, in_use
from .base import Design
from .operator import Gram, product_kernel

# A block of A is kept in memory if it is smaller than X or than this.
_ALWAYS_AFFORDABLE_BYTES = 2**27
# With this many columns for each row, steps are quicker without forming A.
_WIDE = 2


def affordable_entries(design: Design) -> int:
    # A mapped X may be larger than memory, and pivoting needs several blocks.
    budget = min(design.storage.n_bytes, memory_limit() / 16)
    return int(max(_ALWAYS_AFFORDABLE_BYTES, budget) // 8)


def _apply_dense(matrix: Array, x: Array, out: Array) -> None:
    combine_rows(matrix, x, out)


def _apply_factor(matrix: Array, x: Array, out: Array) -> None:
    fitted = np.empty(matrix.shape[1])
    combine_rows(matrix, x, fitted)
    dot_rows(matrix, fitted, out)


class DenseGram(Gram):
    has_derivatives = True
    apply_kernel = product_kernel(_apply_dense)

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

    def _estimate_norm(self) -> float:
        if self.size > 72:
            return super()._estimate_norm()
        return float(1.01 * np.linalg.eigvalsh(self.matrix)[-1]) or 1.0  # exact, and quicker

    def times_many(self, rows: Array) -> Array:
        used = in_use(rows)
        return rows[:, used] @ self.matrix[used]

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        if self._source is None or self.max_rank == self.size:
            return np.linalg.eigh(self.matrix)
        design, columns = self._source
        return _FactorGram(design.factor(columns)).eigenpairs

    def restrict(self, columns: Array) -> Gram:
        if columns.size == self.size:
            return self
        source = self._source and (self._source[0], self._source[1][columns])
        block = self.matrix.take(columns, axis=0).take(columns, axis=1)
        return DenseGram(block, self.max_rank, source)


class _FactorGram(Gram):
    has_derivatives = True
    apply_kernel = product_kernel(_apply_factor)

    def __init__(self, factor: Array) -> None:
        super().__init__(len(factor), factor.shape[1], 2 * factor.size)
        self.matrix = factor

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

    def derivatives(
        self, w: Array, v: Array, among: Array | slice = slice(None), convex: bool = False
    ) -> tuple[Array, None]:
        rows = self.matrix[among]
        return rows @ rows.T, None

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.matrix.T @ self.matrix)
        kept = values > 1e-13 * values[-1]
        return values[kept], self.matrix @ (vectors[:, kept] / np.sqrt(values[kept]))

    def restrict(self, columns: Array) -> Gram:
        return _FactorGram(self.matrix[columns])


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
        n_rows = self.design.storage.n_rows
        if _WIDE * n_rows < columns.size <= self._affordable // n_rows:
            return _FactorGram(self.design.factor(self.columns[columns]))
        return self.restrict(columns)

    def whole(self) -> Gram:
        n_rows = self.design.storage.n_rows
        # Iterates are sparse, so A itself is quicker until it is far wider than X is tall.
        if 20 * n_rows < self.size <= self._affordable // n_rows:
            return _FactorGram(self.design.factor(self.columns))
        return self.restrict(np.arange(self.size))

    def _dense_block(self, columns: Array) -> Gram:
        if not self._known.size:
            return self._remember(columns, self.design.gram(columns))
        places = self._known.searchsorted(columns)
        known = self._known.take(places, mode="clip") == columns
        if np.count_nonzero(known) == known.size:
            return self._block.restrict(places)
        old, new = known.nonzero()[0], (~known).nonzero()[0]
        fresh = self.design.gram(np.concatenate([columns[old], columns[new]]), new.size)
        whole, order = np.empty((columns.size, columns.size)), np.append(old, new).argsort()
        whole[old] = self._block.matrix.take(places[old], axis=0).take(places, axis=1, mode="clip")
        whole[new] = fresh = fresh.take(order, axis=1)
        whole[:, new] = fresh.T
        return self._remember(columns, whole)

    def _remember(self, columns: Array, block: Array) -> Gram:
        """Keep the block of the sorted ``columns`` of the design."""
        self._known, self._block = columns, DenseGram(block, self.max_rank, (self.design, columns))
        return self._block
