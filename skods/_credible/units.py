"""What enters a model as a whole: a column, or a group. A unit goes by its first column."""

from __future__ import annotations

import numpy as np

from .._design import Design
from .._utils.typing import Array


class Units:
    def __init__(self, design: Design) -> None:
        self._in_use, self.is_grouped = design.column_scale > 0, design.groups is not None
        #: Each column's unit, or -1.
        self.owner = np.where(design.informative, np.arange(design.n_features), -1)
        self.eligible = members = np.flatnonzero(design.informative)
        if design.groups is not None:
            labels = design.groups.membership[members]
            _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
            self.owner[members], self.eligible = members[firsts][places], np.sort(members[firsts])

    def columns(self, units: Array) -> tuple[Array, Array]:
        """The columns of Z of the sorted ``units``, in turn, and how many each has."""
        if not self.is_grouped:
            return units, np.ones(units.size, np.int64)
        columns = np.flatnonzero(np.isin(self.owner, units) & self._in_use)
        places = np.searchsorted(units, self.owner[columns])
        return columns[np.argsort(places, kind="stable")], np.bincount(places)

    def members(self, units: Array) -> Array:
        """Their columns of X."""
        return np.flatnonzero(np.isin(self.owner, units)) if self.is_grouped else units

    def pooled(self, squares: Array) -> Array:
        """Each unit's sum of squared z-scores, less what its further dimensions add by chance."""
        if not self.is_grouped:
            return squares
        sums = np.bincount(self.owner[self._in_use], squares[self._in_use] - 1, squares.size)
        sums[self.eligible] += 1
        return sums
