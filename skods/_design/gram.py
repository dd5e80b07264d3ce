"""Three ways to multiply by A, and the choice between them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Callable

import numpy as np
from numba import types

from .._utils.columns import NO_COLUMNS
from .._utils.jit import MATRIX, VECTOR, Callback, kernel
from .._utils.lazy import lazy
from .._utils.memory import physical_memory, require_refit_memory
from .._utils.typing import Array
from .._utils.vectors import combine_rows, dot
from .base import Design

_SIGNATURE = types.void(MATRIX, VECTOR, VECTOR)
APPLY = types.FunctionType(_SIGNATURE)

# A block of A is kept in memory if it is smaller than X or than this.
_ALWAYS_AFFORDABLE_BYTES = 2**27


def product_kernel(function: Callable[[Array, Array, Array], None]) -> Callback:
    return Callback(function, _SIGNATURE)


def affordable_entries(design: Design) -> int:
    # A mapped X may be larger than memory, and pivoting needs several blocks.
    budget = min(design.storage.n_bytes, physical_memory() / 16)
    return int(max(_ALWAYS_AFFORDABLE_BYTES, budget) // 8)


def _apply_dense(matrix: Array, x: Array, out: Array) -> None:
    combine_rows(matrix, x, out)


def _apply_factor(matrix: Array, x: Array, out: Array) -> None:
    fitted = np.empty(matrix.shape[1])
    combine_rows(matrix, x, fitted)
    for j in range(out.size):
        out[j] = dot(matrix[j], fitted)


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


def _nonzero_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-15 * values[-1]
    return values[kept], np.ascontiguousarray(vectors.T[kept])


class Gram(ABC):
    """A symmetric positive semi-definite matrix A, or a map of w whose derivative is one."""

    is_linear = True
    #: Whether `derivatives` and `along` are available.
    has_derivatives = False
    #: The compiled map of w, and the product of A with v where that is not the same.
    apply_kernel: Callback | None = None
    dual_kernel: Callback | None = None
    matrix = np.empty((0, 0))

    def __init__(self, size: int, max_rank: int, cost: int) -> None:
        self.size = size
        self.max_rank = min(size, max_rank)
        #: Multiply-adds in one product.
        self.cost = cost

    def apply_into(self, matrix: Array, x: Array, out: Array) -> None:
        """`apply_kernel`, for a loop that runs as Python."""
        out[:] = self.times(x) if self.is_linear else self.times_both(x, x)[0]

    def dual_into(self, matrix: Array, x: Array, out: Array) -> None:
        out[:] = self.times(x)

    @abstractmethod
    def times(self, x: Array) -> Array: ...

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        """The map of w, and its derivative there times v."""
        return self.times(w), self.times(v)

    def times_many(self, rows: Array) -> Array:
        """``rows @ A``, for a linear map."""
        return np.array([self.times(x) for x in rows])

    def bend(self, w: Array) -> Array | float:
        """``A w`` less the map of w."""
        return 0.0

    def derivatives(
        self, w: Array, v: Array, among: Array | slice = slice(None), convex: bool = False
    ) -> tuple[Array, Array | None]:
        """A block of A at w, and of the derivative of ``A v`` along w unless that is zero.

        With ``convex``, the second keeps only its negative semi-definite terms.
        """
        return self.matrix[among][:, among], None

    def along(self, w: Array, direction: Array) -> Callable[[float], tuple[Array, Array]]:
        """Gives, for a length, the change in the map and A times the direction at that place."""
        image = self.matrix @ direction
        return lambda length: (length * image, image)

    def safe_length(self, direction: Array) -> float:
        """How much of a step the derivatives can be trusted for."""
        return 1.0

    @abstractmethod
    def restrict(self, columns: Array) -> Gram:
        """The block for the sorted ``columns``, in the quickest form that fits in memory."""

    def block(self, columns: Array) -> Array:
        """The block for the sorted ``columns``, as an array."""
        if not columns.size:
            return np.empty((0, 0))
        require_refit_memory(columns.size, "Select fewer.")
        restricted = self.restrict(columns)
        if isinstance(restricted, DenseGram):
            return restricted.matrix
        return np.array([restricted.times(unit) for unit in np.eye(columns.size)])

    @lazy
    def spectrum(self) -> tuple[Array, Array]:
        """The non-zero eigenvalues, and their eigenvectors as rows. Needs A in memory."""
        raise NotImplementedError

    def whole(self) -> Gram:
        """The quickest form for a solver that multiplies by all of A at every step."""
        return self

    @property
    @abstractmethod
    def diagonal(self) -> Array: ...

    @lazy
    def scales(self) -> Array:
        """The root mean square of each column."""
        return np.sqrt(np.maximum(self.diagonal, 0.0))

    @lazy
    def mean_diagonal(self) -> float:
        """The scale of A: 1 for standardised columns."""
        return float(self.diagonal.sum() / max(1, np.count_nonzero(self.diagonal))) or 1.0

    @lazy
    def norm(self) -> float:
        return self._estimate_norm()

    def _estimate_norm(self) -> float:
        """An upper bound on the largest eigenvalue: Lanczos, plus its error bound and 1%."""
        if isinstance(self, DenseGram) and self.size <= 72:  # where the exact value is quicker
            return float(1.01 * np.linalg.eigvalsh(self.matrix)[-1]) or 1.0
        vector = np.sin(np.arange(1.0, self.size + 1) ** 2)  # as good as random, and quicker
        vector /= np.sqrt(dot(vector, vector))
        previous, coupling = vector, 0.0
        tridiagonal = np.zeros((97, 97))
        for steps in range(1, 97):
            image = self.times(vector) - coupling * previous
            diagonal = dot(image, vector)
            image -= diagonal * vector
            coupling = np.sqrt(dot(image, image))
            tridiagonal[steps - 1, steps - 1], tridiagonal[steps, steps - 1] = diagonal, coupling
            exhausted = coupling <= 1e-10 * abs(diagonal)
            if exhausted or steps % 16 == 0:
                values, vectors = np.linalg.eigh(tridiagonal[:steps, :steps])
                error = coupling * abs(vectors[-1, -1])
                if exhausted or error <= 0.01 * values[-1]:
                    break
            previous, vector = vector, image / coupling
        return float(1.01 * (values[-1] + error)) or 1.0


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

    def times_many(self, rows: Array) -> Array:
        used = np.flatnonzero(rows.any(axis=0))
        return rows[:, used] @ self.matrix[used]

    @lazy
    def spectrum(self) -> tuple[Array, Array]:
        if self._source is None or 1.2 * self.max_rank > self.size:
            return _nonzero_eigenpairs(self.matrix)
        # With fewer rows than columns, the rows give the smaller eigenproblem.
        design, columns = self._source
        return _FactorGram(design.factor(columns)).spectrum

    def restrict(self, columns: Array) -> Gram:
        if columns.size == self.size:
            return self
        source = self._source and (self._source[0], self._source[1][columns])
        block = self.matrix.take(columns, axis=0).take(columns, axis=1)
        return DenseGram(block, self.max_rank, source)


class _FactorGram(Gram):
    apply_kernel = product_kernel(_apply_factor)

    def __init__(self, factor: Array) -> None:
        super().__init__(len(factor), factor.shape[1], 2 * factor.size)
        self.matrix = factor

    @property
    def diagonal(self) -> Array:
        return np.einsum("ij,ij->i", self.matrix, self.matrix)

    def times(self, x: Array) -> Array:
        return self.matrix @ (x @ self.matrix)

    @lazy
    def spectrum(self) -> tuple[Array, Array]:
        values, vectors = _nonzero_eigenpairs(self.matrix.T @ self.matrix)
        return values, (vectors / np.sqrt(values)[:, None]) @ self.matrix.T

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

    @property
    def diagonal(self) -> Array:
        return self.design.column_scale[self.columns] ** 2

    def times(self, x: Array) -> Array:
        return self.times_both(x, x)[0]

    def times_both(self, w: Array, v: Array) -> tuple[Array, Array]:
        if self._known.size == self.size:
            return self._block.times_both(w, v)
        products = self.times_many(np.array([w, v]))
        return products[0], products[1]

    def times_many(self, rows: Array) -> Array:
        if self._known.size == self.size:
            return self._block.times_many(rows)
        used = (rows != 0).any(axis=0).nonzero()[0]
        if not used.size:
            return np.zeros(rows.shape)
        design = self.design
        products = design.correlate(
            design.combine_columns(self.columns[used], rows.take(used, axis=1))
        )
        return products if self.size == design.n_features else products.take(self.columns, axis=1)

    def restrict(self, columns: Array) -> Gram:
        columns = self.columns[columns]
        if columns.size**2 <= self._affordable:
            return self._dense_block(columns)
        if columns.size * self.design.storage.n_rows <= self._affordable:
            return _FactorGram(self.design.factor(columns))
        return DesignGram(self.design, columns)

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
        if old.size:
            whole = np.empty((columns.size, columns.size))
            _join(self._block.matrix, places[old], fresh, np.concatenate([old, new]), whole)
            fresh = whole
        return self._remember(columns, fresh)

    def _remember(self, columns: Array, block: Array) -> Gram:
        self._known, self._block = columns, DenseGram(block, self.max_rank, (self.design, columns))
        return self._block
