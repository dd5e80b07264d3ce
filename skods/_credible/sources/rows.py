"""What squared loss and the families share: columns on weighted rows."""

from __future__ import annotations

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from ..._design import Design
from ..._storage import ALL
from ..._utils.typing import Array
from ..statistics import Statistics
from ..units import Units

_Self = TypeVar("_Self", bound="RowStatistics")
ENTRIES_AT_ONCE = 2**22


class RowStatistics(Statistics):
    """A *rooted* vector has each row times the root of its weight, so that products are plain."""

    #: The roots of the weights, and a rooted orthonormal basis of the fixed part, as rows.
    roots: Array
    basis: Array
    #: X, standardised under these weights. Its groups are rotated in their own way.
    weighted: Design
    #: For each output, what the centre, the `offset` and the fixed part leave. It is rooted.
    residual: Array
    #: A further part of each predictor, which no column stands for.
    offset: Array | float = 0.0
    #: The degrees of freedom that the offset took.
    spent = 0.0

    def __init__(self, design: Design, prior_weights: Array, target: Array) -> None:
        self.design, self.units, self._known_rows = design, Units.of(design, prior_weights), {}
        self.n_rows, fixed = design.rows.n_samples, len(design.fixed)
        #: The degrees of freedom that the fixed part leaves.
        self.free_rows = self.n_rows - fixed
        self.room = self.units.room(min(self.n_rows, _count_distinct_rows(design, target)) - fixed)

    @abstractmethod
    def moved(self: _Self, centre: Array, offset: Array | float) -> _Self:
        """`at`, with another offset too."""

    def at(self: _Self, centre: Array) -> _Self:
        return self.moved(centre, self.offset)

    def weighted_as(self: _Self, other: _Self) -> _Self:
        """With the weights of ``other``, if they are close enough to serve."""
        return self

    def rooted(self, columns: Array) -> Array:
        """One row for each column, orthogonal to the fixed part."""
        return self.without_fixed_part(self.design.take(columns).T * self.roots)

    def without_fixed_part(self, vectors: Array) -> Array:
        vectors -= (vectors @ self.basis.T) @ self.basis
        return vectors

    def unrooted(self, vectors: Array) -> Array:
        return vectors * np.divide(
            1, self.roots, out=np.zeros(self.roots.size), where=self.roots > 0
        )

    def products(self, vectors: Array) -> Array:
        """Of rooted vectors that are orthogonal to the fixed part, with all columns."""
        return np.hstack([self.design_products(vectors), self.indicator_products(vectors)])

    def design_products(self, vectors: Array) -> Array:
        """The `products` with the columns of X."""
        shares = self.design.rows.shares
        factors = np.divide(self.roots, shares, out=np.zeros(shares.size), where=shares > 0)
        return self.design.correlate(vectors * factors)

    def indicator_products(self, vectors: Array, indicators: Array | slice = ALL) -> Array:
        """The `products` with the indicators of observations, which follow, if there are any."""
        return vectors[:, :0]

    def indicator_squares(self, vectors: Array, weights: Array) -> Array:
        """The weighted sum of the squares of those, without forming them."""
        return np.empty(0)

    def batches(self, size: int) -> list[slice]:
        """Ranges of columns of which a dense copy is small."""
        width = max(1, ENTRIES_AT_ONCE // self.roots.size)
        return [slice(lo, min(lo + width, size)) for lo in range(0, size, width)]

    def correlations(self, columns: Array) -> Array:
        return self.design.gram(columns)

    def filled_design(self) -> Design | None:
        return None if self.design.storage.fill is None else self.design

    def column_units(self) -> Array:
        return units_of(self.design)

    def _in_user_units(self, coefs: Array, fixed: Array) -> tuple[Array, Array]:
        """From a row of coefficients on Z and one on the fixed part, for each predictor."""
        coef, intercepts = zip(*map(self.design.to_user_units, coefs, fixed))
        return np.array(coef) + 0.0, np.array(intercepts)


def units_of(design: Design) -> Array:
    return design.to_user_units(np.ones(design.n_features), np.zeros(len(design.fixed)))[0]


def canonical_axes(scores: Array) -> Array:
    """A rotation of the outputs after which their order, signs and labels no longer matter."""
    axes = np.linalg.eigh(scores @ scores.T)[1][:, ::-1]
    skews = ((axes.T @ scores) ** 3).sum(axis=1)
    return axes * np.where(skews < 0, -1.0, 1.0)


def _count_distinct_rows(design: Design, target: Array) -> int:
    """The same whether repeats are written out or given as weights."""
    used, varying = design.rows.weights > 0, np.flatnonzero(design.column_scale)
    outcomes = target.reshape(used.size, -1)[used]
    keys = outcomes @ np.sqrt(np.arange(2.0, 2 + outcomes.shape[1]))
    # A few columns usually tell all rows apart, which saves reading the rest.
    for columns in (varying[:: 1 + varying.size // 64], varying):
        mixed = design.combine_columns(columns, np.sin(1.0 + columns[None]) + 2)[0, used]
        mixed = np.sort(mixed / (np.abs(mixed).max() or 1.0) + keys / (np.abs(keys).max() or 1.0))
        count = 1 + int(np.count_nonzero(np.diff(mixed) > 1e-12))
        if count == mixed.size or count > 2 * varying.size:
            break
    return count
