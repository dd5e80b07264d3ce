"""A group acts either as a whole or through one member, and the sampler sees each way as a unit.

A prior that only spread an effect over all of a group's directions would let the noise in the idle
ones choose among groups that share the active one.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._utils.memory import require_memory
from .._utils.typing import Array
from .evidence import Evidence
from .prior import WHOLE
from .units import Units


class Ways:
    """Maps a region's units to the sampler's, and back. Without groups they are the same."""

    def sampled(self, evidence: Evidence) -> Evidence:
        return evidence

    def places(self, units: Array) -> Array:
        """The sampler's unit for each of these as a whole. Its members follow it."""
        return units

    def sampled_rows(self, rows: Array) -> Array:
        """From a row for each of the region's columns, and any further rows, which stay last."""
        return rows

    def held(self, held: Array) -> Array:
        """Whether the region's units act in any way, along the last axis."""
        return held

    def coefs(self, coefs: Array) -> Array:
        return coefs

    def own_rows(self, rows: Array) -> Array:
        """Those of the sampler's columns that are the region's."""
        return rows


class GroupWays(Ways):
    def __init__(self, catalogue: Units, units: Array) -> None:
        sizes, columns = catalogue.sizes(units), catalogue.columns(units)
        members, groups = catalogue.members_of_groups(units)
        everyone = np.arange(units.size)
        owners = np.append(everyone, groups)
        order = np.argsort(owners, kind="stable")
        wholes = np.where(sizes > 1, WHOLE, 1.0)
        shares = np.append(wholes, (1 - WHOLE) / np.bincount(groups)[groups])
        self._owners, self._log_shares = owners[order], np.log2(shares[order])
        self._firsts = self._owners.searchsorted(np.arange(units.size + 1))
        self._starts = np.append(0, np.append(sizes, np.ones_like(groups))[order].cumsum())

        order = np.argsort(np.append(everyone.repeat(sizes), groups), kind="stable")
        blocks = sparse.identity(columns.size), members[:, columns]
        #: Each of the sampler's columns, as a combination of the region's.
        self._matrix = sparse.csr_array(sparse.vstack(blocks))[order]
        self._own = np.flatnonzero(order < columns.size)

    def sampled(self, evidence: Evidence) -> Evidence:
        matrix, owners = self._matrix, self._owners
        count = matrix.shape[0]
        purpose = f"Sampling linked groups of {count - self._own.size} columns together"
        require_memory(3 * count**2, purpose, "Thin them, or split X.")
        centre = np.zeros((len(evidence.centre), count))
        centre[:, self._own] = evidence.centre
        return evidence._replace(
            gram=np.ascontiguousarray(matrix @ (matrix @ evidence.gram).T),
            scores=np.ascontiguousarray((matrix @ evidence.scores.T).T),
            centre=centre,
            starts=self._starts,
            kinds=evidence.kinds[owners],
            weights=evidence.weights[owners] + self._log_shares,
            discounts=evidence.discounts[owners],
        )

    def places(self, units: Array) -> Array:
        return self._firsts[units]

    def sampled_rows(self, rows: Array) -> Array:
        count = self._own.size
        return np.vstack([self._matrix.astype(rows.dtype) @ rows[:count], rows[count:]])

    def held(self, held: Array) -> Array:
        return np.logical_or.reduceat(held, self._firsts[:-1], axis=-1)

    def coefs(self, coefs: Array) -> Array:
        return (self._matrix.T @ coefs.T).T

    def own_rows(self, rows: Array) -> Array:
        return rows[self._own]


def ways_of(catalogue: Units, units: Array) -> Ways:
    return GroupWays(catalogue, units) if catalogue.sizes(units).max() > 1 else Ways()
