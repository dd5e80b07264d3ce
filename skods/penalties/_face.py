"""The piece of a penalty around a point, on which it is smooth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array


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
