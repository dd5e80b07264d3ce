"""The ratio of a background's variance to the noise's, by restricted maximum likelihood."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..._utils.typing import Array
from .rows import RowStatistics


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
