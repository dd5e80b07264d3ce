"""The variance of a weighted sum of the noise, read from the residuals and not from a model.

Vectors here are *rooted*: each row is multiplied by the root of its share of the weight, so that
weighted sums are plain inner products.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from .._design import Design
from .._utils.typing import Array

# Singular values under this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-9
# A fit follows a direction of the noise entirely if it leaves less than this share of it.
_FOLLOWED = 1e-8
# Degrees of freedom are made right for a squared t statistic of this size, as discoveries have.
_TAIL = 10.0


class Regression:
    """Least squares of y on the fixed part of a design and some of its ``columns``."""

    def __init__(self, design: Design, columns: Array, y: Array) -> None:
        self.columns, self.rows = columns, design.rows
        self.roots = np.sqrt(design.rows.shares)[:, None]
        left, values, right = np.linalg.svd(design.take(columns) * self.roots, full_matrices=False)
        kept = values > _RANK_TOLERANCE * values.max(initial=0.0)
        #: Orthonormal columns that span the model.
        self.basis = np.hstack([design.fixed.T * self.roots, left[:, kept]])
        #: Which of the columns are no combination of the others.
        self.identified = (right[kept] ** 2).sum(axis=0) > 1 - 1e-8
        #: Each coefficient is the product of y with one of these columns.
        self.influences = left[:, kept] @ (right[kept] / values[kept, None])
        self.y = y * self.roots[:, 0]
        self.residual = self.leaves(self.y)
        self.degrees = design.rows.n_samples - self.basis.shape[1]

    def leaves(self, vectors: Array) -> Array:
        return vectors - self.basis @ (self.basis.T @ vectors)


class Sandwich:
    """The jackknife over independent units: HC3 for observations, and CR3 for ``clusters``.

    ``clusters`` numbers each row's cluster from 0. Without them, a row that stands for several
    observations is so many units.
    """

    def __init__(self, fit: Regression, clusters: Array | None = None) -> None:
        self._fit, rows = fit, fit.rows
        self._repeats = np.maximum(rows.counts, 1.0)
        if clusters is None:
            self._members, self.n_units = None, rows.n_samples
            left = 1 - np.einsum("ij,ij->i", fit.basis, fit.basis) / self._repeats
            self._left_out = fit.residual / np.where(left < _FOLLOWED, np.inf, left)
            self._followed = sparse.identity(left.size, format="csr")[left < _FOLLOWED]
        else:
            self._members = sparse.csr_array(
                (np.ones(clusters.size), (clusters, np.r_[: clusters.size]))
            )
            self.n_units = float(np.count_nonzero(self._members @ rows.shares))
            self._left_out, self._followed = _leave_out_clusters(fit, self._members)

    def variances(self, influences: Array) -> Array:
        """For the product of each column with y. It is infinite if that rests on noise which the
        fit has followed entirely, as in a cluster that has a coefficient to itself.
        """
        scores = influences * self._left_out[:, None]
        if self._members is None:
            variances = (1 / self._repeats) @ scores**2
        else:
            variances = ((self._members @ scores) ** 2).sum(axis=0)
        unseen = ((self._followed @ influences) ** 2).sum(axis=0)
        return np.where(unseen > 1e-6 * (influences**2).sum(axis=0), np.inf, variances)

    def degrees(self, influences: Array) -> Array:
        """The degrees of freedom of those variances, which are few if a few units dominate.

        For normal noise, the tail of a t statistic falls with ``sum(log(1 + t^2 share))`` over the
        units' shares of its variance. This finds how many equal shares would give the same sum.
        """
        shares, repeats = influences**2 / (influences**2).sum(axis=0), self._repeats
        if self._members is None:
            decay = repeats @ np.log1p(_TAIL * shares / repeats[:, None])
        else:
            decay = np.log1p(_TAIL * (self._members @ shares)).sum(axis=0)
        counts = np.geomspace(1, max(self.n_units, 2), 400)
        equal = np.interp(decay, counts * np.log1p(_TAIL / counts), counts)
        return np.clip(equal - 1, 0.5, max(self._fit.degrees, 0.5))

    def leans(self, influences: Array) -> Array:
        """How much each variance rises with the error of its own estimate.

        It does where both the noise and the column are skewed: a rare column that happens to miss
        the long tail gets a low estimate, and too small a variance with it.
        """
        residual, per_observation = self._fit.residual, self._repeats**-0.5
        skew = per_observation @ residual**3 / (residual @ residual or 1.0)
        return skew * (per_observation @ influences**3) / (influences**2).sum(axis=0)


class SerialSandwich(Sandwich):
    """For rows in time order. Stretches of them act as clusters.

    There are twice as many as each is long, or fewer, so that each outlasts the noise's memory.
    """

    def __init__(self, fit: Regression) -> None:
        rows, self._used = fit.rows, fit.rows.weights > 0
        self._persistence = rho = max(float(neighbour_correlations(fit.residual[self._used])), 0.0)
        n_independent = rows.n_used * (1 - rho) / (1 + rho)
        count = max(2, round(min(math.sqrt(2 * rows.n_used), n_independent / 2)))
        middles = (np.cumsum(rows.counts) - rows.counts / 2) / rows.n_samples
        super().__init__(fit, np.minimum(middles * count, count - 1).astype(np.int64))

    def variances(self, influences: Array) -> Array:
        """With the covariance between stretches, as it is for autoregressive scores."""
        rho = np.clip(
            self._persistence * neighbour_correlations(influences[self._used]), 0.0, 1 - 1e-6
        )
        length = self._fit.rows.n_used / self.n_units
        between = 2 * rho * (1 - rho**length) / (length * (1 - rho**2))
        return super().variances(influences) / (1 - between)


def neighbour_correlations(series: Array) -> Array:
    squares = (series**2).sum(axis=0)
    return (series[1:] * series[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1.0)


def _leave_out_clusters(
    fit: Regression, members: sparse.csr_array
) -> tuple[Array, sparse.csr_array]:
    """Each cluster's residual from a fit without it, and as rows, the directions that have none."""
    left_out, sizes, followed = fit.residual.copy(), np.diff(members.indptr), []
    for size in np.unique(sizes[sizes > 0]):
        rows = members.indices[members.indptr[:-1][sizes == size, None] + np.arange(size)]
        axes, values, _ = np.linalg.svd(fit.basis[rows], full_matrices=False)
        left = 1 - values**2
        gains = values**2 / np.where(left < _FOLLOWED, np.inf, left)
        along = np.einsum("gia,gi->ga", axes, fit.residual[rows])
        left_out[rows] += np.einsum("gia,ga->gi", axes, gains * along)
        cluster, axis = np.nonzero(left < _FOLLOWED)
        entries = axes[cluster, :, axis].ravel(), rows[cluster].ravel()
        starts = size * np.arange(cluster.size + 1)
        followed.append(sparse.csr_array((*entries, starts), shape=(cluster.size, left_out.size)))
    return left_out, sparse.vstack(followed, format="csr")
