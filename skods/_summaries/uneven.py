"""z-scores that come from different numbers of rows.

A z from a share ``s^2`` of its locus's rows is a noisy copy of the one that all rows would give, so
its correlations with the other z-scores are smaller than its column's. That gets the noise right,
but not the column's own effect, which moves its neighbours in full. So where the column may be a
signal, its z is *completed*: replaced by the best statistic for that effect, from the whole locus.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._utils.memory import require_memory
from .._utils.typing import Array
from .reference import Reference

# Two variants lack rows independently at 1, and at 0 the fewer rows are among the others.
_INDEPENDENCES = (1.0, 0.5, 0.2, 0.05)
# The likeliest is chosen on runs of so many columns, and on so many columns in all.
_RUN, _ENOUGH = 400, 2000
# A completed z under this is no signal, and is not worth its memory.
_PROMISING = 3.0


class UnevenReference(Reference):
    """The correlations of z-scores within each of the ``loci``, where those of the columns are
    ``whole``. A coefficient is in the units of a z from ``counts.max()`` rows."""

    def __init__(self, whole: Reference, counts: Array, loci: list[Array]) -> None:
        self._whole, self.size, self.sampling = whole, whole.size, whole.sampling
        self.kurtosis, self.mean, self.fill = whole.kurtosis, whole.mean, whole.fill
        self.inverse_scale = whole.inverse_scale * np.sqrt(counts.max() / counts)
        self._loci, self._roots, self._independence = loci, np.ones(counts.size), 1.0
        for columns in loci:
            self._roots[columns] = np.sqrt(counts[columns] / counts[columns].max())
        #: For a completed column: the root of the share of rows that its z is now worth, the
        #: correlations among those of its locus, and its place there.
        self._worth, self._places = np.zeros(counts.size), np.zeros(counts.size, np.int64)
        self._among: dict[int, Array] = {}

    def among_columns(self, columns: Array) -> Array:
        return self._whole.block(columns)

    def block(self, few: Array, many: Array | None = None) -> Array:
        block, many = self._whole.block(few, many), few if many is None else many
        factors = self._overlaps(few, many, self._independence)
        rows, columns = np.flatnonzero(self._worth[few]), np.flatnonzero(self._worth[many])
        factors[rows] = self._roots[many] / self._worth[few[rows], None]
        factors[:, columns] = self._roots[few, None] / self._worth[many[columns]]
        block *= factors
        if rows.size:
            places = np.ix_(self._places[few[rows]], self._places[many[columns]])
            block[np.ix_(rows, columns)] = self._among[few[rows[0]]][places]
        return block

    def _overlaps(self, few: Array, many: Array, independence: float) -> Array:
        """The rows that two z-scores share, over the geometric mean of their own."""
        left, right = self._roots[few, None], self._roots[many]
        nested = np.minimum(left / right, right / left)
        overlaps = nested + independence * (left * right - nested)
        overlaps[few[:, None] == many] = 1.0
        return overlaps

    def learn_overlaps(self, z: Array, floor: Array) -> None:
        """The numbers of rows do not say which are shared, but the z-scores of near copies do."""
        runs = [run for own in self._loci for run in np.array_split(own, -(-own.size // _RUN))]
        runs.sort(key=lambda run: (self._roots[run] - 1).sum())
        deviances, seen = np.zeros(len(_INDEPENDENCES)), 0
        for run in runs:
            block, inflation = self._whole.block(run), 1 + (z[run] ** 2).max() / self.size
            for place, independence in enumerate(_INDEPENDENCES):
                covariance = block * self._overlaps(run, run, independence) + np.diag(floor[run])
                factor = linalg.cholesky(covariance, lower=True, check_finite=False)
                white = linalg.solve_triangular(factor, z[run], lower=True, check_finite=False)
                deviances[place] += white @ white / inflation + 2 * np.log(factor.diagonal()).sum()
            seen += run.size
            if seen >= _ENOUGH:
                break
        self._independence = _INDEPENDENCES[deviances.argmin()]

    def complete(self, z: Array, floor: Array, columns: Array) -> None:
        """Change z in one locus, whose ``floor`` is as in `Correlations`."""
        roots, scales = self._roots[columns], (1 + floor[columns]) ** -0.5
        short = np.flatnonzero(roots < 1)
        if not short.size:
            return
        purpose = f"A locus of {columns.size} variants whose n differs"
        require_memory(6 * columns.size**2, purpose, "Fit fewer variants at a time.")
        covariance = self._whole.block(columns) * np.outer(scales, scales)
        np.fill_diagonal(covariance, 1.0)
        effects = covariance[:, short] * roots[:, None]
        covariance *= self._overlaps(columns, columns, self._independence)
        factor = linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        effects = linalg.solve_triangular(factor, effects, lower=True, check_finite=False)
        worth = np.linalg.norm(effects, axis=0)
        effects /= worth
        scores = linalg.solve_triangular(factor, z[columns], lower=True) @ effects

        promising = np.abs(scores) > _PROMISING
        short, effects = short[promising], effects[:, promising]
        done = columns[short]
        z[done], self._worth[done] = scores[promising], worth[promising]
        self.inverse_scale[done] *= roots[short] / worth[promising]
        self._places[done] = np.arange(done.size)
        among = effects.T @ effects / np.outer(scales[short], scales[short])
        self._among.update(dict.fromkeys(done.tolist(), among))
