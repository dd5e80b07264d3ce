"""What enters a model as a whole: a column, a group, or the indicator of one observation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._design import Design
from .._utils.typing import Array
from .prior import OUTLIER, POPULATION, PRESUMED, SIGNAL, group_odds


@dataclass(frozen=True)
class Units:
    #: Unit u is the columns ``order[starts[u] : starts[u + 1]]``.
    order: Array
    starts: Array
    kinds: Array
    #: Relative prior odds, with a mean of 1.
    weights: Array
    census: Array
    #: The unit of each column of X, or -1. It also covers what a group's rank leaves out.
    owners: Array
    #: With groups, the matrix that makes their orthonormal columns from the standardised ones.
    rotation: Any = None

    @classmethod
    def of(cls, design: Design, prior_weights: Array) -> Units:
        labels = None if design.groups is None else design.groups.membership
        units = cls.among(design.column_scale > 0, prior_weights, labels, design.informative)
        return replace(units, rotation=getattr(design, "rotation", None))

    @classmethod
    def among(
        cls,
        varies: Array,
        prior_weights: Array,
        labels: Array | None = None,
        informative: Array | None = None,
    ) -> Units:
        """A group has the mean weight of its columns, times `group_odds`.

        What has none is no unit.
        """
        members = np.flatnonzero(varies if informative is None else informative)
        places = np.arange(members.size)
        if labels is not None:
            _, firsts, places = np.unique(labels[members], return_index=True, return_inverse=True)
            places = firsts.argsort().argsort()[places]
        weights = np.bincount(places, prior_weights[members]) / np.bincount(places)
        owners = np.full(varies.size, -1)
        owners[members] = np.where(weights > 0, np.cumsum(weights > 0) - 1, -1)[places]
        weights = weights[weights > 0] / weights.max(initial=0.0)
        order = np.flatnonzero(varies & (owners >= 0))
        sizes = np.bincount(owners[order], minlength=weights.size)
        weights = weights * group_odds(sizes)
        return cls(
            order=order[np.argsort(owners[order], kind="stable")],
            starts=np.append(0, sizes.cumsum()),
            kinds=np.full(weights.size, SIGNAL),
            weights=weights * (weights.size / (weights.sum() or 1.0)),
            census=np.array([[weights.size, 0.0], [0.0, 0.0]]),
            owners=owners,
        )

    def with_outliers(self, count: int, population: float) -> Units:
        """With ``count`` indicators, whose columns follow those of X."""
        return replace(
            self,
            order=np.append(self.order, self.owners.size + np.arange(count)),
            starts=np.append(self.starts, self.starts[-1] + 1 + np.arange(count)),
            kinds=np.append(self.kinds, np.full(count, OUTLIER)),
            weights=np.append(self.weights, np.ones(count)),
            census=np.array([self.census[SIGNAL], [population, 0.0]]),
        )

    def without_outliers(self) -> Units:
        count = int(np.count_nonzero(self.kinds == SIGNAL))
        return replace(
            self,
            order=self.order[: self.starts[count]],
            starts=self.starts[: count + 1],
            kinds=self.kinds[:count],
            weights=self.weights[:count],
        )

    def presuming(self, n_signals: float) -> Units:
        census = self.census.copy()
        census[SIGNAL, PRESUMED] = n_signals
        return replace(self, census=census)

    @property
    def count(self) -> int:
        return self.kinds.size

    def room(self, rows: float) -> int:
        """The most columns in a model on so many degrees of freedom."""
        varying, widest = self.order.size, np.diff(self.starts).max(initial=1)
        # With enough columns to fit anything, half of the rows are kept for the noise.
        return int(max(1, min(rows / 2 + widest - 1, rows - 1), varying if varying < rows else 0))

    def sizes(self, units: Array) -> Array:
        return self.starts[units + 1] - self.starts[units]

    def columns(self, units: Array) -> Array:
        return self.order[spans(self.starts, units)]

    def members(self, units: Array) -> Array:
        """Their columns of X, sorted."""
        if np.count_nonzero(self.owners >= 0) == self.census[SIGNAL, POPULATION]:
            return np.sort(self.order[units])
        return np.flatnonzero(np.isin(self.owners, units))

    def members_of_groups(self, units: Array) -> tuple[sparse.csr_array, Array]:
        """For each column of X in a group among ``units``: a row that combines all columns to it,
        and the place of its group."""
        places = np.full(self.count + 1, -1)
        places[units] = np.where(self.sizes(units) > 1, np.arange(units.size), -1)
        members = np.flatnonzero(places[self.owners] >= 0)
        # The rotation's columns are orthogonal, so this is the transpose of its inverse.
        rows = sparse.csr_array(self.rotation)[members]
        rows.data /= np.ravel(rows.power(2).sum(axis=0)).clip(1e-300)[rows.indices]
        rows.resize(members.size, max(self.owners.size, self.order.max() + 1))
        return rows, places[self.owners[members]]

    def sums(self, values: Array) -> Array:
        """One value for each unit, from one for each column."""
        return np.add.reduceat(values[self.order], self.starts[:-1])


def spans(starts: Array, units: Array) -> Array:
    """The ranges from ``starts[u]`` to ``starts[u + 1]``, one after the other."""
    sizes = starts[units + 1] - starts[units]
    return (starts[units] - sizes.cumsum() + sizes).repeat(sizes) + np.arange(sizes.sum())


def similarities(block: Array, left: Array, right: Array) -> Array:
    """Absolute correlations of units of these sizes: for groups, the norm of the canonical
    ones, since one shared direction is enough for a group to stand in for another."""
    if block.shape == (left.size, right.size):
        return np.abs(block)
    if not block.size:
        return np.empty((left.size, right.size))
    squares = np.add.reduceat(block**2, left.cumsum() - left)
    squares = np.add.reduceat(squares, right.cumsum() - right, axis=1)
    return np.sqrt(np.minimum(squares, 1.0))
