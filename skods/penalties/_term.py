"""A penalty as the solvers see it: checked, and fixed to a number of features."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Callable, NamedTuple

import numpy as np
from numba import types

from .._utils.columns import NO_COLUMNS
from .._utils.jit import VECTOR, Callback, kernel
from .._utils.typing import Array
from .._utils.vectors import greatest, least
from ._face import Face

# What a prox kernel gets: numbers, indices that it may reorder, and a floor to raise x to first.
# For a function that ignores signs, a floor of 0 gives exactly its prox on w >= 0.
ProxData = tuple[Array, Array, float]
PROX_DATA = types.Tuple((VECTOR, types.int64[::1], types.float64))
_SIGNATURE = types.void(VECTOR, types.float64, PROX_DATA, VECTOR)
PROX = types.FunctionType(_SIGNATURE)


def prox_kernel(function: Callable[[Array, float, ProxData, Array], None]) -> Callback:
    return Callback(function, _SIGNATURE)


def renumbered(labels: Array) -> tuple[Array, Array]:
    """The distinct ``labels``, and each one's place among them."""
    present = np.bincount(labels).nonzero()[0]
    return present, present.searchsorted(labels)


class Polytope(NamedTuple):
    """The norm ``sum(levels[rank of |w_j|] * weights[j] * |w_j|)``; one of the two is constant."""

    levels: Array
    weights: Array
    #: The number of levels before they turn flat.
    n_ordered: int = 0


POLYTOPE = types.NamedTuple([VECTOR, VECTOR, types.int64], Polytope)


class Term(ABC):
    """A convex function of ``size`` coefficients. One solve owns it, so it may hold scratch."""

    is_norm = True
    #: Whether the function ignores signs and `restrict` is available.
    allows_working_set = True
    #: Whether `face` is available.
    has_faces = True
    #: Whether the function can be infinite, which is what lets a problem be infeasible.
    may_be_infinite = False
    #: Whether it is a sum over single coefficients.
    is_separable = False
    #: Whether all parts have one weight, so that the gap overlooks none of them.
    is_even = True
    #: The modulus of strong convexity is no larger than this.
    strong_convexity = 0.0
    prox_kernel: Callback | None = None
    #: Coefficients that the function does not depend on.
    free = NO_COLUMNS
    #: Each coefficient's group, if the function takes them in groups.
    membership: Array | None = None
    #: Each group's weight, in that case.
    weights: Array

    def __init__(self, size: int, numbers: Array, indices: Array = NO_COLUMNS) -> None:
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
        self.prox_kernel.entry(x, step, data, out)

    def prox(self, x: Array, step: float) -> Array:
        out = np.empty(self.size)
        self.prox_into(x, step, self.data, out)
        return out

    @abstractmethod
    def value(self, w: Array) -> float: ...

    def dual_norm(self, z: Array) -> float:
        """The dual norm over the coefficients that are not `free`."""
        raise NotImplementedError

    def tightest_bound(self, scales: Array) -> float:
        """The least non-zero bound of the dual ball, on an entry divided by its ``scales``."""
        return 1 / (float(self.priority(scales).max()) or 1.0)

    def misalignment(self, x: Array, z: Array, scales: Array) -> float:
        """How far ``z`` is from a subgradient at ``x``, in parts that the gap would overlook."""
        raise NotImplementedError

    def face(self, w: Array) -> Face:
        """The smooth piece that holds ``w``."""
        raise NotImplementedError

    def priority(self, z: Array) -> Array:
        """Scores that rank features by how close ``z`` brings them to being non-zero."""
        return self.magnitudes(z)

    def polytope(self) -> Polytope | None:
        """The norm in the form that pivoting needs, if it has one."""
        return None

    def kinks(self) -> Polytope | None:
        """The same for the function less ``strong_convexity * ||w||^2 / 2``."""
        return self.polytope()

    def restrict(self, columns: Array) -> Term:
        """The function of the given coefficients when all others are zero."""
        restricted = self._restrict(columns)
        if self.positive:
            restricted.make_positive()
        return restricted

    def _restrict(self, columns: Array) -> Term:
        raise NotImplementedError

    def is_copy_of(self, other: Term) -> bool:
        return (
            self.data[0] is other.data[0]
            and self.data[2] == other.data[2]
            and type(self) is type(other)
        )

    def copy(self) -> Term:
        """The same function with scratch of its own."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin.data = (self.data[0], self.data[1].copy(), self.data[2])
        return twin


class OrderedTerm(Term):
    """A norm that ranks its parts, and gives the i-th largest the weight ``lambdas[i]``."""

    lambdas: Array


class WeightedTerm(Term):
    """A weighted sum of the sizes of parts of the vector."""

    def __init__(self, weights: Array, size: int, indices: Array) -> None:
        super().__init__(size, weights, indices)
        self.weights = weights
        lightest = least(weights)
        self.is_even = 0 < lightest == greatest(weights)
        self.inverse_weights = 1 / (
            weights if lightest > 0 else np.where(weights > 0, weights, np.inf)
        )

    @abstractmethod
    def part_sums(self, x: Array) -> Array: ...

    def dual_norm(self, z: Array) -> float:
        return greatest(self.priority(z))

    def misalignment(self, x: Array, z: Array, scales: Array) -> float:
        """The gap counts each part by its weight. This counts it by its effect on the fit."""
        effects = np.sqrt(self.part_sums(np.square(x * scales)))
        values = self.weights * np.sqrt(self.part_sums(x * x))
        return _mean_shortfall(self.part_sums(x * z), values, effects)


@kernel
def _mean_shortfall(products: Array, values: Array, effects: Array) -> float:
    shortfall = total = 0.0
    for part in range(values.size):
        total += effects[part]
        if values[part] > 0.0:
            shortfall += abs(1.0 - products[part] / values[part]) * effects[part]
    return shortfall / total if total else shortfall
