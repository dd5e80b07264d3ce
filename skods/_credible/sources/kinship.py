"""Z Z' / p, the covariance between rows that tiny effects of all columns bring."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._utils.progress import Progress
from ..._utils.typing import Array
from .rows import RowStatistics

#: With more rows and more columns than this, the columns are summed in so many clusters.
MOST_DIMENSIONS = 4000
_SKETCH_ROWS = 1024
_CENTRES_AT_ONCE = 250
_NEGLIGIBLE = 1e-6


class Kinship:
    """It is held as a matrix between rows if they are few, and otherwise as a factor."""

    def __init__(self, rows: RowStatistics, progress: Progress) -> None:
        design = rows.design
        #: The columns that have a tiny effect.
        self.columns = columns = np.flatnonzero(design.column_scale)
        self._used = np.flatnonzero(design.rows.weights)
        self.is_clustered = min(columns.size, self._used.size) > MOST_DIMENSIONS
        self._matrix = self._factor = None
        if self.is_clustered:
            self._factor = _cluster_sums(rows, columns, self._used, progress)
        elif columns.size < self._used.size:
            self._factor = design.take(columns, self._used).T
        else:
            self._matrix = np.zeros((self._used.size,) * 2)
            for part in rows.batches(columns.size):
                progress.check()
                block = design.take(columns[part])[self._used]
                self._matrix += block @ block.T

    def spectrum(self, rows: RowStatistics) -> tuple[Array, Array]:
        """Eigenvalues and rooted eigenvectors (as rows), under the weights and the fixed part."""
        roots, basis = rows.roots[self._used], rows.basis[:, self._used]
        if self._matrix is not None:
            square = self._matrix * roots * roots[:, None]
            square -= (square @ basis.T) @ basis
            square -= basis.T @ (basis @ square)
        else:
            assert self._factor is not None
            roots, basis = roots.astype(self._factor.dtype), basis.astype(self._factor.dtype)
            factor = self._factor * roots
            for part in rows.batches(len(factor)):
                factor[part] -= (factor[part] @ basis.T) @ basis
            square = factor @ factor.T
        values, vectors = linalg.eigh(square, overwrite_a=True, check_finite=False, driver="evd")
        kept = values > _NEGLIGIBLE * values.mean() + 1e2 * np.finfo(values.dtype).eps * values[-1]
        values, vectors = values[kept], vectors.T[kept]
        if self._matrix is None:
            vectors /= np.sqrt(values)[:, None]
            for lo in range(0, roots.size, 2048):  # in place, to save a copy
                factor[: values.size, lo : lo + 2048] = vectors @ factor[:, lo : lo + 2048]
            vectors = factor[: values.size]
        if roots.size < rows.roots.size:
            vectors, seen = np.zeros((values.size, rows.roots.size), vectors.dtype), vectors
            vectors[:, self._used] = seen
        return values.astype(np.float64) * rows.free_rows / self.columns.size, vectors


def _cluster_sums(rows: RowStatistics, columns: Array, used: Array, progress: Progress) -> Array:
    """The factor for effects that are equal, up to sign, within clusters of like columns.

    That keeps the leading eigenvectors, which are what would pass for signals. The clusters come
    from a sample of the rows, with each new centre drawn where the columns are least explained.
    """
    design, rng = rows.design, np.random.default_rng(0)
    sample = np.sort(rng.choice(used, min(_SKETCH_ROWS, used.size), replace=False))
    sketch = np.empty((columns.size, sample.size), np.float32)
    for lo in range(0, columns.size, 2048):
        block = design.take(columns[lo : lo + 2048], sample).T
        sketch[lo : lo + 2048] = block / np.linalg.norm(block, axis=1, keepdims=True).clip(1e-30)
    best, labels = np.zeros(columns.size, np.float32), np.zeros(columns.size, np.int64)
    for first in range(0, MOST_DIMENSIONS, _CENTRES_AT_ONCE):
        progress.check()
        chances = (1.0 - best.astype(np.float64) ** 2).clip(1e-9)
        count = min(_CENTRES_AT_ONCE, MOST_DIMENSIONS - first)
        centres = sketch[rng.choice(columns.size, count, replace=False, p=chances / chances.sum())]
        for lo in range(0, columns.size, 8192):
            part = slice(lo, lo + 8192)
            links = sketch[part] @ centres.T
            nearest = np.abs(links).argmax(axis=1)
            link = np.take_along_axis(links, nearest[:, None], axis=1)[:, 0]
            closer = np.abs(link) > np.abs(best[part])
            best[part][closer], labels[part][closer] = link[closer], first + nearest[closer]
    del sketch
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    factor = np.empty((np.count_nonzero(sizes), used.size), np.float32)
    for row, members in zip(factor, np.split(order, sizes[sizes > 0].cumsum()[:-1])):
        progress.check()
        loadings = best[members].astype(np.float64)
        loadings /= np.linalg.norm(loadings) or 1.0
        row[:] = design.combine_columns(columns[members], loadings[None])[0, used]
    return factor
