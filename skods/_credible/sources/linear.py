"""Squared loss, on one target or several. An observation can be an outlier."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._storage import ALL
from ..._utils.typing import Array
from ..._utils.warnings import FDRWarning, warn
from .rows import RowStatistics, canonical_axes

# So many observations of a repeated row can be outliers.
_MOST_REPEATS = 10
# A combination of targets with less variance than this, relative to the most, is rounding error.
_COLLINEAR = 1e-12
# The share of noise in one combination of targets counts as at least this, relative to the most.
_QUIETEST = 1e-6


class LinearStatistics(RowStatistics):
    """After the columns of X come the indicators of single observations."""

    #: Whether some combination of the targets has less noise than it is given.
    lacks_noise = False

    def __init__(self, response: Any, prior_weights: Array) -> None:
        design, rows = getattr(response.design, "base", response.design), response.rows
        super().__init__(design, prior_weights, response.target)
        self.degrees, self.roots = self.free_rows, np.sqrt(rows.shares)
        self.basis, self.weighted = design.fixed * self.roots, design
        self._y = np.atleast_2d(response.y)
        self._fixed_coef = np.atleast_2d(response.fixed_coef(response.b))

        #: The share of the observations that have the commonest value of y.
        labels = np.unique(response.target.reshape(self.roots.size, -1)[:, 0], return_inverse=True)
        self.tied_share = np.bincount(labels[1], rows.counts).max() / rows.n_samples
        # Otherwise all other values would be outliers, and leave no noise at all.
        repeats = np.clip(rows.counts.astype(np.int64), rows.counts > 0, _MOST_REPEATS)
        self._rows = np.arange(repeats.size).repeat(repeats * (self.tied_share <= 0.5))
        self._parts = 1 / np.maximum(rows.counts[self._rows], 1)
        self.units = self.units.with_outliers(self._rows.size, rows.n_samples)
        leverages = (self.basis[:, self._rows] ** 2).sum(axis=0) * self._parts
        self.diagonal = np.append(design.column_scale**2, (1 - leverages).clip(0))

        self.mixing = self._first_mixing()
        scores = np.linalg.pinv(self.mixing * self._inverse_spreads[:, None]) @ (
            response.b.reshape(design.n_features, -1).T * self._inverse_spreads[:, None]
        )
        axes = canonical_axes(scores)
        self.mixing, self.learns = self.mixing @ axes, len(axes) > 1
        #: How much of each output goes to each of the first ones, which were all of one size.
        self._unwhitening = np.eye(len(axes))
        self.room = max(1, min(self.room, int(self.degrees) - 2 * (len(axes) - 1)))
        self._place(np.zeros((len(axes), self.diagonal.size)), 0.0)
        self.scores = np.hstack([axes.T @ scores, self.indicator_products(self.residual)])

    def _first_mixing(self) -> Array:
        """From outputs that are uncorrelated and have a sum of squares of 1, to the targets."""
        rooted = self._y * self.roots
        spreads = np.linalg.norm(rooted, axis=1)
        self._inverse_spreads = np.divide(1, spreads, out=np.zeros(spreads.size), where=spreads > 0)
        rooted = rooted * self._inverse_spreads[:, None]
        values, vectors = np.linalg.eigh(rooted @ rooted.T)
        rank = int(np.count_nonzero(values > _COLLINEAR * values[-1]))
        most = max(1, int(self.degrees / 3))
        if rank > most:
            warn(
                f"{rank} targets are too many for these rows to show how their noise correlates, "
                f"so only their {most} principal components are explained.",
                FDRWarning,
            )
        kept = slice(values.size - min(rank, most), None)
        return spreads[:, None] * vectors[:, kept] * np.sqrt(values[kept])

    def _place(self, centre: Array, offset: Array | float) -> None:
        p, scales = self.design.n_features, self._inverse_spreads[:, None]
        self.centre, self.offset = centre, offset
        outputs = np.linalg.pinv(self.mixing * scales) @ ((self._y - offset) * scales)
        self.residual = (outputs - self.design.combine(centre[:, :p])) * self.roots
        shifts = self._by_row(centre[:, p:])
        self.residual = self.without_fixed_part(self.residual - shifts)
        # An outlier among a row's repeats also differs from the others, which no row can show.
        self._within = centre[:, p:] - shifts[:, self._rows] * self._parts**0.5
        self.squares = float((self.residual**2).sum() + (self._within * centre[:, p:]).sum())
        self.squares = max(self.squares, 1e-20)

    def _by_row(self, shifts: Array) -> Array:
        """The rooted vectors of these coefficients on the indicators."""
        size = self.roots.size
        return np.array(
            [np.bincount(self._rows, row * self._parts**0.5, size) for row in shifts]
        ).reshape(-1, size)

    def moved(self, centre: Array, offset: Array | float) -> LinearStatistics:
        twin = self._twin()
        twin._place(centre, offset)
        return twin

    def fitted(self, leads: Array) -> LinearStatistics:
        twin = super().fitted(leads)
        if self.n_outputs > 1:  # whiten by what is left, which is the noise
            residual, centre = self._unwhitening @ twin.residual, self._unwhitening @ twin.centre
            values, vectors = np.linalg.eigh(residual @ residual.T)
            shares = values / (values[-1] or 1.0)
            twin.lacks_noise, roots = shares[0] < _QUIETEST, np.sqrt(shares.clip(_QUIETEST))
            twin._unwhitening = (vectors * roots) @ vectors.T
            twin.mixing = self.mixing @ np.linalg.solve(self._unwhitening, twin._unwhitening)
            twin._place((vectors / roots) @ vectors.T @ centre, twin.offset)
        return twin

    def without_outliers(self) -> LinearStatistics | None:
        if not self._rows.size:
            return None
        twin, p = self._twin(), self.design.n_features
        twin._rows, twin._parts = self._rows[:0], self._parts[:0]
        twin.units, twin.diagonal = self.units.without_outliers(), self.diagonal[:p]
        twin._known_rows = {j: row[:p] for j, row in self._known_rows.items() if j < p}
        twin._place(self.centre[:, :p].copy(), self.offset)
        if not self.centre[:, p:].any():
            twin.scores = self.scores[:, :p].copy()
        return twin

    def _scores(self) -> Array:
        scores = self.products(self.residual)
        scores[:, self.design.n_features :] -= self._within
        return scores

    def indicator_products(self, vectors: Array, indicators: Array | slice = ALL) -> Array:
        return vectors[:, self._rows[indicators]] * self._parts[indicators] ** 0.5

    def indicator_squares(self, vectors: Array, weights: Array) -> Array:
        return np.einsum("ij,ij,i->j", vectors, vectors, weights)[self._rows] * self._parts

    def rooted(self, columns: Array) -> Array:
        own = columns - self.design.n_features
        places, out = np.flatnonzero(own >= 0), np.zeros((columns.size, self.roots.size))
        out[places, self._rows[own[places]]] = self._parts[own[places]] ** 0.5
        out[places] = self.without_fixed_part(out[places])
        if places.size < columns.size:
            out[own < 0] = self.design.take(columns[own < 0]).T * self.roots
        return out

    def _at_observations(self, columns: Array, indicators: Array) -> Array:
        """The products of some indicators with some columns of X."""
        rows = self._rows[indicators]
        if not (rows.size and columns.size):
            return np.empty((rows.size, columns.size))
        return (
            self.design.take(columns, rows)
            * (self.roots[rows] * self._parts[indicators] ** 0.5)[:, None]
        )

    def _among_observations(self, left: Array, right: Array) -> Array:
        first, second = (
            self.basis[:, self._rows[i]] * self._parts[i] ** 0.5 for i in (left, right)
        )
        return (left[:, None] == right) - first.T @ second

    def gram(self, columns: Array) -> Array:
        own = columns - self.design.n_features
        plain, marks = np.flatnonzero(own < 0), np.flatnonzero(own >= 0)
        block = self.design.gram(columns[plain])
        if not marks.size:
            return block
        out = np.empty((columns.size,) * 2)
        mixed = self._at_observations(columns[plain], own[marks])
        out[np.ix_(plain, plain)] = block
        out[np.ix_(marks, plain)], out[np.ix_(plain, marks)] = mixed, mixed.T
        out[np.ix_(marks, marks)] = self._among_observations(own[marks], own[marks])
        return out

    def _cross(self, columns: Array) -> Array:
        p, everyone = self.design.n_features, np.arange(self._rows.size)
        plain, out = columns < p, np.empty((columns.size, self.diagonal.size), np.float32)
        if plain.any():
            out[plain, :p] = self.design.cross(columns[plain])
            out[plain, p:] = self._at_observations(columns[plain], everyone).T
        out[~plain, :p] = self._at_observations(np.arange(p), columns[~plain] - p)
        out[~plain, p:] = self._among_observations(columns[~plain] - p, everyone)
        return out

    def coefficients(self) -> tuple[Array, Array]:
        coefs = self.mixing @ self.centre[:, : self.design.n_features]
        return self._in_user_units(coefs, self._fixed_coef)
