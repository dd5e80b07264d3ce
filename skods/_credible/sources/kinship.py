"""Z Z' / p, the covariance between rows that tiny effects of all columns bring, and its ratio to
the noise's, by restricted maximum likelihood."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import minimize_scalar

from ..._utils.memory import require_memory
from ..._utils.progress import Progress
from ..._utils.typing import Array
from .rows import RowStatistics

#: With more rows and more columns than this, the columns are summed in so many clusters.
MOST_DIMENSIONS = 4000
_SKETCH_ROWS = 1024
_CENTRES_AT_ONCE = 250
_NEGLIGIBLE = 1e-6


class Kinship:
    """It is held as a matrix between rows if they are few. Otherwise its factor is Z itself, or the
    sums of clusters."""

    def __init__(self, rows: RowStatistics, progress: Progress) -> None:
        design = rows.design
        #: The columns that have a tiny effect.
        self.columns = columns = np.flatnonzero(design.column_scale)
        self._used = np.flatnonzero(design.rows.weights)
        self.is_clustered = min(columns.size, self._used.size) > MOST_DIMENSIONS
        self._require_memory()
        self._matrix = self._factor = None
        if self.is_clustered:
            self._factor = _cluster_sums(rows, columns, self._used, progress)
        elif columns.size >= self._used.size:
            self._matrix = np.zeros((self._used.size,) * 2)
            for part in rows.batches(columns.size):
                progress.check()
                block = design.take(columns[part])[self._used]
                self._matrix += block @ block.T

    def _require_memory(self) -> None:
        n, p = self._used.size, self.columns.size
        side = min(n, p, MOST_DIMENSIONS)
        # The matrix or factor, its weighted copy, and the eigensolver's space.
        floats = 2 * side * n + 3 * side**2
        if self.is_clustered:  # or the sample of the rows, all in single precision
            floats = max(floats, p * _SKETCH_ROWS) // 2
        remedy = "Set background=False, or use fewer rows."
        require_memory(floats, f"The kinship of {n} rows", remedy)

    def _new_factor(self, rows: RowStatistics) -> Array:
        if self._factor is not None:
            return self._factor.copy()
        factor = np.empty((self.columns.size, self._used.size))
        for part in rows.batches(self.columns.size):
            factor[part] = rows.design.take(self.columns[part], self._used).T
        return factor

    def spectrum(self, rows: RowStatistics) -> tuple[Array, Array]:
        """Eigenvalues and rooted eigenvectors (as rows), under the weights and the fixed part."""
        roots, basis = rows.roots[self._used], rows.basis[:, self._used]
        if self._matrix is not None:
            square = self._matrix * roots * roots[:, None]
            square -= (square @ basis.T) @ basis
            square -= basis.T @ (basis @ square)
        else:
            factor = self._new_factor(rows)
            roots, basis = roots.astype(factor.dtype), basis.astype(factor.dtype)
            factor *= roots
            for part in rows.batches(len(factor)):
                factor[part] -= (factor[part] @ basis.T) @ basis
            square = factor @ factor.T
        driver = "evd" if len(square) > 1 else None  # which older SciPy refuses for one entry
        values, vectors = linalg.eigh(square, overwrite_a=True, check_finite=False, driver=driver)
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


class Variances(NamedTuple):
    ratio: float
    #: From the centre to the best coefficients, on the problem's columns.
    step: Array
    #: Minus twice the log likelihood, with all effects integrated out, up to a constant.
    deviance: float


def shrinkage_at(ratio: float, eigenvalues: Array) -> Array:
    return 1 - 1 / (1 + ratio * eigenvalues)


class MixedModel(NamedTuple):
    """Some ``columns`` of the ``rows``, and what their centre leaves, background included."""

    rows: RowStatistics
    columns: Array
    gram: Array
    scores: Array
    squares: float
    #: The kinship's eigenvalues, and its eigenvectors' products with the columns and the residual.
    values: Array
    loadings: Array
    along: Array

    def at(self, ratio: float, ridges: Array) -> Variances:
        rows, shrinkage = self.rows, shrinkage_at(ratio, self.values)
        centre, q = rows.centre[:, self.columns], rows.n_outputs
        matrix = self.gram - (self.loadings * shrinkage) @ self.loadings.T + np.diag(ridges + 1e-7)
        products = self.scores - ridges * centre - (self.along * shrinkage) @ self.loadings.T
        step = np.linalg.solve(matrix, products.T).T
        squares = self.squares + float((ridges * centre**2).sum())
        misfit = squares - (self.along**2 @ shrinkage).sum() - (step * products).sum()
        if rows.degrees:
            misfit = q * rows.degrees * np.log(max(misfit, 1e-14 * self.squares))
        volume = np.linalg.slogdet(matrix)[1] - np.log(ridges).sum() - np.log1p(-shrinkage).sum()
        return Variances(ratio, step, float(misfit + q * volume))

    def likeliest(self, ridges: Array, ceiling: float) -> Variances:
        def deviance(level: float) -> float:
            return self.at(np.exp(level), ridges).deviance

        grid = np.linspace(-14, np.log(ceiling), 12)
        best = int(np.argmin([deviance(level) for level in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
        found = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-3}).x
        return self.at(float(np.exp(found)), ridges)
