"""What solvers need of A, however it is multiplied by."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Callable

import numpy as np
from numba import types

from .._utils.jit import MATRIX, VECTOR, Callback
from .._utils.lazy import lazy
from .._utils.memory import require_refit_memory
from .._utils.typing import Array
from .._utils.vectors import dot

_SIGNATURE = types.void(MATRIX, VECTOR, VECTOR)
APPLY = types.FunctionType(_SIGNATURE)


def product_kernel(function: Callable[[Array, Array, Array], None]) -> Callback:
    return Callback(function, _SIGNATURE)


class Gram(ABC):
    """A symmetric positive semi-definite matrix A, or a map of w whose derivative is one."""

    is_linear = True
    #: Whether `derivatives` and `along` are available.
    has_derivatives = False
    #: The compiled product with a linear map, and the array that it takes.
    apply_kernel: Callback | None = None
    matrix = np.empty((0, 0))

    def __init__(self, size: int, max_rank: int, cost: int) -> None:
        self.size = size
        self.max_rank = min(size, max_rank)
        #: How many `eigenpairs` there are at most.
        self.spectrum_size = self.max_rank
        #: Multiply-adds in one product.
        self.cost = cost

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
        image = self.times(direction)
        return lambda length: (length * image, image)

    def safe_length(self, direction: Array) -> float:
        """How much of a step the derivatives can be trusted for."""
        return 1.0

    @abstractmethod
    def restrict(self, columns: Array) -> Gram:
        """The block for the sorted ``columns``, in the quickest form that fits in memory."""

    def restrict_for_steps(self, columns: Array) -> Gram:
        """The same, where iterates may have more non-zeros than X has rows."""
        return self.restrict(columns)

    def block(self, columns: Array) -> Array:
        """The block for the sorted ``columns``, as an array."""
        if not columns.size:
            return np.empty((0, 0))
        require_refit_memory(columns.size, "Select fewer.")
        return self.restrict(columns).to_array()

    def to_array(self) -> Array:
        return np.array([self.times(unit) for unit in np.eye(self.size)])

    @lazy
    def eigenpairs(self) -> tuple[Array, Array]:
        """With `apply_kernel`: all eigenvalues that are not zero, and their vectors as columns."""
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
        return dot(self.scales, self.scales) / max(1, int(np.count_nonzero(self.scales))) or 1.0

    @lazy
    def norm(self) -> float:
        return self._estimate_norm()

    def _estimate_norm(self) -> float:
        """An upper bound on the largest eigenvalue: Lanczos, plus its error bound and 1%."""
        vector = np.sin(np.arange(1.0, self.size + 1) ** 2)  # as good as random, and quicker
        vector /= np.sqrt(dot(vector, vector))
        previous, coupling = vector, 0.0
        tridiagonal = np.zeros((97, 97))
        for steps in range(1, 97):
            image = self.times(vector) - coupling * previous
            diagonal = dot(image, vector)
            image -= diagonal * vector
            coupling = np.sqrt(dot(image, image))
            if not np.isfinite(coupling):  # a family's steps have run off
                return np.nan
            tridiagonal[steps - 1, steps - 1], tridiagonal[steps, steps - 1] = diagonal, coupling
            exhausted = coupling <= 1e-10 * abs(diagonal)
            if exhausted or steps % 16 == 0:
                values, vectors = np.linalg.eigh(tridiagonal[:steps, :steps])
                error = coupling * abs(vectors[-1, -1])
                if exhausted or error <= 0.01 * values[-1]:
                    break
            previous, vector = vector, image / coupling
        return float(1.01 * (values[-1] + error)) or 1.0
