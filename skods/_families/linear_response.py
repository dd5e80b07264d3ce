"""Squared loss."""

from __future__ import annotations

import math

import numpy as np

from .._design import DesignGram, Features, Gram, Rows
from .._design.least_squares import LeastSquares
from .._design.scaled import LARGEST, ROUNDING, SMALLEST, out_of_range
from .._utils.memory import require_refit_memory
from .._utils.typing import Array
from .._utils.vectors import dot, greatest, least
from .response import Response


class LinearResponse(Response):
    """``y`` is the target less its fixed part, and ``b = Z'y / n``."""

    def __init__(self, features: Features, rows: Rows, target: Array) -> None:
        super().__init__(features, rows, target)
        seen = target if rows.n_used == target.size else target[rows.weights > 0]
        base = target.item(rows.anchor) if features.center else 0.0
        size = max(greatest(seen) - base, base - least(seen))
        if size > LARGEST or 0 < size < SMALLEST:
            raise out_of_range("y")
        fixed = features.fixed_part(rows)
        self._fixed_coef, self.y = fixed.split(target)
        self.y_scale = math.sqrt(dot(rows.shares * self.y, self.y))
        sizes, first = list(map(abs, self._fixed_coef.tolist())), int(features.center)
        # A projection rounds more than a mean.
        if self.y_scale <= ROUNDING * (sum(sizes[:first]) + 1e3 * sum(sizes[first:])):
            self.y, self.y_scale = np.zeros_like(self.y), 0.0
        self.design, self.b = features.scan(fixed, self.y)

    def on(self, rows: Rows) -> LinearResponse:
        return LinearResponse(self.features.filled(rows), rows, self.target)

    def linearised(self) -> LinearResponse:
        return self

    def operator(self) -> Gram:
        return DesignGram(self.design)

    def fixed_coef(self, w: Array) -> Array:
        return self._fixed_coef

    def refit(self, selected: Array, positive: bool = False, report: bool = False) -> Array:
        columns = np.flatnonzero(selected)
        require_refit_memory(columns.size, "Select fewer, or set refit_ols=False.")
        fit = LeastSquares(self.design.gram(columns), self.b[columns])
        w = np.zeros(self.n_features)
        w[columns] = fit.non_negative_coef() if positive else fit.coef
        return w

    def deviances(self, predictors: Array) -> Array:
        return (self.target - predictors) ** 2
