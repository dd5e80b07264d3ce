"""A penalty as the solvers see it: checked, and fixed to a number of features."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, Callable, NamedTuple

import numpy as np
from numba import types

from .._jit import VECTOR, Callback, Loop
from .._typing import Array

# What a prox kernel gets: numbers, indices that it may reorder, and a floor to raise x to first.
# For a function that ignores signs, a floor of 0 gives exactly its prox on w >= 0.
ProxData = tuple[Array, Array, float]
PROX_DATA = types.Tuple((VECTOR, types.int64[::1], types.float64))
_SIGNATURE = types.void(VECTOR, types.float64, PROX_DATA, VECTOR)
PROX = types.FunctionType(_SIGNATURE)

NO_INDICES = np.empty(0, dtype=np.int64)


def prox_kernel(function: Callable[[Array, float, ProxData, Array], None]) -> Callback:
    return Callback(function, _SIGNATURE)


def _call(prox: Any, x: Array, step: float, data: ProxData, out: Array) -> None:
    prox(x, step, data, out)


_CALL = Loop(_call, (PROX, *_SIGNATURE.args))


class Polytope(NamedTuple):
    """The norm ``sum(levels[rank of |w_j|] * weights[j] * |w_j|)``; one of the two is constant."""

    levels: Array
    weights: Array

    @property
    def n_ordered(self) -> int:
        """The number of levels before they turn flat."""
        return int(np.count_nonzero(self.levels > self.levels[-1]))


class Term(ABC):
    """A convex function of ``size`` coefficients. One solve owns it, so it may hold scratch."""

    is_norm = True
    #: Whether the function ignores signs and `restrict` is available.
    allows_working_set = True
    #: Whether the function can be infinite, which is what lets a problem be infeasible.
    may_be_infinite = False
    #: Whether it is a sum over single coefficients.
    is_separable = False
    #: The modulus of strong convexity is no larger than this.
    strong_convexity = 0.0
    prox_kernel: Callback | None = None
    #: Coefficients that the function does not depend on.
    free = NO_INDICES

    def __init__(self, size: int, numbers: Array, indices: Array = NO_INDICES) -> None:
        self.size = size
        self.data: ProxData = (numbers, indices, -math.inf)

    @property
    def positive(self) -> bool:
        return self.data[2] == 0.0

    def make_positive(self) -> None:
        self.data = (self.data[0], self.data[1], 0.0)
        self.may_be_infinite = True

    def magnitudes(self, z: Array) -> Array:
        """How hard ``z`` pulls each coefficient in a direction that it may take."""
        return np.maximum(z, 0.0) if self.positive else np.abs(z)

    def prox_into(self, x: Array, step: float, data: ProxData, out: Array) -> None:
        assert self.prox_kernel is not None
        _CALL.compiled(self.prox_kernel.compiled, x, step, data, out)

    def prox(self, x: Array, step: float) -> Array:
        out = np.empty(self.size)
        self.prox_into(x, step, self.data, out)
        return out

    @abstractmethod
    def value(self, w: Array) -> float: ...

    def dual_norm(self, z: Array) -> float:
        """The dual norm over the coefficients that are not `free`."""
        raise NotImplementedError

    def excess(self, z: Array) -> float:
        """How far ``z`` lies outside the unit ball of the dual norm; not positive inside it."""
        excess = self.dual_norm(z) - 1.0
        if self.free.size:
            excess = max(excess, self.magnitudes(z[self.free]).max() / self.typical_weight())
        return excess

    def typical_weight(self) -> float:
        """The yardstick for `free` coordinates, where a dual vector must vanish."""
        return 1.0

    def priority(self, z: Array) -> Array:
        """Scores that rank features by how close ``z`` brings them to being non-zero."""
        return self.magnitudes(z)

    def polytope(self) -> Polytope | None:
        """The norm in the form that pivoting needs, if it has one."""
        return None

    def restrict(self, columns: Array) -> Term:
        """The function of the given coefficients when all others are zero."""
        restricted = self._restrict(columns)
        if self.positive:
            restricted.make_positive()
        return restricted

    def _restrict(self, columns: Array) -> Term:
        raise NotImplementedError


class WeightedTerm(Term):
    """A sum of weighted parts. ``reference`` is the largest weight before any restriction."""

    def __init__(self, weights: Array, reference: float, size: int, indices: Array) -> None:
        super().__init__(size, weights, indices)
        self.weights = weights
        self.reference = reference
        self.inverse_weights = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)

    def typical_weight(self) -> float:
        return self.reference

    def dual_norm(self, z: Array) -> float:
        return float(self.priority(z).max())
