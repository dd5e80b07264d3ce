"""Least squares on a few columns, which may be duplicates of each other."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from .._utils.typing import Array
from .._utils.vectors import dot, full

# Eigenvalues of a correlation matrix below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-12
# While the variance inflation factors sum to less than this, no eigenvalue is near that.
_MOST_INFLATION = 1e6


def _inverse_root(gram: Array) -> Array | None:
    """A triangle T with ``T' gram T`` the identity, if the columns are independent enough."""
    try:
        triangle = np.linalg.inv(np.linalg.cholesky(gram).T)
    except np.linalg.LinAlgError:
        return None
    with np.errstate(all="ignore"):
        inflation = gram.diagonal().dot(triangle * triangle).sum()
    return triangle if inflation < _MOST_INFLATION else None


class LeastSquares:
    """The shortest solution for a block of A and b, on columns of equal length."""

    def __init__(self, gram: Array, b: Array) -> None:
        self._gram, whiten = gram, _inverse_root(gram)
        if whiten is None:
            scales = _inverse_norms(gram)[:, None]
            values, vectors = np.linalg.eigh(gram * scales * scales.T)
            kept = values > _RANK_TOLERANCE * values.max(initial=0.0)
            self._vectors = vectors[:, kept]
            whiten = scales * self._vectors / np.sqrt(values[kept])
        # whiten @ whiten.T inverts the Gram matrix on its range.
        self._whiten = whiten
        self._scores = b.dot(self._whiten)

        self.rank = self._scores.size
        self.coef = self._whiten.dot(self._scores)
        #: The mean square of the fitted values.
        self.explained = dot(self._scores, self._scores)

    def spreads(self) -> Array:
        """The standard error of each entry of `coef`, when ``sigma^2 / n`` is 1."""
        return np.sqrt((self._whiten * self._whiten).dot(full(self.rank, 1.0)))

    def group_scores(self, labels: Array) -> tuple[Array, Array]:
        """Each group's root mean square z-score, when ``sigma^2 / n`` is 1, and its size."""
        groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        fits = [np.linalg.lstsq(self._whiten[own], self.coef[own], rcond=None)[0] for own in groups]
        sizes = np.array([own.size for own in groups])
        return np.sqrt(np.array([fit @ fit for fit in fits]) / sizes), sizes

    def leaves(self, cross: Array, gram: Array, b: Array) -> tuple[Array, Array]:
        """What the fit leaves of other columns' ``gram`` and ``b``, given their ``cross`` block."""
        loadings = cross @ self._whiten
        return gram - loadings @ loadings.T, b - loadings @ self._scores

    def identified(self) -> Array:
        """Which columns are no combination of the others."""
        if self.rank == self.coef.size:
            return np.ones(self.rank, dtype=bool)
        return (self._vectors**2).sum(axis=1) > 1 - 1e-6

    def non_negative_coef(self) -> Array:
        if (self.coef >= 0).all():
            return self.coef
        inverse_norms = _inverse_norms(self._gram)
        factor = self._whiten.T @ self._gram * inverse_norms
        return nnls(factor, self._scores, maxiter=30 * self.coef.size)[0] * inverse_norms


def _inverse_norms(gram: Array) -> Array:
    norms = np.sqrt(np.maximum(gram.diagonal(), 0.0))
    return np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)


def forward_selection(
    gram: Array, b: Array, most: int, negligible: Array | None = None
) -> tuple[Array, Array]:
    """Add the best column, time and again. Returns their order, and the mean square of the fitted
    values on 0, 1, 2... of them.

    A column is passed over once the variance that is left of it is ``negligible``.
    """
    factor, order, gains = np.empty((min(most, b.size), b.size)), [], [0.0]
    left, b = gram.diagonal().copy(), b.copy()
    negligible = 1e-10 * left if negligible is None else negligible
    for rank, row in enumerate(factor):
        gain = np.divide(b * b, left, out=np.zeros(b.size), where=left > negligible)
        best = gain.argmax()
        if gain[best] == 0:
            break
        order.append(best)
        gains.append(gain[best])
        root = left[best] ** 0.5
        row[:] = (gram[best] - factor[:rank, best] @ factor[:rank]) / root
        b -= row * (b[best] / root)
        left -= row * row
    return np.array(order, dtype=np.int64), np.cumsum(gains)


def forward_selection_of_groups(
    gram: Array, b: Array, labels: Array, most: int
) -> tuple[Array, Array]:
    """The same for groups of orthonormal columns, with the number of columns in each fit."""
    gram, b, gains, sizes = gram.copy(), b.copy(), [0.0], [0]
    groups = [
        np.flatnonzero((labels == label) & (gram.diagonal() > 0)) for label in np.unique(labels)
    ]
    by_size = {own.size: np.array([g for g in groups if g.size == own.size]) for own in groups}
    while True:
        best, best_gain = None, 1e-14 * gains[-1]
        for size, members in by_size.items():
            if 0 < size <= most - sum(sizes):
                blocks = gram[members[:, :, None], members[:, None, :]] + 1e-9 * np.eye(size)
                gain = (b[members] * np.linalg.solve(blocks, b[members, None])[..., 0]).mean(axis=1)
                if gain.max() > best_gain:
                    best, best_gain = members[gain.argmax()], gain.max()
        if best is None:
            return np.cumsum(gains), np.cumsum(sizes)
        solved = np.linalg.solve(gram[np.ix_(best, best)] + 1e-9 * np.eye(best.size), gram[best])
        b -= b[best] @ solved
        gram -= gram[:, best] @ solved
        b[best] = gram[best] = 0.0
        gains.append(best_gain * best.size)
        sizes.append(best.size)
