"""A penalty as the solvers see it: checked, and fixed to a number of features."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Callable, NamedTuple

import numpy as np
from numba import types

from .._utils.columns import NO_COLUMNS
from .._utils.jit import VECTOR, Callback
from .._utils.typing import Array
from .._utils.vectors import greatest, least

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


class Face(NamedTuple):
    """A subspace with an orthonormal basis, and the penalty's derivatives in that basis.

    Basis vector ``i`` has ``entries`` on the ``members`` from ``starts[i]`` to the next start.
    Without ``starts``, each member is a basis vector of its own.
    """

    members: Array
    gradient: Array
    #: None where the penalty is linear.
    hessian: Array | None = None
    entries: Array | None = None
    starts: Array | None = None

    def reduce(self, rows: Array) -> Array:
        """The coordinates of a vector, or of each column of a matrix."""
        if self.entries is None or self.starts is None:
            return rows[self.members]
        return np.add.reduceat((rows[self.members].T * self.entries).T, self.starts)

    def expand(self, coordinates: Array, size: int) -> Array:
        """The vector, or the columns, with these coordinates."""
        if self.entries is not None and self.starts is not None:
            lengths = np.diff(self.starts, append=self.members.size)
            coordinates = (coordinates.repeat(lengths, axis=0).T * self.entries).T
        rows = np.zeros((size, *coordinates.shape[1:]))
        rows[self.members] = coordinates
        return rows


class Term(ABC):
    """A convex function of ``size`` coefficients. One solve owns it, so it may hold scratch.

    A subclass needs `value`, and a ``prox_kernel`` or its own `prox_into`. All else is off until it
    is declared here.
    """

    prox_kernel: Callback | None = None
    #: Whether it is a norm, with a `dual_norm`. Only a norm can be the constraint.
    is_norm = False
    #: Whether it ignores signs and has `_restrict`. That makes wide problems fast.
    allows_working_set = False
    #: Whether it has `face`. That lets Newton's method finish.
    has_faces = False
    #: Whether it can be infinite, which is what lets a problem be infeasible.
    may_be_infinite = False
    #: Whether it is a weighted L1 norm.
    is_l1 = False
    #: Whether its parts differ in weight, so that the gap overlooks some. See `misalignment`.
    is_uneven = False
    #: The modulus of strong convexity is no larger than this.
    strong_convexity = 0.0
    #: Coefficients that it does not depend on.
    free = NO_COLUMNS
    #: Each coefficient's group, if it takes them in groups.
    membership: Array | None = None
    #: Their weights, if it is the L1 or sorted-L1 norm of the groups' weighted Euclidean norms.
    group_weights: Array | None = None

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
        # The kernel checks no types, and would read a strided view as if it were contiguous.
        self.prox_into(np.ascontiguousarray(x, dtype=np.float64), step, self.data, out)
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

    is_norm = allows_working_set = True
    lambdas: Array


class WeightedTerm(Term):
    """A weighted sum of the sizes of parts of the vector."""

    is_norm = allows_working_set = has_faces = True

    def __init__(self, weights: Array, size: int, indices: Array) -> None:
        super().__init__(size, weights, indices)
        self.weights = weights
        lightest = least(weights)
        self.is_uneven = not 0 < lightest == greatest(weights)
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
        ratios = np.divide(
            self.part_sums(x * z), values, out=np.ones(values.size), where=values > 0
        )
        return float(np.abs(1.0 - ratios).dot(effects) / (effects.sum() or 1.0))
